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
  const names = flags.map(([flag]) => flag).sort();
  const options = names.map((flag) => make("option", { value: `flag:${flag}` }, flag));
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
  const [expected, listed] = [counts.expected_wrong, allRows().reduce((sum, row) => sum + row.risk * row.repeats, 0)];
  if (expected >= 1.5) {
    const [all, here] = [expected, listed].map((sum) => number(Math.round(sum)));
    find("#about").append(`By their risks, about ${all} are wrong, and about ${here} of those are listed here.`);
  }
  find("#about").after(...data.problems.map((problem) => make("p", { class: "problem" }, problem)));
  find("#summary").style.setProperty("--figure-width", `${number(counts.rows).length}ch`);
  showRisk(counts);
  showFlags(counts, filterBy);
  showFilled(counts);
}
