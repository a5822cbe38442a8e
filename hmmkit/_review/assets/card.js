// One row of the list. Cards only show; main.js acts on what is clicked in them.

const STATUS_NAMES = { unchecked: "", accepted: "✓ Accepted", corrected: "✎ Corrected" };
const DOUBTFUL_TOKEN = 0.9;
const RIGHT_TO_LEFT = /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufeff\u{10800}-\u{10fff}\u{1e800}-\u{1efff}]/u;

const visible = (text) => text.replace(/\r\n|[\r\n]/g, "↵");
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
  const spans = spansOf(labelsNow(row));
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
    { class: "reading", "data-rank": rank, "aria-pressed": same(labels, labelsNow(row)) },
    make("kbd", {}, `${rank + 1}`),
    make("span", { class: "chance", title: "The model's probability" }, percent(probability)),
    make("span", { class: "changes" }, rank ? changes : "the model's reading"),
  );
}

function factsView(row) {
  // A risk just under the threshold must not be rounded up to it.
  const risk = isDoubtful(row) ? row.risk : Math.min(row.risk, data.doubtful_risk - 0.01);
  const known = Object.entries(row.known).map(([field, value]) =>
    make("span", { class: "known" }, `known ${field}: `, make("bdi", {}, value)),
  );
  return make(
    "div",
    { class: "facts" },
    make("b", {}, `risk ${percent(risk)}`),
    make("span", {}, row.place, row.repeats > 1 && ` and ${number(row.repeats - 1)} more`),
    row.earlier && make("span", {}, "from an earlier round"),
    known,
  );
}

function reasonsView(row) {
  const line = ({ flag, text }) => make("p", {}, flag && make("span", { class: "flag" }, `⚑ ${flag} `), text);
  return make("div", { class: "reasons" }, row.reasons.map(line));
}

// Make the row's card, or bring it up to date.
function cardOf(row) {
  row.card ??= make("li", { class: "row", tabindex: -1, "aria-label": wholeText(row) });
  const status = (row.card.dataset.status = statusOf(row));
  row.card.replaceChildren(
    factsView(row),
    make(
      "div",
      { class: "verdict" },
      make("span", { class: "status" }, STATUS_NAMES[status]),
      row.chosen ? make("button", { class: "reset" }, "Reset") : make("button", { class: "accept" }, "Accept"),
    ),
    textView(row),
    reasonsView(row),
    make("div", { class: "readings" }, row.readings.map((reading, rank) => readingView(row, reading, rank))),
  );
  return row.card;
}
