// The list of labels that opens under the selected tokens.

const picker = find("#picker");
const pickerInput = find("#picker input");
const PAGE_MARGIN = 8;
let offered = []; // kinds
let highlighted = 0;
let picking = null; // {current, choose}

// Each typed word must start a word of the name: `st na` and `stna` both find street_name.
function matches(typed) {
  const letters = [...typed.toLowerCase().replace(/[\s_]/g, "")];
  const spells = (words, rest) =>
    !rest.length ||
    words.some((word, at) =>
      rest.some((_, size) => word.startsWith(rest.slice(0, size + 1).join("")) && spells(words.slice(at + 1), rest.slice(size + 1))),
    );
  const rank = ({ name }) => {
    const words = name.toLowerCase().split(/[\s_.]+/);
    const [whole, wanted] = [words.join(""), letters.join("")];
    const tests = [name.toLowerCase() === typed.toLowerCase(), whole.startsWith(wanted), spells(words, letters), name.toLowerCase().includes(wanted)];
    return tests.indexOf(true);
  };
  const ranks = data.kinds.map(rank);
  return data.picker_order.filter((kind) => ranks[kind] >= 0).sort((a, b) => ranks[a] - ranks[b]);
}

function highlight(at) {
  const options = [...find("#choices").querySelectorAll("[role=option]")];
  highlighted = (at + options.length) % (options.length || 1);
  options.forEach((option, place) => option.setAttribute("aria-selected", place === highlighted));
  pickerInput.setAttribute("aria-activedescendant", options[highlighted]?.id ?? "");
  options[highlighted]?.scrollIntoView({ block: "nearest" });
}

function offer() {
  offered = matches(pickerInput.value);
  const options = offered.map((kind) => {
    const { name, meaning } = data.kinds[kind];
    const attributes = { role: "option", id: `kind-${kind}`, "aria-label": name };
    const option = make("div", attributes, name, meaning && make("small", { id: `meaning-${kind}` }, ` ${meaning}`));
    if (meaning) option.setAttribute("aria-describedby", `meaning-${kind}`);
    option.onclick = () => picking.choose(kind);
    return coloured(option, kind);
  });
  find("#choices").replaceChildren(...(options.length ? options : ["No such label."]));
  highlight(pickerInput.value ? 0 : offered.indexOf(picking.current));
}

// `choose` is called with the kind that is picked. `left` and `top` are places in the window.
function openPicker({ left, top }, words, current, choose) {
  picking = { current, choose };
  picker.hidden = false;
  pickerInput.value = "";
  pickerInput.setAttribute("aria-label", `Label for ${words}`);
  const rightmost = document.documentElement.clientWidth - picker.offsetWidth - PAGE_MARGIN;
  picker.style.left = `${scrollX + Math.max(PAGE_MARGIN, Math.min(left, rightmost))}px`;
  picker.style.top = `${scrollY + top}px`;
  offer();
  picker.scrollIntoView({ block: "nearest" });
  // On a touch screen, the keyboard would cover the labels.
  if (!matchMedia("(pointer: coarse)").matches) pickerInput.focus({ preventScroll: true });
}

pickerInput.oninput = offer;
pickerInput.onkeydown = (event) => {
  if (event.isComposing) return;
  if (event.key === "ArrowDown") highlight(highlighted + 1);
  else if (event.key === "ArrowUp") highlight(highlighted - 1);
  else if (event.key !== "Enter") return;
  else if (offered.length) picking.choose(offered[highlighted]);
  event.preventDefault();
  event.stopPropagation();
};
