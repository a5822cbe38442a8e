// From labels to spans and fields, and back. A row has `tokens`, and `gaps`: the text before each
// token and after the last. A label is an index into `data.labels`, which gives its kind.

const kindAt = (labels, at) => data.labels[labels[at]].kind;

// Group tokens into runs that `joins` says belong together. `end` is exclusive.
function runsOf(labels, joins) {
  const runs = [];
  labels.forEach((label, at) => {
    const kind = kindAt(labels, at);
    if (runs.at(-1)?.kind === kind && joins(at)) runs.at(-1).end++;
    else runs.push({ kind, start: at, end: at + 1 });
  });
  return runs;
}

const spansOf = (labels) =>
  runsOf(labels, (at) => !data.labels[labels[at]].opens && !data.labels[labels[at - 1]].closes);

function textOf(row, { start, end }) {
  const spaced = (token, at) => (at ? row.gaps[start + at] : "") + token;
  return row.tokens.slice(start, end).map(spaced).join("");
}

const wholeText = (row) => row.tokens.map((token, at) => row.gaps[at] + token).join("") + row.gaps.at(-1);

function labelsOf(spans) {
  return spans.flatMap(({ kind, start, end }, at) => {
    const { alone, first, inside, last, after_neighbour, before_neighbour } = data.kinds[kind];
    const labels = Array(end - start).fill(inside);
    labels[labels.length - 1] = last;
    labels[0] = labels.length > 1 ? first : alone;
    if (after_neighbour !== null && spans[at - 1]?.kind === kind) labels[0] = after_neighbour;
    if (before_neighbour !== null && spans[at + 1]?.kind === kind) labels[labels.length - 1] = before_neighbour;
    return labels;
  });
}

// Make the tokens from `start` to `end` one span. What is left of the others stays legal. Words that
// change kind join a neighbour of their new kind; words that keep their kind are split off.
function relabelled(labels, { start, end }, kind) {
  const spans = spansOf(labels);
  if (labels.slice(start, end).some((label) => data.labels[label].kind !== kind)) {
    const touching = spans.filter((span) => span.kind === kind && span.start <= end && start <= span.end);
    start = Math.min(start, ...touching.map((span) => span.start));
    end = Math.max(end, ...touching.map((span) => span.end));
  }
  const before = spans.map((span) => ({ ...span, end: Math.min(span.end, start) }));
  const after = spans.map((span) => ({ ...span, start: Math.max(span.start, end) }));
  return labelsOf([...before, { kind, start, end }, ...after].filter((s) => s.start < s.end));
}

// The spans of `labels` that `base` does not have. Those that only got shorter are left out.
function differences(labels, base) {
  const shared = new Set(spansOf(base).map((span) => JSON.stringify(span)));
  const changed = spansOf(labels).filter((span) => !shared.has(JSON.stringify(span)));
  const differing = changed.filter(({ kind, start, end }) =>
    base.slice(start, end).some((label) => data.labels[label].kind !== kind),
  );
  return differing.length ? differing : changed;
}

// The same fields as the pipeline cuts: separate runs are joined by a space.
function correctionOf(row, labels) {
  const runs = runsOf(labels, () => true);
  const cut = (field) => {
    const own = runs.filter((run) => data.kinds[run.kind].field === field);
    return own.length ? own.map((run) => textOf(row, run)).join(" ") : null;
  };
  return {
    text: wholeText(row),
    ...row.known_cells,
    fields: Object.fromEntries(data.fields.map((name, field) => [name, cut(field)])),
    tokens: row.tokens,
    labels: labels.map((label) => data.labels[label].name),
  };
}

// Steps of the golden angle keep neighbouring fields far apart, however many there are. Every
// other field is darker, to tell apart those that end up with similar hues.
function coloured(element, kind) {
  const { field } = data.kinds[kind];
  element.classList.add(field === null ? "plain" : "field");
  element.classList.toggle("deep", field % 2 === 1);
  if (field !== null) element.style.setProperty("--hue", (255 + field * 137.5) % 360);
  return element;
}
