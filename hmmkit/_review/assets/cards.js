// The subject of an annotator's cards. A row has `members`: one typed text, or those of a group.
// Its value has a decision for each member, which is the cells to save in the table of decisions.

const MARK_TITLES = { differs: "This differs", only: "Only one of the two has this" };
const STAY = 0;
const LEAVE = 1;

const textOfMember = (member) => member.key.text;
const chosenAt = (row, at) => row.members[at].choices.find((choice) => same(choice.decision, valueNow(row)[at]));
const isOut = (row, at) => chosenAt(row, at) === row.members[at].choices[LEAVE];

function marked(text, mark) {
  return mark ? make("mark", { class: mark, title: MARK_TITLES[mark] }, visible(text)) : visible(text);
}

const piecesView = (pieces, marks) =>
  make("span", { class: "pieces", dir: "auto" }, pieces.map(([text, field]) => marked(text, marks[field])));

const notesView = (notes) => notes.length > 0 && make("span", { class: "notes" }, notes.join(" · "));

function typedView(member, marks) {
  const known = Object.entries(member.known).map(([field, value]) =>
    make("bdi", { class: "known", title: `${field}, from its own column` }, marked(value, marks[field])),
  );
  return make("span", { class: "typed" }, piecesView(member.pieces, marks), known);
}

function choiceView(row, choice, rank) {
  const { label, pieces, marks, notes, probability } = choice;
  const title = [pieces.length > 0 && piecesView(pieces, marks), label && make("span", { class: "label" }, label)];
  return make(
    "button",
    { class: "reading choice", "data-rank": rank, "aria-pressed": choice === chosenAt(row, 0) },
    make("kbd", {}, `${rank + 1}`),
    make("span", { class: "answer" }, make("span", { class: "title" }, title), notesView(notes)),
    make("span", { class: "chance" }, probability !== null && percent(probability)),
  );
}

// The typed text is marked against the chosen answer, or else against the first that has a text.
function choicesBody(row) {
  const [member] = row.members;
  const compared = [chosenAt(row, 0), ...member.choices].find((choice) => choice?.pieces.length);
  const isGone = !chosenAt(row, 0) && `You chose ${Object.values(row.chosen[0]).join(", ")}, which is no longer offered.`;
  return [
    make("div", { class: "text" }, typedView(member, compared?.marks ?? {})),
    make("div", { class: "reasons" }, [...member.notes, isGone].filter(Boolean).map((note) => make("p", {}, note))),
    make("div", { class: "readings" }, member.choices.map((choice, rank) => choiceView(row, choice, rank))),
  ];
}

function memberView(row, member, at) {
  const out = isOut(row, at);
  return make(
    "li",
    { class: out ? "member out" : "member" },
    at < 9 ? make("kbd", {}, `${at + 1}`) : make("span", {}),
    make("span", { class: "answer" }, typedView(member, member.marks ?? {}), notesView(member.notes)),
    placeView(member),
    make("button", { "data-rank": at }, out ? "Put back" : "Take out"),
  );
}

const groupBody = (row) => [make("ol", { class: "members" }, row.members.map((member, at) => memberView(row, member, at)))];

// Cells that differ only in case, spacing and commas are one key, as they are to decisions.py.
const folded = (cell) => cell.normalize("NFD").toLowerCase().replace(/[\s,]+/g, " ").trim();

function keyOf(record) {
  const known = Object.keys(record).filter((name) => name.startsWith("known_") && record[name].trim());
  return JSON.stringify([folded(record.text), ...known.sort().map((name) => [name, folded(record[name])])]);
}

const earlierByKey = new Map(data.earlier.map((record) => [keyOf(record), record]));

function csvLine(cells) {
  // The apostrophe keeps a spreadsheet from running the cell, and is dropped when it is read.
  const guarded = (cell) => (cell !== "-" && /^\s*[=+\-@＝＋－＠]/.test(cell) ? `'${cell}` : cell);
  const quoted = (cell) => (/[",;|\t\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  return `${cells.map((cell) => quoted(guarded(cell))).join(",")}\r\n`;
}

// Earlier rows keep any columns that a person added. A new decision replaces one of the same key.
function decisionsFile() {
  const records = new Map(earlierByKey);
  const fresh = new Set();
  const rows = allRows().sort((a, b) => Boolean(b.elsewhere) - Boolean(a.elsewhere));
  for (const row of rows) {
    row.members.forEach((member, at) => {
      const key = keyOf(member.key);
      if (row.chosen) {
        records.set(key, { ...earlierByKey.get(key), ...member.key, ...row.chosen[at] });
        fresh.add(key);
      } else if (row.saved && row.elsewhere) records.delete(key); // reset since it was saved
    });
  }
  const sample = rows.slice(0, 1).map(({ members: [member] }) => ({ ...member.key, ...member.choices[0].decision }));
  const names = [...new Set([...sample, ...records.values()].flatMap(Object.keys))];
  const lines = [names, ...[...records.values()].map((record) => names.map((name) => record[name] ?? ""))];
  const blob = new Blob(["\ufeff", ...lines.map(csvLine)], { type: "text/csv" });
  return { blob, earlier: records.size - fresh.size, fresh: fresh.size };
}

function showHeadings(filterBy) {
  const counts = new Map();
  for (const { heading } of data.rows) counts.set(heading, (counts.get(heading) ?? 0) + 1);
  if (counts.size < 2) return;
  addFilters("Showing", [...counts.keys()].map((heading) => [`heading:${heading}`, heading]));
  const chips = [...counts].map(([heading, count]) => {
    const chip = make("button", {}, `${heading} `, make("b", {}, number(count)));
    chip.onclick = () => filterBy(`heading:${heading}`);
    return chip;
  });
  find("#headings").append(...chips);
}

const subject = {
  saves: "decisions",
  accept: data.grouped ? "Confirm" : "Accept",
  text: (row) => textOfMember(row.members[0]),
  members: (row) => row.members.map((member) => ({ ...member, text: textOfMember(member) })),
  proposed: (row) => row.members.map((member) => member.choices[0].decision),
  numbered(row, rank) {
    if (!data.grouped) return row.members[0].choices[rank] && [row.members[0].choices[rank].decision];
    if (rank >= row.members.length) return null;
    return row.members.map((member, at) => member.choices[isOut(row, at) === (at === rank) ? STAY : LEAVE].decision);
  },
  inFile(row) {
    const records = row.members.map((member) => earlierByKey.get(keyOf(member.key)) ?? null);
    return records.some(Boolean) ? records : null;
  },
  initial: () => null,
  // The file may have been edited since, so it stands. Only an older save of the page's does not.
  isSuperseded(stamp) {
    const [own] = data.earlier_file?.match(/\d{8}-\d{6}-\d{3}/) ?? [];
    return Boolean(data.earlier_file) && !(own < stamp);
  },
  toStored: (value) => value,
  fromStored: (value) => value,
  brief: ({ heading, members }) => ({ heading, members }),
  fromBrief: (row) => row,
  tags: (row) => [`heading:${row.heading}`],
  facts(row) {
    const [member] = row.members;
    const size = row.members.reduce((sum, { repeats }) => sum + repeats, 0);
    const hasNoAnswer = !data.grouped && !member.choices[0].pieces.length;
    const heading = make("b", { class: hasNoAnswer ? "heading problem" : "heading" }, row.heading);
    return [heading, data.grouped ? counted(size, "row") : placeView(member)];
  },
  body: data.grouped ? groupBody : choicesBody,
  showSummary(filterBy) {
    document.title = find("h1").textContent = `Review of ${inputName}`;
    const decided = data.counts.decided ? `, with ${counted(data.counts.decided, "earlier decision")}, which Save includes` : "";
    find("#about").append(`hmmkit ${data.command} read “${data.columns.join("” + “")}” in ${counted(data.counts.rows, "row")}${decided}.`);
    if (data.counts.an_error) find("#about").after(make("p", { class: "problem" }, `Some rows have errors, such as ${data.counts.an_error}.`));
    find("#digits").append(data.grouped ? "take out" : "pick");
    showHeadings(filterBy);
  },
  coverage(filter) {
    const { unit, doubtful, covered } = data.counts;
    const rest = doubtful > covered ? ` ${isAre(doubtful - covered)} not listed: decide these and go on to another round, or raise -n.` : "";
    const all = filter ? " Choose All rows to see the others." : "";
    return doubtful ? [`${counted(doubtful, unit)} to decide, the most doubtful first.${rest}${all}`] : [];
  },
  divider: () => null,
  empty: "Nothing is left to decide.",
  file: decisionsFile,
  instructions: (command) => ["To use it, run this in the folder that holds it:", command(data.next.run)],
};
