// Holds the page's one dialog, its buttons and its pagers.

import { $, draw, element, figure, shortened } from "./dom.js";

let resolveQuestion = null; // of the latest question

// Resolves to what was typed, or to null if the user declined or another question took its place.
export function ask({ title, text = "", effect = "", details = "", label, type = "text", value = "", yes }) {
  settleQuestion();
  $("question-title").textContent = title;
  $("question-text").replaceChildren(element("span", {}, shortened(text)));
  $("question-effect").textContent = effect;
  $("question-details").replaceChildren(details);
  $("question-label").textContent = label;
  $("question-field").hidden = !label;
  $("yes").textContent = yes;
  Object.assign($("answer"), { type, value });
  $("question").returnValue = "no";
  $("question").showModal();
  return new Promise((resolve) => (resolveQuestion = resolve));
}

export const confirmed = async (question) => (await ask(question)) !== null;

function settleQuestion() {
  resolveQuestion?.($("question").returnValue === "yes" ? $("answer").value.trim() : null);
}

$("question").onclose = () => {
  // The event comes late, so it may be that of the question before the one now open.
  if (!$("question").open) settleQuestion();
};

export function reporting(action) {
  return (event) => {
    event?.preventDefault();
    action().catch((error) => ask({ title: "That did not work", text: error.message, yes: "OK" }));
  };
}

export function button(attributes, action, ...children) {
  const made = element("button", { type: "button", ...attributes }, ...children);
  made.onclick = reporting(action);
  return made;
}

// Tells every part of the page that the index has been changed.
export const announceChange = () => dispatchEvent(new Event("indexchange"));

export class Pager {
  offset = 0;

  constructor(id, size, onTurn) {
    Object.assign(this, { id, size, onTurn });
  }

  // `total` is null if it is not known.
  draw(shown, hasMore, total = null) {
    const range = `${figure(this.offset + 1)} to ${figure(this.offset + shown)}`;
    const parts = [
      { name: "Previous", step: -1, isOn: this.offset > 0 },
      { text: shown ? range + (total ? ` of ${figure(total)}` : "") : "" },
      { name: "Next", step: 1, isOn: hasMore },
    ];
    $(this.id).hidden = !this.offset && !hasMore;
    draw(this.id, parts, ({ name, step, isOn, text }) => {
      if (!name) return element("span", { class: "note" }, text);
      return button({ "data-key": name, ...(!isOn && { disabled: "" }) }, () => this.turn(step), name);
    });
  }

  turn(step) {
    this.offset = Math.max(0, this.offset + step * this.size);
    return this.onTurn();
  }
}
