// Selecting tokens in the active row, and the list of labels that opens under them.

const picker = find("#picker");
const pickerInput = find("#picker input");
const PICKER_REACH = 130; // pixels
let selection = null; // token positions {anchor, focus}; it stays as a cursor when the picker shuts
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

const selected = () => ({
  start: Math.min(selection.anchor, selection.focus),
  end: Math.max(selection.anchor, selection.focus) + 1,
});

function select(anchor, focus) {
  selection = { anchor, focus };
  const { start, end } = selected();
  const tokens = active.card.querySelectorAll(".token");
  tokens.forEach((token, at) => token.classList.toggle("selected", start <= at && at < end));
}

function pick() {
  const range = selected();
  const box = (selector, at) => [...active.card.querySelectorAll(selector)].at(at).getBoundingClientRect();
  // It leaves the whole text in view, unless that would put it far from the selection.
  const top = Math.min(box(".span", -1).bottom, box(".selected", -1).bottom + PICKER_REACH);
  openPicker({ left: box(".selected", 0).left, top }, textOf(active, range), kindAt(valueNow(active), range.start), (kind) =>
    settle(relabelled(valueNow(active), range, kind)),
  );
}

function closePicker() {
  picker.hidden = true;
  active?.card.querySelectorAll(".selected").forEach((token) => token.classList.remove("selected"));
}

function moveSelection(rightwards, extend) {
  const by = directionOf(wholeText(active)) === "rtl" ? -rightwards : rightwards;
  const last = active.tokens.length - 1;
  const from = selection?.focus ?? (by > 0 ? -1 : last + 1);
  const focus = Math.max(0, Math.min(last, from + by));
  select(extend && !picker.hidden ? selection.anchor : focus, focus);
  pick();
}

// A label typed with the picker shut only shows a hint. The rest of it is ignored too: digits,
// spaces and the closing Enter.
function strayTypingAction(key) {
  const hint = find("#hint");
  const isCharacter = [...key].length === 1;
  if (hint.hidden) return isCharacter && /\p{L}/u.test(key) && (() => (hint.hidden = false));
  if (isCharacter || ["backspace", "delete", "shift"].includes(key)) return () => {};
  hint.hidden = true;
  return key === "enter" && (() => {});
}

function leavePicker() {
  closePicker();
  goTo(active);
}

let dragging = false;
const tokenAt = (event) => (active?.card.contains(event.target) ? event.target.closest(".token") : null);

addEventListener("mousedown", (event) => {
  if (event.button) return;
  if (picker.contains(event.target)) return event.target === pickerInput || event.preventDefault();
  const extending = event.shiftKey && !picker.hidden;
  closePicker();
  const row = rowOf(event.target);
  if (!row) return;
  mark(row);
  const token = tokenAt(event);
  const span = event.target.closest(".span")?.querySelector(".caption").dataset;
  if (!span) return;
  event.preventDefault();
  if (!token) select(+span.start, span.end - 1);
  else select(extending && selection ? selection.anchor : +token.dataset.at, +token.dataset.at);
  dragging = true;
});

addEventListener("mouseover", (event) => {
  const token = dragging && tokenAt(event);
  if (token) select(selection.anchor, +token.dataset.at);
});

addEventListener("mouseup", () => {
  find("#hint").hidden = true;
  if (dragging) pick();
  dragging = false;
});
