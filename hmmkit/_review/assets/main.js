// What the mouse and the keyboard do.

function accept() {
  settle(labelsNow(active));
  step(1);
}

function pickReading(rank) {
  if (rank < active.readings.length) settle(active.readings[rank].labels);
}

function showRestored(row) {
  if (!row) return;
  refresh(row);
  if (row.card?.checkVisibility()) goTo(row);
}

const undo = () => showRestored(restore(undoable, redoable));
const redo = () => showRestored(restore(redoable, undoable));

// No letter is a shortcut, because people type a label's name before they have selected a word.
const ROW_KEYS = {
  arrowdown: () => step(1),
  arrowup: () => step(-1),
  arrowright: (event) => moveSelection(1, event.shiftKey),
  arrowleft: (event) => moveSelection(-1, event.shiftKey),
  enter: accept,
  delete: () => settle(null),
  ...Object.fromEntries([0, 1, 2, 3].map((rank) => [rank + 1, () => pickReading(rank)])),
};
const CONTROL_KEYS = { z: (event) => (event.shiftKey ? redo() : undo()), y: redo, s: save };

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

function actionFor(event) {
  const key = event.key.toLowerCase();
  const typing = event.target.matches("input, select");
  if (event.altKey) return null;
  if (event.ctrlKey || event.metaKey) return !(event.target.value && event.target.matches("input") && key !== "s") && CONTROL_KEYS[key];
  if (!picker.hidden) {
    if (key === "escape" || key === "tab") return leavePicker;
    return !pickerInput.value && ["arrowleft", "arrowright"].includes(key) && ROW_KEYS[key];
  }
  if (typing) return key === "enter" && event.target.matches("#search") && active && (() => goTo(active));
  const stray = strayTypingAction(key);
  if (stray) return stray;
  if (key === "enter" && (event.repeat || event.target.matches("button, summary"))) return null;
  // A key changes only a row that can be seen. Otherwise it brings the row into view.
  const action = active && ROW_KEYS[key];
  return action && (inView(active.card) ? action : () => goTo(active));
}

function inView(element) {
  const { top, bottom } = element.getBoundingClientRect();
  return bottom > find("#toolbar").getBoundingClientRect().bottom && top < innerHeight;
}

addEventListener("keydown", (event) => {
  const action = actionFor(event);
  if (!action) return;
  event.preventDefault();
  action(event);
});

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

find("main").addEventListener("click", (event) => {
  const button = event.target.closest(".row button");
  // The second click of a double click would land on whatever button has moved under it.
  if (!button || event.detail > 1) return;
  mark(rowOf(button));
  if (button.matches(".reading")) pickReading(+button.dataset.rank);
  else settle(button.matches(".accept") ? labelsNow(active) : null);
});

find("main").addEventListener("focusin", (event) => mark(rowOf(event.target) ?? active));

// The same page may be open in another tab.
addEventListener("storage", (event) => {
  for (const row of allRows().filter((row) => STORAGE_PREFIX + row.id === event.key)) {
    storeInTab(row, null);
    recall(row);
    refresh(row);
  }
  const before = data.unlisted.length;
  recallUnlisted();
  if (data.unlisted.length > before) showFold(folds.at(-1));
  showProgress();
});

find("#filter").onchange = find("#search").oninput = showList;
find("#more").onclick = showMore;
find("#save").onclick = save;
find("#dismiss").onclick = () => tell();
find("#undo").onclick = undo;
find("#redo").onclick = redo;
for (const { element } of folds) {
  element.ontoggle = () => reachable().includes(active) || mark(reachable()[0] ?? null);
}

showSummary((filter) => {
  find("#filter").value = find("#filter").value === filter ? "" : filter;
  showList();
});
showList();
showProgress();
