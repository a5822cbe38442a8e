// What the person has decided, and saving it. A row's `chosen` value is null until it is checked,
// and `saved` is its value at the last save, if there was one. The browser stores each decision with
// its row, so that a later page for the same table has it, even if it does not list that row.

const storagePrefix = (scope) => `hmmkit-review:${scope}:`;
const STORAGE_PREFIX = storagePrefix(data.scope);
const undoable = [];
const redoable = [];
let mayBeLost = false; // some work is neither stored nor saved

const isUnsaved = (row) => !same(row.chosen, row.saved === undefined ? subject.initial(row) : row.saved);

// A taught model may agree with a correction, which is a correction all the same.
function statusOf(row) {
  if (!row.chosen) return "unchecked";
  return row.corrected || !same(row.chosen, subject.proposed(row)) ? "corrected" : "accepted";
}

// What is stored for a row's id, if anything: {value, corrected, saved, stamp, earlier, row}.
function stored(id) {
  const key = STORAGE_PREFIX + id;
  try {
    return JSON.parse(localStorage.getItem(key)) ?? history.state?.[key];
  } catch {
    return history.state?.[key]; // `store` warns, once there is work to lose
  }
}

function storedIds(prefix) {
  try {
    const keys = Object.keys(localStorage).filter((key) => key.startsWith(prefix));
    return keys.map((key) => key.slice(prefix.length));
  } catch {
    return [];
  }
}

// Take over what a page of version 0.3 or earlier stored.
function migrate(prefix) {
  for (const id of storedIds(prefix)) {
    const { labels, earlier, row } = JSON.parse(localStorage.getItem(prefix + id));
    const decision = { value: subject.toStored(labels), earlier: subject.toStored(earlier), row: subject.brief(row) };
    localStorage.removeItem(prefix + id);
    if (!stored(id)) localStorage.setItem(STORAGE_PREFIX + id, JSON.stringify(decision));
  }
}

// A file of earlier work overrules a decision that was made without it, unless that decision is a
// change since the last save.
function stands(decision, row) {
  if (decision.saved !== undefined) {
    if (!same(decision.saved, decision.value)) return true;
    if (subject.isSuperseded(decision.stamp)) return false;
  }
  return !subject.inFile(row) || same(subject.inFile(row), decision.earlier);
}

function recall(row) {
  const decision = stored(row.id);
  if (decision && stands(decision, row)) {
    const saved = decision.saved && subject.fromStored(decision.saved);
    Object.assign(row, { chosen: subject.fromStored(decision.value), corrected: decision.corrected, saved, stamp: decision.stamp });
  } else {
    Object.assign(row, { chosen: subject.initial(row), corrected: row.earlier?.corrected, saved: undefined });
  }
}

// Add the rows that were checked on another page, such as one made with a larger -n.
function recallUnlisted() {
  const present = new Set(allRows().map((row) => row.id));
  for (const id of storedIds(STORAGE_PREFIX).filter((id) => !present.has(id))) {
    const row = { ...subject.fromBrief(stored(id).row), id, elsewhere: true };
    recall(row);
    if (row.chosen || (row.saved && subject.inFile(row))) data.unlisted.push(row);
  }
}

// The tab's history outlasts a reload even where the browser keeps nothing for local files.
function storeInTab(entries) {
  try {
    history.replaceState({ ...history.state, ...Object.fromEntries(entries) }, "");
  } catch {} // some browsers limit how often it may change
}

// Returns whether the browser stored them.
function store(rows) {
  const decisions = rows.map((row) => [
    STORAGE_PREFIX + row.id,
    {
      value: subject.toStored(row.chosen),
      corrected: statusOf(row) === "corrected",
      saved: row.saved && subject.toStored(row.saved),
      stamp: row.stamp,
      earlier: subject.inFile(row),
    },
  ]);
  storeInTab(decisions);
  try {
    decisions.forEach(([key, decision], at) => localStorage.setItem(key, JSON.stringify({ ...decision, row: subject.brief(rows[at]) })));
    return true;
  } catch {
    return false;
  }
}

function change(row, state) {
  Object.assign(row, state);
  mayBeLost = !store([row]) || mayBeLost;
  find("#alarm").textContent = mayBeLost ? "This browser cannot store your work. Save it before you close the page." : "";
}

const stateOf = ({ chosen, corrected }) => ({ chosen, corrected });

function decide(row, value) {
  if (same(value, row.chosen)) return;
  undoable.push([row, stateOf(row)]);
  redoable.length = 0;
  change(row, { chosen: value, corrected: false });
}

// Restore the last state in `from`, and keep the present one in `to`. Returns the row, if any.
function restore(from, to) {
  const [row, state] = from.pop() ?? [];
  if (!row) return null;
  to.push([row, stateOf(row)]);
  change(row, state);
  return row;
}

// Local time to the millisecond, as in 20260301-142507-031. A browser renames a file whose name is
// taken, and does not tell the page, so each save needs a name of its own.
function timeStamp() {
  const now = new Date();
  const local = new Date(now - now.getTimezoneOffset() * 60_000).toISOString();
  return local.replace(/[-:Z]/g, "").replace(/[T.]/g, "-");
}

function savedCount({ earlier, fresh }) {
  const elsewhere = data.unlisted.filter((row) => row.chosen && row.elsewhere).length;
  const parts = [
    earlier && `${number(earlier)} from earlier rounds`,
    elsewhere && `${number(elsewhere)} checked on another page`,
  ].filter(Boolean);
  return counted(earlier + fresh, "row") + (parts.length ? ` (${parts.join(", ")})` : "");
}

// The commands stay until the next save. `showProgress` says when they have fallen behind.
function save() {
  const file = subject.file();
  const changed = allRows().filter(isUnsaved);
  if (!file.earlier && !file.fresh && !changed.length) {
    find("#alarm").textContent = "Nothing to save yet. Accept or correct a row first.";
    return showMessages(true);
  }
  const stamp = timeStamp();
  const stamped = (text) => text.replaceAll(data.next.stamp, stamp);
  const command = (text) => make("code", {}, stamped(text));
  make("a", { href: URL.createObjectURL(file.blob), download: stamped(data.next.file) }).click();
  changed.forEach((row) => Object.assign(row, { saved: row.chosen, stamp }));
  store(changed);
  mayBeLost = false;
  find("#alarm").textContent = "";
  find("#notice").replaceChildren(
    `Saved ${savedCount(file)} as `,
    make("b", {}, stamped(data.next.file)),
    ", in your browser's downloads folder. ",
    ...subject.instructions(command),
    data.next.advice,
  );
  find("#next").replaceChildren(...data.next.steps.flatMap(([purpose, text]) => [purpose, command(text)]));
  changed.forEach(refresh);
  showMessages(true);
}

addEventListener("beforeunload", (event) => mayBeLost && event.preventDefault());
if (data.old_scope) migrate(storagePrefix(data.old_scope));
allRows().forEach(recall);
recallUnlisted();
