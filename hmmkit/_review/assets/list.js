// The list of rows, the one that is active, and the tokens selected in it.

const ROWS_AT_ONCE = 500;
const PICKER_REACH = 130; // pixels
let listed = []; // the rows of the main list that pass the filter
let shownCount = 0; // how many of those have a card on the page
let active = null;
let selection = null; // token positions {anchor, focus}; it stays as a cursor when the picker shuts

// The lists at the foot, which fold away. `shown` has those of their rows that pass the filter.
const folds = [
  {
    element: find("#junk"),
    rows: data.junk,
    title: () => `${counted(data.counts.unranked.junk, "row")} read as junk: ${isAre(inputRows(data.junk))} listed`,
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
}

function divider() {
  const junk = data.counts.unranked.junk ? ", apart from junk" : "";
  const text = `End of the ${counted(data.counts.doubtful, "row")} worth reviewing${junk}. Those below have a risk under ${percent(data.doubtful_risk)}.`;
  return make("li", { id: "divider", role: "separator", "aria-label": text }, text);
}

function showMore() {
  const end = Math.min(shownCount + ROWS_AT_ONCE, listed.length);
  for (; shownCount < end; shownCount++) {
    const [previous, row] = [listed[shownCount - 1], listed[shownCount]];
    if (previous && isDoubtful(previous) && !isDoubtful(row)) {
      find("#rows").append(divider());
    }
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
  showCoverage();
  find("#empty").hidden = reachable().length > 0;
  find("#empty").textContent = allRows().length ? "No listed row matches." : "The model found no row that it could read.";
  const unchecked = listed.slice(0, shownCount).find((row) => !row.chosen);
  mark(unchecked ?? reachable()[0] ?? null);
}

// Make a row the active one, which alone is a stop for the Tab key.
function mark(row) {
  if (row === active) return;
  closePicker();
  selection = null;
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
  if (row === active) closePicker();
  if (row.card) cardOf(row);
  showProgress();
}

// Give the active row these labels, or with null make it unchecked again.
function settle(labels) {
  decide(active, labels);
  refresh(active);
  goTo(active);
}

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
  openPicker({ left: box(".selected", 0).left, top }, textOf(active, range), kindAt(labelsNow(active), range.start), (kind) =>
    settle(relabelled(labelsNow(active), range, kind)),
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
