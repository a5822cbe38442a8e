// The subject of a model's labels. A row's value is a label for each token.

const DOUBTFUL_TOKEN = 0.9;
const RIGHT_TO_LEFT = /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufeff\u{10800}-\u{10fff}\u{1e800}-\u{1efff}]/u;

const isDoubtful = (row) => row.risk >= data.doubtful_risk;
const inputRows = (rows) => rows.reduce((sum, row) => sum + row.repeats, 0);
const isPunctuation = (row, span) =>
  data.kinds[span.kind].field === null && !/[\p{L}\p{N}]/u.test(textOf(row, span));

// "rtl" or "ltr" by the first letter, or null if there is none.
function directionOf(text) {
  const [letter] = text.match(/\p{L}/u) ?? [];
  return letter ? (RIGHT_TO_LEFT.test(letter) ? "rtl" : "ltr") : null;
}

function spanView(row, span) {
  const { kind, start, end } = span;
  const words = row.tokens.slice(start, end).flatMap((token, at) => [
    at > 0 && visible(row.gaps[start + at]),
    make("span", { class: "token", "data-at": start + at }, visible(token)),
  ]);
  const { name } = data.kinds[kind];
  const doubtful = !row.chosen && row.confidences.slice(start, end).some((c) => c < DOUBTFUL_TOKEN);
  const caption = make(
    "span",
    { class: "caption", "data-start": start, "data-end": end },
    !isPunctuation(row, span) && name,
    doubtful && !isPunctuation(row, span) && make("b", { title: "The model is unsure of this" }, " ?"),
  );
  return coloured(make("span", { class: "span", title: name }, make("span", { class: "words", dir: "auto" }, words), caption), kind);
}

// The browser orders the words within a span, but not the spans, which are boxes. So neighbouring
// spans that run against the row's direction are grouped, with any numbers and marks between them.
function directionRuns(row, main) {
  const spans = spansOf(valueNow(row));
  const directions = spans.map((span) => directionOf(textOf(row, span)));
  const runs = [];
  let previous = main;
  spans.forEach((span, at) => {
    const following = directions.slice(at).find(Boolean);
    const dir = directions[at] ?? (previous === following ? previous : main);
    previous = directions[at] ?? previous;
    if (runs.at(-1)?.dir === dir) runs.at(-1).spans.push(span);
    else runs.push({ dir, spans: [span] });
  });
  return runs;
}

function textView(row) {
  // A tokenizer may drop more than white space.
  const dropped = (gap) => visible(gap).trim() && make("bdi", { class: "gap" }, visible(gap));
  const main = directionOf(wholeText(row)) ?? "ltr";
  const views = directionRuns(row, main).flatMap(({ dir, spans }) => {
    const run = spans.flatMap((span) => [dropped(row.gaps[span.start]), spanView(row, span)]);
    return dir === main ? run : make("span", { class: "run", dir }, run);
  });
  return make("div", { class: "text", dir: main }, views, dropped(row.gaps.at(-1)));
}

function readingView(row, { labels, probability }, rank) {
  const changes = differences(labels, row.readings[0].labels).map((span) => {
    const words = make("bdi", {}, visible(textOf(row, span)));
    const caption = make("span", { class: "caption" }, data.kinds[span.kind].name);
    return coloured(make("span", { class: "change" }, words, " ", caption), span.kind);
  });
  return make(
    "button",
    { class: "reading", "data-rank": rank, "aria-pressed": same(labels, valueNow(row)) },
    make("kbd", {}, `${rank + 1}`),
    make("span", { class: "chance", title: "The model's probability" }, percent(probability)),
    make("span", { class: "changes" }, rank ? changes : "the model's reading"),
  );
}

function factsOf(row) {
  // A risk just under the threshold must not be rounded up to it.
  const risk = isDoubtful(row) ? row.risk : Math.min(row.risk, data.doubtful_risk - 0.01);
  const earlier = row.earlier && make("span", {}, "from an earlier round");
  const known = Object.entries(row.known).map(([field, value]) =>
    make("span", { class: "known" }, `known ${field}: `, make("bdi", {}, value)),
  );
  return [make("b", {}, `risk ${percent(risk)}`), placeView(row), earlier, known];
}

function reasonsView(row) {
  const line = ({ flag, text }) => make("p", {}, flag && make("span", { class: "flag" }, `⚑ ${flag} `), text);
  return make("div", { class: "reasons" }, row.reasons.map(line));
}

// The top of the page

// A line of a chart. With `action`, it is a button.
function bar(name, count, longest, figure, action) {
  const fill = make("span", { class: "fill" });
  fill.style.width = count ? `max(2px, ${(100 * count) / longest}%)` : "0";
  const line = make(
    action ? "button" : "div",
    { class: "bar", title: `${name}: ${counted(count, "row")}` },
    make("span", { class: "name" }, name),
    make("span", { class: "track" }, fill),
    make("span", { class: "figure" }, figure),
  );
  if (action) line.onclick = action;
  return line;
}

function showRisk({ bands, unranked }) {
  const withoutRisk = Object.entries(unranked).filter(([name]) => ["blank", "error"].includes(name));
  const classes = [...bands, ...withoutRisk];
  const longest = Math.max(...classes.map(([, count]) => count));
  const lines = classes.map(([name, count]) => bar(name, count, longest, number(count)));
  lines.slice(bands.length).forEach((line) => line.classList.add("plain"));
  find("#risk .bars").append(...lines);
}

function showFlags({ flags }, filterBy) {
  const lines = flags.map(([flag, count]) => bar(flag, count, flags[0][1], number(count), () => filterBy(`flag:${flag}`)));
  find("#flags .bars").append(...(lines.length ? lines : ["No row has a flag."]));
  addFilters("With the flag", flags.map(([flag]) => [`flag:${flag}`, flag]).sort());
}

function showFilled({ filled, rows }) {
  const lines = data.fields.map((name, field) =>
    coloured(bar(name, filled[field], rows, percent(filled[field] / (rows || 1))), field),
  );
  find("#filled .bars").append(...lines);
}

function showSummary(filterBy) {
  const { counts } = data;
  document.title = find("h1").textContent = `Review of ${inputName}`;
  find("#about").append(`${data.model} read “${data.columns.join("” + “")}” in ${counted(counts.rows, "row")}. `);
  const [expected, listed] = [counts.expected_wrong, allRows().reduce((sum, row) => sum + row.risk * row.repeats, 0)];
  if (expected >= 1.5) {
    const [all, here] = [expected, listed].map((sum) => number(Math.round(sum)));
    find("#about").append(`By their risks, about ${all} are wrong, and about ${here} of those are listed here.`);
  }
  find("#about").after(...data.problems.map((problem) => make("p", { class: "problem" }, problem)));
  find("#summary").style.setProperty("--figure-width", `${number(counts.rows).length}ch`);
  find("#digits").append("reading");
  showRisk(counts);
  showFlags(counts, filterBy);
  showFilled(counts);
}

function flagCoverage(flag) {
  const total = new Map(data.counts.flags).get(flag);
  const rows = allRows().filter((row) => row.repeats && row.flags.includes(flag));
  const listed = inputRows(rows);
  const repeats = listed > rows.length ? `, as ${counted(rows.length, "distinct row")}` : "";
  const said = `Rows with the flag ${flag}: ${number(listed)} of ${number(total)} are listed${repeats}. Choose All rows to see those without it.`;
  if (listed === total || flag === "blank") return [said];
  const command = data.next.flagged.replace(/--flag CODE(.*) -n \d+/, (_, between) => `--flag ${flag}${between} -n ${total}`);
  return [`${said} To list the rest, run:`, make("code", {}, command)];
}

// Account for every row that `hmmkit label` calls worth reviewing.
function doubtfulCoverage() {
  const total = data.counts.doubtful;
  const threshold = `a risk of ${percent(data.doubtful_risk)} or more`;
  if (data.flag) return `Only rows with the flag ${data.flag} are listed, the riskiest first.`;
  if (!total) return `No ${data.counts.checked ? "unchecked " : ""}row has ${threshold}. These are the riskiest.`;
  const isOpen = (row) => isDoubtful(row) && !row.earlier;
  const first = data.rows.filter(isOpen);
  const junk = inputRows(data.junk.filter(isOpen));
  const repeats = inputRows(first) - first.length;
  const rest = total - inputRows(first) - junk;
  const parts = [
    first.length && `${isAre(first.length)} first in this list`,
    repeats && `${number(repeats)} ${repeats === 1 ? "repeats" : "repeat"} one of those`,
    junk && `${isAre(junk)} under junk at the foot`,
    rest > 0 && `${isAre(rest)} not listed (see -n)`,
  ];
  return `${counted(total, "row")} worth reviewing, with ${threshold}: ${parts.filter(Boolean).join(", ")}.`;
}

function divider(previous, row) {
  if (data.flag || !isDoubtful(previous) || isDoubtful(row)) return null;
  const junk = data.counts.unranked.junk ? ", apart from junk" : "";
  return `End of the ${counted(data.counts.doubtful, "row")} worth reviewing${junk}. Those below have a risk under ${percent(data.doubtful_risk)}.`;
}

// Saving

function jsonLine(record) {
  // Some readers take these characters for line ends.
  const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return `${JSON.stringify(record).replace(/[\x85\u2028\u2029]/g, escaped)}\n`;
}

// An earlier correction that was not changed is written as it was read, so that fields which it
// left unknown stay unknown. New work goes last, since the later of two rows stands.
function correctionsFile() {
  const rows = allRows().filter((row) => row.chosen);
  const isEarlier = (row) => row.earlier && same(row.chosen, row.earlier.labels);
  const earlier = [...data.unshown, ...rows.filter(isEarlier).map((row) => row.earlier.record)];
  const fresh = rows.filter((row) => !isEarlier(row)).map((row) => correctionOf(row, row.chosen));
  const kept = new Set(earlier.map(jsonLine));
  const lines = new Set([...kept, ...fresh.map(jsonLine)]);
  return { blob: new Blob([...lines], { type: "application/jsonl" }), earlier: kept.size, fresh: lines.size - kept.size };
}

// Labels are stored by name, since a model that is trained again may number them otherwise.
const labelNames = (labels) => labels?.map((label) => data.labels[label].name) ?? null;
const labelIds = (names) => names?.map((name) => data.labels.findIndex((label) => label.name === name)) ?? null;

const subject = {
  saves: "corrections",
  accept: "Accept",
  text: wholeText,
  members: (row) => [{ ...row, text: wholeText(row) }],
  proposed: (row) => row.readings[0].labels,
  numbered: (row, rank) => row.readings[rank]?.labels,
  inFile: (row) => labelNames(row.earlier?.labels),
  initial: (row) => row.earlier?.labels ?? null,
  isSuperseded: () => false,
  toStored: labelNames,
  fromStored: labelIds,
  brief({ tokens, gaps, known, known_cells, place, numbers = [], risk, readings: [{ labels, probability }] }) {
    return { tokens, gaps, known, known_cells, place, numbers, risk, names: labelNames(labels), probability };
  },
  fromBrief({ names, probability, ...row }) {
    return { ...row, repeats: 0, flags: [], reasons: [], confidences: [], readings: [{ labels: labelIds(names), probability }] };
  },
  tags: (row) => row.flags.map((flag) => `flag:${flag}`),
  facts: factsOf,
  body(row) {
    const readings = row.readings.map((reading, rank) => readingView(row, reading, rank));
    return [textView(row), reasonsView(row), make("div", { class: "readings" }, readings)];
  },
  showSummary,
  coverage: (filter) => (filter.startsWith("flag:") ? flagCoverage(filter.slice("flag:".length)) : [doubtfulCoverage()]),
  divider,
  empty: "The model found no row that it could read.",
  file: correctionsFile,
  instructions: (command) => ["To learn from it, run this in the folder that holds it:", command(data.next.train)],
  // Only this subject has a picker.
  closePicker(forget) {
    closePicker();
    if (forget) selection = null;
  },
  keys: {
    arrowright: (event) => moveSelection(1, event.shiftKey),
    arrowleft: (event) => moveSelection(-1, event.shiftKey),
  },
  // The action for a key, false for none, or undefined to leave the key to main.js.
  claim(key, isTyping) {
    if (picker.hidden) return (!isTyping && strayTypingAction(key)) || undefined;
    if (key === "escape" || key === "tab") return leavePicker;
    return (!pickerInput.value && this.keys[key]) || false;
  },
};
