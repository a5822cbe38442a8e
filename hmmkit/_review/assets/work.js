// What the person has decided. A row's `chosen` labels are null until it is checked. The browser
// stores them under the row's id, so they outlast a reload, and a page made again with more rows.

const allRows = [...data.rows, ...data.junk];
const undoable = [];
let unsaved = false; // some work is neither stored nor saved

const storageKey = (row) => `hmmkit-review:${row.id}`;
const labelsNow = (row) => row.chosen ?? row.readings[0].labels;
const checkedRows = () => allRows.filter((row) => row.chosen);

function statusOf(row) {
  if (!row.chosen) return "unchecked";
  return same(row.chosen, row.readings[0].labels) ? "accepted" : "corrected";
}

function recall(row) {
  let labels = history.state?.[row.id];
  try {
    labels = JSON.parse(localStorage.getItem(storageKey(row))) ?? labels;
  } catch {} // `store` says so, once there is work to lose
  const fits = labels?.length === row.tokens.length && labels.every((at) => data.labels[at]);
  row.chosen = fits ? labels : null;
}

// The tab's history outlasts a reload even where the browser keeps nothing for local files.
function storeInTab(row, labels) {
  try {
    history.replaceState({ ...history.state, [row.id]: labels }, "");
  } catch {} // some browsers limit how often it may change
}

function store(row, labels) {
  row.chosen = labels;
  storeInTab(row, labels);
  try {
    if (labels) localStorage.setItem(storageKey(row), JSON.stringify(labels));
    else localStorage.removeItem(storageKey(row));
    tell();
  } catch {
    unsaved = true;
    tell("This browser cannot store your work. Save it before you close the page.");
  }
}

function decide(row, labels) {
  undoable.push([row, row.chosen]);
  store(row, labels);
}

// Give the row that changed, if any.
function undo() {
  const [row, labels] = undoable.pop() ?? [];
  if (row) store(row, labels);
  return row;
}

function save() {
  const rows = checkedRows();
  if (!rows.length) return tell("Nothing to save yet. Accept or correct a row first.");
  // Some readers take these characters for line ends.
  const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const line = (row) => JSON.stringify(correctionOf(row, row.chosen)).replace(/[\x85\u2028\u2029]/g, escaped);
  const file = new Blob(rows.map((row) => `${line(row)}\n`), { type: "application/jsonl" });
  make("a", { href: URL.createObjectURL(file), download: data.corrections }).click();
  unsaved = false;
  tell(
    `${counted(rows.length, "row")} sent to your downloads. To learn from them: `,
    make("code", {}, data.next_command),
  );
}

addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
allRows.forEach(recall);
