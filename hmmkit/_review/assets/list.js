// The list of rows, the one that is active, and the tokens selected in it.

const ROWS_AT_ONCE = 500;
const PICKER_REACH = 130; // pixels
let listed = []; // the rows that pass the filter
let active = null;
let selection = null; // token positions {anchor, focus}; it stays as a cursor when the picker shuts

const rowOf = (element) => allRows.find((row) => row.card?.contains(element));
const shownCount = () => find("#rows").children.length;

function showProgress() {
  const rows = data.rows.length ? data.rows : data.junk;
  const done = rows.filter((row) => row.chosen).length;
  find("#progress span").textContent = `${number(done)} of ${number(rows.length)} checked`;
  Object.assign(find("#progress progress"), { max: rows.length || 1, value: done });
}

function showMore() {
  find("#rows").append(...listed.slice(shownCount(), shownCount() + ROWS_AT_ONCE).map(cardOf));
  find("#more").hidden = shownCount() === listed.length;
}

// A row that stops passing the filter stays until the filter changes, so that nothing jumps.
function showList() {
  const [filter, wanted] = [find("#filter").value, find("#search").value.toLowerCase()];
  const passes = (row) => ["", statusOf(row), ...row.flags.map((flag) => `flag:${flag}`)].includes(filter);
  listed = data.rows.filter((row) => passes(row) && wholeText(row).toLowerCase().includes(wanted));
  find("#rows").replaceChildren();
  showMore();
  find("#empty").hidden = listed.length > 0;
  find("#empty").textContent = data.rows.length ? "No row matches." : "The model found no row that it could read.";
  const unchecked = listed.slice(0, shownCount()).find((row) => !row.chosen);
  mark(unchecked ?? listed[0] ?? null);
}

function showJunk() {
  if (!data.junk.length) return;
  find("#junk").hidden = false;
  find("#junk").open = !data.rows.length;
  find("#junk summary").textContent = `${counted(data.counts.unranked.junk, "row")} read as junk: check some`;
  find("#junk ol").append(...data.junk.map(cardOf));
  mark(active ?? data.junk[0]);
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
  row.card.scrollIntoView({ block: "nearest" });
}

function step(by) {
  const rows = find("#junk").open ? [...listed, ...data.junk] : listed;
  const row = rows[rows.indexOf(active) + by] ?? active;
  while (listed.indexOf(row) >= shownCount()) showMore();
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

function moveSelection(by, extend) {
  const last = active.tokens.length - 1;
  const from = selection?.focus ?? (by > 0 ? -1 : last + 1);
  const focus = Math.max(0, Math.min(last, from + by));
  select(extend && !picker.hidden ? selection.anchor : focus, focus);
  pick();
}
