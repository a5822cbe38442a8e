// The page's data, and helpers for showing it. page.py joins these scripts into one module.

const data = JSON.parse(document.getElementById("data").textContent);
const find = (selector) => document.querySelector(selector);

// Strings among the children become text nodes, so users' text is never read as markup.
function make(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter(Boolean));
  return element;
}

const number = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

function percent(fraction) {
  if (fraction > 0 && fraction < 0.01) return "<1%";
  if (fraction > 0.99 && fraction < 1) return ">99%";
  return `${Math.round(fraction * 100)}%`;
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

function tell(...message) {
  find("#notice").replaceChildren(...message);
  find("#next").replaceChildren();
}
