// The top of the page: what the whole input looks like.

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
  const classes = [...bands, ...Object.entries(unranked)];
  const longest = Math.max(...classes.map(([, count]) => count));
  const lines = classes.map(([name, count]) => bar(name, count, longest, number(count)));
  lines.slice(bands.length).forEach((line) => line.classList.add("plain"));
  find("#risk .bars").append(...lines);
}

// A flag that some listed row has can filter the list.
function showFlags({ flags }, filterBy) {
  const listed = new Set(data.rows.flatMap((row) => row.flags));
  const lines = flags.map(([flag, count]) =>
    bar(flag, count, flags[0][1], number(count), listed.has(flag) && (() => filterBy(`flag:${flag}`))),
  );
  find("#flags .bars").append(...(lines.length ? lines : ["No row has a flag."]));
  const options = [...listed].sort().map((flag) => make("option", { value: `flag:${flag}` }, flag));
  if (options.length) find("#filter").append(make("optgroup", { label: "With the flag" }, options));
}

function showFilled({ filled, rows }) {
  const lines = data.fields.map((name, field) =>
    coloured(bar(name, filled[field], rows, percent(filled[field] / (rows || 1))), field),
  );
  find("#filled .bars").append(...lines);
}

function showSummary(filterBy) {
  const { counts } = data;
  document.title = find("h1").textContent = `Review of ${data.input.split(/[\\/]/).findLast(Boolean)}`;
  find("#about").append(`${data.model} read “${data.columns.join("” + “")}” in ${counted(counts.rows, "row")}. `);
  const [expected, listed] = [counts.expected_wrong, data.rows.reduce((sum, row) => sum + row.risk * row.repeats, 0)];
  if (expected >= 1.5) {
    const [all, here] = [expected, listed].map((sum) => number(Math.round(sum)));
    find("#about").append(`By their risks, about ${all} are wrong, and about ${here} of those are listed here.`);
  }
  if (counts.an_error) {
    const example = `${counted(counts.unranked.error, "row")} could not be labelled, such as ${counts.an_error}.`;
    find("#about").after(make("p", { class: "problem" }, example));
  }
  find("#summary").style.setProperty("--figure-width", `${number(counts.rows).length}ch`);
  showRisk(counts);
  showFlags(counts, filterBy);
  showFilled(counts);
}
