// Builds the page's elements. Users' text only ever becomes text nodes; the content security policy refuses any other way.

const CONTROLS = /[\u0000-\u0009\u000b-\u001f\u007f-\u009f\u202a-\u202e\u2066-\u2069]/g;

export const $ = (id) => document.getElementById(id);
export const figure = (number) => number.toLocaleString("en");
export const counted = (number, one, many = `${one}s`) => `${figure(number)} ${number === 1 ? one : many}`;
export const shortened = (text, most = 160) => (text.length > most ? `${text.slice(0, most)}…` : text);

export function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children.map((child) => (typeof child === "string" ? child.replace(CONTROLS, " ") : child)));
  return made;
}

// Keeps a name in a right-to-left script from turning the sentence around it.
export const isolated = (text) => element("bdi", {}, text);

// The address of a view, such as { wave: "p7" }. An empty value is left out.
export function addressOf(view) {
  return `#${new URLSearchParams(Object.entries(view).filter(([, value]) => value))}`;
}

export const link = (view, ...children) => element("a", { href: addressOf(view) }, ...children);

// Redraws a list only when it has changed, and keeps the keyboard's place in it.
export function draw(id, items, drawItem) {
  const list = $(id);
  const state = JSON.stringify(items);
  if (list.state === state) return;
  const focused = list.contains(document.activeElement) && document.activeElement.dataset.key;
  list.state = state;
  list.replaceChildren(...items.map(drawItem));
  [...list.querySelectorAll("[data-key]")].find((found) => found.dataset.key === focused)?.focus({ preventScroll: true });
}
