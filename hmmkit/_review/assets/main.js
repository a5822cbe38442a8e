// What the mouse and the keyboard do.

function accept() {
  settle(valueNow(active));
  step(1);
}

function pickNumbered(rank) {
  const value = subject.numbered(active, rank);
  if (value) settle(value);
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
  enter: accept,
  delete: () => settle(null),
  ...Object.fromEntries(Array.from({ length: 9 }, (_, rank) => [rank + 1, () => pickNumbered(rank)])),
  ...subject.keys,
};
const CONTROL_KEYS = { z: (event) => (event.shiftKey ? redo() : undo()), y: redo, s: save };

function actionFor(event) {
  const key = event.key.toLowerCase();
  const typing = event.target.matches("input, select");
  if (event.altKey) return null;
  if (event.ctrlKey || event.metaKey) return !(event.target.value && event.target.matches("input") && key !== "s") && CONTROL_KEYS[key];
  const claimed = subject.claim?.(key, typing);
  if (claimed !== undefined) return claimed;
  if (typing) return key === "enter" && event.target.matches("#search") && active && (() => goTo(active));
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

find("main").addEventListener("click", (event) => {
  const button = event.target.closest(".row button");
  // The second click of a double click would land on whatever button has moved under it.
  if (!button || event.detail > 1) return;
  mark(rowOf(button));
  if (button.dataset.rank) pickNumbered(+button.dataset.rank);
  else settle(button.matches(".accept") ? valueNow(active) : null);
});

find("main").addEventListener("focusin", (event) => mark(rowOf(event.target) ?? active));

// The same page may be open in another tab.
addEventListener("storage", (event) => {
  for (const row of allRows().filter((row) => STORAGE_PREFIX + row.id === event.key)) {
    storeInTab([[event.key, null]]);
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
find("#dismiss").onclick = () => showMessages(false);
find("#commands").onclick = () => showMessages(true);
find("#undo").onclick = undo;
find("#redo").onclick = redo;
for (const { element } of folds) {
  element.ontoggle = () => reachable().includes(active) || mark(reachable()[0] ?? null);
}

// In a small window, only the progress and Save stay in view.
const small = matchMedia("(max-width: 48rem), (max-height: 30rem)");
small.onchange = () => {
  if (small.matches) return find("#toolbar").after(find("#tools"), find("#messages"));
  find("#save").before(find("#tools"));
  find("#save").after(find("#messages"));
};
small.onchange();

find("#save").append(make("span", {}, ` ${subject.saves}`));
find("#filter [value=accepted]").textContent = `${subject.accept}ed`;
subject.showSummary((filter) => {
  find("#filter").value = find("#filter").value === filter ? "" : filter;
  showList();
});
showList();
showProgress();
