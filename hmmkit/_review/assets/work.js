// What the person has decided. A row's `chosen` labels are null until it is checked. A row from
// --corrections starts with the labels in `earlier`. The browser stores each decision together with
// its row, so that a page made again for the same table and model has it, even if it is not listed.

const STORAGE_PREFIX = `hmmkit-review:${data.scope}:`;
const undoable = [];
const redoable = [];
let unsaved = false; // some work is neither stored nor saved

const allRows = () => [...data.rows, ...data.junk, ...data.unlisted];
const labelsNow = (row) => row.chosen ?? row.readings[0].labels;

function statusOf(row) {
  if (!row.chosen) return "unchecked";
  return same(row.chosen, row.readings[0].labels) ? "accepted" : "corrected";
}

// The decision that is stored for a row's id, if any: {labels, earlier, row}.
function stored(id) {
  try {
    return JSON.parse(localStorage.getItem(STORAGE_PREFIX + id)) ?? history.state?.[STORAGE_PREFIX + id];
  } catch {
    return history.state?.[STORAGE_PREFIX + id]; // `store` warns, once there is work to lose
  }
}

function storedIds() {
  try {
    const keys = Object.keys(localStorage).filter((key) => key.startsWith(STORAGE_PREFIX));
    return keys.map((key) => key.slice(STORAGE_PREFIX.length));
  } catch {
    return [];
  }
}

// A corrections file overrules a stored decision that was made without it.
function recall(row) {
  const decision = stored(row.id);
  const stands = decision && (!row.earlier || same(row.earlier.labels, decision.earlier ?? []));
  row.chosen = stands ? decision.labels : (row.earlier?.labels ?? null);
}

// Add the rows that were checked on another page, such as one made with a larger -n.
function recallUnlisted() {
  const present = new Set(allRows().map((row) => row.id));
  for (const id of storedIds().filter((id) => !present.has(id))) {
    const { labels, row } = stored(id);
    if (labels) data.unlisted.push({ ...row, id, repeats: 0, flags: [], reasons: [], confidences: [], chosen: labels });
  }
}

// The tab's history outlasts a reload even where the browser keeps nothing for local files.
function storeInTab(row, decision) {
  try {
    history.replaceState({ ...history.state, [STORAGE_PREFIX + row.id]: decision }, "");
  } catch {} // some browsers limit how often it may change
}

function store(row, labels) {
  const { tokens, gaps, known, place, risk } = row;
  const decision = { labels, earlier: row.earlier?.labels };
  row.chosen = labels;
  storeInTab(row, decision);
  try {
    const brief = { tokens, gaps, known, place, risk, readings: row.readings.slice(0, 1) };
    localStorage.setItem(STORAGE_PREFIX + row.id, JSON.stringify({ ...decision, row: brief }));
    tell();
  } catch {
    unsaved = true;
    tell("This browser cannot store your work. Save it before you close the page.");
  }
}

function decide(row, labels) {
  if (labels && row.chosen ? same(labels, row.chosen) : labels === row.chosen) return;
  undoable.push([row, row.chosen]);
  redoable.length = 0;
  store(row, labels);
}

// Restore the last state in `from`, and keep the present one in `to`. Returns the row, if any.
function restore(from, to) {
  const [row, labels] = from.pop() ?? [];
  if (!row) return null;
  to.push([row, row.chosen]);
  store(row, labels);
  return row;
}

addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
allRows().forEach(recall);
recallUnlisted();
