// The page's data, and helpers for showing it. page.py joins these scripts into one module.
//
// The page has one `subject`: labels.js defines it for a model's labels, and cards.js for an
// annotator's cards. The other scripts know only this of it:
//
//   saves, accept            its words for what the saved file holds, and for accepting a row
//   text(row), members(row)  a row's text, and the input rows that it stands for
//   proposed(row)            the value that the output has now; a checked row's is `row.chosen`
//   numbered(row, rank)      the value that a digit key picks, if any
//   inFile(row)              what the file of earlier work says of the row, or null
//   initial(row)             the value with which the row starts, or null
//   isSuperseded(stamp)      whether that file has replaced work that was saved at this time
//   toStored, fromStored     a value as the browser stores it, and back
//   brief, fromBrief         enough of a row to show it on a page that does not list it, and back
//   tags(row)                the filters that the row passes, besides its status
//   facts(row), body(row)    the contents of its card
//   showSummary(filterBy), coverage(filter), divider(previous, row), empty
//   file(), instructions(command)
//   closePicker, keys, claim these three are optional

const data = JSON.parse(document.getElementById("data").textContent);
const find = (selector) => document.querySelector(selector);
const PAGE_MARGIN = 8;

// Strings among the children become text nodes, so users' text is never read as markup.
function make(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat(2).filter(Boolean));
  return element;
}

const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);
const number = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const isAre = (count) => `${number(count)} ${count === 1 ? "is" : "are"}`;
const visible = (text) => text.replace(/\r\n|[\r\n]/g, "↵");
const allRows = () => [...data.rows, ...data.junk, ...data.unlisted];
const valueNow = (row) => row.chosen ?? subject.proposed(row);
const inputName = data.input.split(/[\\/]/).findLast(Boolean);

function percent(fraction) {
  if (fraction > 0 && fraction < 0.01) return "<1%";
  if (fraction > 0.99 && fraction < 1) return ">99%";
  return `${Math.round(fraction * 100)}%`;
}

function placeView({ place, repeats, numbers }) {
  const more = repeats > 1 && ` and ${number(repeats - 1)} more`;
  return make("span", more ? { title: numbers.join(", ") } : {}, place, more);
}

function addFilters(title, options) {
  const views = options.map(([value, name]) => make("option", { value }, name));
  if (views.length) find("#filter").append(make("optgroup", { label: title }, views));
}
