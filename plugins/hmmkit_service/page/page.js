"use strict";

const byId = (id) => document.getElementById(id);
const box = byId("text");
const list = byId("suggestions");
const hasSearch = document.body.dataset.search === "true";
const PAUSE_MS = 60;

let active = -1;
let timer;
// Answers may come out of order, so each is used only if nothing has happened since it was asked.
let searches = 0;
let parses = 0;

async function ask(path, options) {
  const response = await fetch(path, options).catch(() => {
    throw new Error("The server does not answer.");
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.detail);
  return answer;
}

function tell(message) {
  byId("status").textContent = message;
}

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function highlight(at) {
  active = at;
  [...list.children].forEach((item, other) => item.setAttribute("aria-selected", other === at));
  if (at < 0) box.removeAttribute("aria-activedescendant");
  else box.setAttribute("aria-activedescendant", list.children[at].id);
}

function offer(labels) {
  const items = labels.map((label, at) => {
    const item = element("li", label);
    item.id = `suggestion-${at}`;
    item.setAttribute("role", "option");
    return item;
  });
  list.replaceChildren(...items);
  list.hidden = !items.length;
  box.setAttribute("aria-expanded", items.length > 0);
  highlight(-1);
}

function dismiss() {
  clearTimeout(timer);
  searches++;
  offer([]);
}

async function suggest() {
  const turn = ++searches;
  try {
    const { features } = await ask(`search?${new URLSearchParams({ q: box.value, limit: 7 })}`);
    if (turn !== searches) return;
    offer(features.map((feature) => feature.properties.label));
    tell(features.length || !box.value.trim() ? "" : "No suggestions.");
  } catch (error) {
    if (turn !== searches) return;
    offer([]);
    tell(error.message);
  }
}

function shown(name, value) {
  if (Array.isArray(value)) return value.map((member) => shown(name, member)).join(", ");
  if (value === null) return "";
  if (typeof value === "object") return JSON.stringify(value);
  return /risk|confidence/.test(name) ? `${(100 * value).toFixed(1)}%` : String(value);
}

function fill(table, values) {
  const rows = Object.entries(values)
    .map(([name, value]) => [name, shown(name, value)])
    .filter(([, text]) => text)
    .map(([name, text]) => {
      const row = document.createElement("tr");
      row.append(element("th", name), element("td", text));
      return row;
    });
  table.replaceChildren(...(rows.length ? rows : [element("caption", "Nothing was found.")]));
}

async function parse() {
  dismiss();
  const turn = ++parses;
  const body = JSON.stringify({ text: box.value, columns: ["fields", "risk", "flags", "error"] });
  try {
    const { text, fields, risk, flags, error, ...added } = await ask("parse", { method: "POST", body });
    if (turn !== parses) return;
    fill(byId("parse"), { ...fields, risk, flags, error });
    fill(byId("columns"), added);
    byId("added").hidden = !Object.keys(added).length;
    byId("result").hidden = false;
    tell("");
  } catch (error) {
    if (turn === parses) tell(error.message);
  }
}

byId("form").addEventListener("submit", (event) => {
  event.preventDefault();
  if (active >= 0) box.value = list.children[active].textContent;
  parse();
});

box.addEventListener("input", () => {
  byId("result").hidden = true;
  parses++;
  highlight(-1);
  clearTimeout(timer);
  if (hasSearch) timer = setTimeout(suggest, PAUSE_MS);
});

box.addEventListener("keydown", (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (event.key === "Escape") dismiss();
  if (!step || !hasSearch) return;
  event.preventDefault();
  const places = list.children.length + 1; // the box itself is one
  if (list.hidden) suggest();
  else highlight(((active + 1 + step + places) % places) - 1);
});

box.addEventListener("blur", dismiss);
list.addEventListener("mousedown", (event) => event.preventDefault()); // keeps the box focused
list.addEventListener("click", (event) => {
  if (event.target === list) return;
  box.value = event.target.textContent;
  parse();
});

if (hasSearch) {
  box.labels[0].textContent = "Start typing. Choose with ↑ and ↓, and press Enter";
  byId("added").firstElementChild.textContent = "Match";
}
