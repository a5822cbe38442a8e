// One row of the list. Cards only show; main.js acts on what is clicked in them.

const STATUS_NAMES = { unchecked: "", accepted: "✓ Accepted", corrected: "✎ Corrected" };
const DOUBTFUL_TOKEN = 0.9;

const visible = (text) => text.replace(/\r\n|[\r\n]/g, "↵");
const isPunctuation = (row, span) =>
  data.kinds[span.kind].field === null && !/[\p{L}\p{N}]/u.test(textOf(row, span));

function spanView(row, span) {
  const { kind, start, end } = span;
  const words = row.tokens.slice(start, end).flatMap((token, at) => [
    at > 0 && visible(row.gaps[start + at]),
    make("bdi", { class: "token", "data-at": start + at }, visible(token)),
  ]);
  const { name } = data.kinds[kind];
  const doubtful = !row.chosen && row.confidences.slice(start, end).some((c) => c < DOUBTFUL_TOKEN);
  const caption = make(
    "span",
    { class: "caption", "data-start": start, "data-end": end },
    !isPunctuation(row, span) && name,
    doubtful && !isPunctuation(row, span) && make("b", { title: "The model is unsure of this" }, " ?"),
  );
  return coloured(make("span", { class: "span", title: name }, make("span", { class: "words" }, words), caption), kind);
}

function textView(row) {
  // A tokenizer may drop more than white space.
  const dropped = (gap) => visible(gap).trim() && make("bdi", { class: "gap" }, visible(gap));
  const spans = spansOf(labelsNow(row)).flatMap((span) => [dropped(row.gaps[span.start]), spanView(row, span)]);
  return make("div", { class: "text" }, spans, dropped(row.gaps.at(-1)));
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
  const known = Object.entries(row.known).map(([field, value]) =>
    make("span", { class: "known" }, `known ${field}: `, make("bdi", {}, value)),
  );
  return make(
    "div",
    { class: "facts" },
    make("b", {}, `risk ${percent(row.risk)}`),
    make("span", {}, row.place, row.repeats > 1 && ` and ${number(row.repeats - 1)} more`),
    row.flags.map((flag) => make("span", { class: "flag" }, `⚑ ${flag}`)),
    known,
  );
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
    make("div", { class: "readings" }, row.readings.map((reading, rank) => readingView(row, reading, rank))),
  );
  return row.card;
}
