// Saves the checked rows, and shows the commands that use the file.

// Local time to the millisecond, as in 20260301-142507-031. A browser renames a file whose name is
// taken, and does not tell the page, so each save needs a name of its own.
function timeStamp() {
  const now = new Date();
  const local = new Date(now - now.getTimezoneOffset() * 60_000).toISOString();
  return local.replace(/[-:Z]/g, "").replace(/[T.]/g, "-");
}

// An earlier correction that was not changed is written as it was read, so that fields which it
// left unknown stay unknown. New work goes last, since the later of two rows stands.
function corrections() {
  const rows = allRows().filter((row) => row.chosen);
  const isEarlier = (row) => row.earlier && same(row.chosen, row.earlier.labels);
  const earlier = [...data.unshown, ...rows.filter(isEarlier).map((row) => row.earlier.record)];
  const fresh = rows.filter((row) => !isEarlier(row)).map((row) => correctionOf(row, row.chosen));
  const kept = new Set(earlier.map(jsonLine));
  return { earlier: [...kept], fresh: [...new Set(fresh.map(jsonLine))].filter((line) => !kept.has(line)) };
}

function jsonLine(record) {
  // Some readers take these characters for line ends.
  const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return `${JSON.stringify(record).replace(/[\x85\u2028\u2029]/g, escaped)}\n`;
}

function savedCount(earlier, fresh) {
  const elsewhere = data.unlisted.filter((row) => row.chosen && !row.earlier).length;
  const parts = [
    earlier.length && `${number(earlier.length)} from earlier rounds`,
    elsewhere && `${number(elsewhere)} checked on another page`,
  ].filter(Boolean);
  return counted(earlier.length + fresh.length, "row") + (parts.length ? ` (${parts.join(", ")})` : "");
}

function save() {
  const { earlier, fresh } = corrections();
  if (!earlier.length && !fresh.length) return tell("Nothing to save yet. Accept or correct a row first.");
  const stamp = timeStamp();
  const stamped = (text) => text.replaceAll(data.next.stamp, stamp);
  const file = new Blob([...earlier, ...fresh], { type: "application/jsonl" });
  make("a", { href: URL.createObjectURL(file), download: stamped(data.next.file) }).click();
  unsaved = false;
  tell(
    `Saved ${savedCount(earlier, fresh)} as `,
    make("b", {}, stamped(data.next.file)),
    ", in your browser's downloads folder. To learn from it, run this in the folder that holds it:",
    make("code", {}, stamped(data.next.train)),
    data.next.advice,
  );
  const steps = data.next.steps.flatMap(([purpose, command]) => [purpose, make("code", {}, stamped(command))]);
  find("#next").replaceChildren(...steps);
}
