// Which rows pass the filter and the search, and how the list relates to the whole input.

const collapsed = (text) => text.toLowerCase().replace(/\s+/g, " ").trim();
const isDoubtful = (row) => row.risk >= data.doubtful_risk;
const inputRows = (rows) => rows.reduce((sum, row) => sum + row.repeats, 0);
const isAre = (count) => `${number(count)} ${count === 1 ? "is" : "are"}`;

// `14` and `row 14` both find row 14, but not row 140.
function isAt(row, wanted) {
  const [, digits] = wanted.match(/^(?:row|line)? ?(\d[\d,]*)$/) ?? [];
  return Boolean(digits) && row.place.endsWith(` ${digits.replaceAll(",", "")}`);
}

function passing(rows) {
  const filter = find("#filter").value;
  const wanted = collapsed(find("#search").value);
  return rows.filter(
    (row) =>
      ["", statusOf(row), ...row.flags.map((flag) => `flag:${flag}`)].includes(filter) &&
      (collapsed(wholeText(row)).includes(wanted) || isAt(row, wanted)),
  );
}

function flagCoverage(flag) {
  const total = new Map(data.counts.flags).get(flag);
  const rows = allRows().filter((row) => row.repeats && row.flags.includes(flag));
  const listed = inputRows(rows);
  const repeats = listed > rows.length ? `, as ${counted(rows.length, "distinct row")}` : "";
  return `Rows with the flag ${flag}: ${number(listed)} of ${number(total)} are listed${repeats}.`;
}

// Account for every row that `hmmkit label` calls worth reviewing.
function doubtfulCoverage() {
  const total = data.counts.doubtful;
  const threshold = `a risk of ${percent(data.doubtful_risk)} or more`;
  if (!total) return `No row has ${threshold}. These are the riskiest.`;
  const first = data.rows.filter(isDoubtful);
  const junk = inputRows(data.junk.filter(isDoubtful));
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

function showCoverage() {
  const filter = find("#filter").value;
  const isFlag = filter.startsWith("flag:");
  find("#coverage").textContent = isFlag ? flagCoverage(filter.slice("flag:".length)) : doubtfulCoverage();
}
