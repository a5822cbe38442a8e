// The list of rows, which of them pass the filter, and the one that is active.

const ROWS_AT_ONCE = 500;
const STATUS_NAMES = { unchecked: "", accepted: `✓ ${subject.accept}ed`, corrected: "✎ Corrected" };
let listed = []; // the rows of the main list that pass the filter
let shownCount = 0; // how many of those have a card on the page
let active = null;

// The lists at the foot, which fold away. `shown` has those of their rows that pass the filter.
const folds = [
  {
    element: find("#junk"),
    rows: data.junk,
    title: () => `${counted(data.counts.unranked.junk, "row")} read as junk: ${isAre(data.junk.reduce((sum, row) => sum + row.repeats, 0))} listed`,
  },
  {
    element: find("#unlisted"),
    rows: data.unlisted,
    title: () => `${counted(data.unlisted.length, "more row")} checked earlier, which Save includes`,
  },
];

const rowOf = (element) => allRows().find((row) => row.card?.contains(element));
const reachable = () => [...listed, ...folds.flatMap((fold) => (fold.element.open ? fold.shown : []))];

function showProgress() {
  const rows = data.rows.length ? data.rows : data.junk;
  const isChecked = (row) => row.chosen;
  const done = rows.filter(isChecked).length;
  const others = allRows().filter(isChecked).length - done;
  const more = others ? `, and ${number(others)} at the foot` : "";
  find("#progress span").textContent = `${number(done)} of ${number(rows.length)} checked${more}`;
  Object.assign(find("#progress progress"), { max: rows.length || 1, value: done });
  find("#undo").disabled = !undoable.length;
  find("#redo").disabled = !redoable.length;
  const unsaved = allRows().filter(isUnsaved).length;
  find("#unsaved").textContent = unsaved ? `● ${number(unsaved)} not saved` : "";
  const isBehind = unsaved && find("#notice").textContent;
  find("#behind").textContent = isBehind ? `${counted(unsaved, "change")} since this save. Save again to include ${unsaved === 1 ? "it" : "them"}.` : "";
}

// The messages can be put away, and brought back.
function showMessages(shown) {
  find("#messages").classList.toggle("away", !shown);
  find("#commands").hidden = shown || !find("#notice").textContent;
  if (!shown) find("#alarm").textContent = "";
  else if (!find("#toolbar").contains(find("#messages"))) find("#tools").scrollIntoView();
}

// Make the row's card, or bring it up to date. Cards only show; main.js acts on what is clicked.
function cardOf(row) {
  row.card ??= make("li", { class: "row", tabindex: -1, "aria-label": subject.text(row) });
  const status = (row.card.dataset.status = statusOf(row));
  row.card.replaceChildren(
    make("div", { class: "facts" }, subject.facts(row)),
    make(
      "div",
      { class: "verdict" },
      isUnsaved(row) && make("span", { class: "unsaved", title: "Not saved" }, "●", make("span", {}, " not saved")),
      make("span", { class: "status" }, STATUS_NAMES[status]),
      row.chosen ? make("button", { class: "reset" }, "Reset") : make("button", { class: "accept" }, subject.accept),
    ),
    ...subject.body(row),
  );
  return row.card;
}

const collapsed = (text) => text.toLowerCase().replace(/\s+/g, " ").trim();

// `14` and `row 14` both find row 14 and its repeats, but not row 140.
function isFound({ text, known, numbers }, wanted) {
  const [, digits] = wanted.match(/^(?:row|line)? ?(\d[\d,]*)$/) ?? [];
  const isAt = digits && numbers.includes(+digits.replaceAll(",", ""));
  return isAt || collapsed([text, ...Object.values(known)].join(" ")).includes(wanted);
}

function passing(rows) {
  const filter = find("#filter").value;
  const wanted = collapsed(find("#search").value);
  return rows.filter(
    (row) =>
      ["", statusOf(row), isUnsaved(row) && "unsaved", ...subject.tags(row)].includes(filter) &&
      subject.members(row).some((member) => isFound(member, wanted)),
  );
}

function showMore() {
  const end = Math.min(shownCount + ROWS_AT_ONCE, listed.length);
  for (; shownCount < end; shownCount++) {
    const [previous, row] = [listed[shownCount - 1], listed[shownCount]];
    const text = previous && subject.divider(previous, row);
    if (text) find("#rows").append(make("li", { id: "divider", role: "separator", "aria-label": text }, text));
    find("#rows").append(cardOf(row));
  }
  find("#more").hidden = shownCount === listed.length;
}

function showFold(fold) {
  const isNarrowed = Boolean(find("#filter").value || find("#search").value);
  fold.shown = passing(fold.rows);
  fold.element.hidden = !fold.shown.length;
  fold.element.open = isNarrowed || !data.rows.length;
  fold.element.querySelector("summary").textContent = fold.rows.length ? fold.title() : "";
  fold.element.querySelector("ol").replaceChildren(...fold.shown.map(cardOf));
}

// A row that stops passing the filter stays until the filter changes, so that nothing jumps.
function showList() {
  listed = passing(data.rows);
  shownCount = 0;
  find("#rows").replaceChildren();
  showMore();
  folds.forEach(showFold);
  find("#coverage").replaceChildren(...subject.coverage(find("#filter").value));
  find("#empty").hidden = reachable().length > 0;
  find("#empty").textContent = data.rows.length || data.junk.length ? "No listed row matches." : subject.empty;
  const unchecked = listed.slice(0, shownCount).find((row) => !row.chosen);
  mark(unchecked ?? reachable()[0] ?? null);
}

// Make a row the active one, which alone is a stop for the Tab key.
function mark(row) {
  if (row === active) return;
  subject.closePicker?.(true);
  for (const [card, on] of [[active?.card, false], [row?.card, true]]) {
    card?.classList.toggle("active", on);
    card?.setAttribute("tabindex", on ? 0 : -1);
  }
  active = row;
}

function goTo(row) {
  mark(row);
  row.card.focus({ preventScroll: true });
  row.card.style.scrollMarginTop = `${find("#toolbar").offsetHeight + PAGE_MARGIN}px`;
  row.card.scrollIntoView({ block: "nearest" });
}

function step(by) {
  const rows = reachable();
  const row = rows[rows.indexOf(active) + by] ?? active;
  while (listed.indexOf(row) >= shownCount) showMore();
  goTo(row);
}

function refresh(row) {
  if (row === active) subject.closePicker?.(false);
  if (row.card) cardOf(row);
  showProgress();
}

// Give the active row this value, or with null make it unchecked again.
function settle(value) {
  decide(active, value);
  refresh(active);
  goTo(active);
}
