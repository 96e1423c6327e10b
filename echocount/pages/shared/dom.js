// Making elements, and remembering choices. Text only ever goes in as text.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** A patch of a colour. A style sheet gives it its shape. */
export function swatch(ink) {
  const made = element("span", { className: "swatch" });
  made.style.setProperty("--swatch", ink);
  return made;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const shown = new WeakMap();

/** Rebuild a node's children only when `data` has changed, so that focus and screen readers are left alone. */
export function fill(node, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(node) === key) return;
  shown.set(node, key);
  node.replaceChildren(...build(data));
}

export function tableParts(headings, rows) {
  const cell = (tag) => (content) => element(tag, {}, content);
  return [
    element("thead", {}, element("tr", {}, ...headings.map(cell("th")))),
    element("tbody", {}, ...rows.map((row) => element("tr", {}, ...row.map(cell("td"))))),
  ];
}

const PREFIX = "echocount.1.";

export function recall(name) {
  try {
    return JSON.parse(localStorage.getItem(PREFIX + name));
  } catch {
    return null;
  }
}

export function remember(name, value) {
  try {
    localStorage.setItem(PREFIX + name, JSON.stringify(value));
  } catch {
    // Storage is switched off, so the choice lasts as long as the page.
  }
}

/** Give a control the value that it last had, and keep its changes. */
export function setting(id, changed) {
  const control = $(id);
  const property = control.type === "checkbox" ? "checked" : "value";
  const [usual, kept] = [control[property], recall(id)];
  if (kept !== null) control[property] = kept;
  if (control.value === "") control[property] = usual;
  control.addEventListener("change", () => {
    if (control.value === "" || !control.checkValidity()) control[property] = usual;
    remember(id, control[property]);
    changed();
  });
}
