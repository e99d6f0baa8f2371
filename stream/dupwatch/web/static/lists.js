// Shows the allow and block lists, and changes them after asking.

import { call, pathOf } from "./api.js";
import { Pager, announceChange, ask, button, confirmed } from "./controls.js";
import { $, counted, draw, element, isolated, link } from "./dom.js";
import { previewOf } from "./preview.js";

let entries = [];

const pager = new Pager("lists-pager", 20, refreshLists);

export const badge = (entry) => element("span", { class: `badge ${entry.kind}` }, `${entry.kind}ed`);

export const entryOfPost = (post) => entries.find((entry) => entry.post === post.id && (entry.scope ?? "") === post.scope);

export async function refreshLists() {
  entries = await call("GET", "lists");
  const page = entries.slice(pager.offset, pager.offset + pager.size);
  $("listed").textContent = counted(entries.length, "entry", "entries");
  draw("lists", page, entryItem);
  pager.draw(page.length, pager.offset + pager.size < entries.length, entries.length);
}

function entryItem(entry) {
  const about = [`${entry.kind}ed in ${placeOf(entry.scope)} · `, isolated(entry.label)];
  if (entry.cluster) about.push(" · ", link({ wave: entry.cluster, scope: entry.scope }, "its wave"));
  if (entry.post) about.push(" · only exactly this text");
  const text = element("div", {}, element("p", { dir: "auto" }, entry.excerpt ?? ""), element("div", { class: "note" }, ...about));
  return element("li", {}, text, button({ "data-key": entry.id }, () => unlist(entry), "Remove…"));
}

const placeOf = (scope) => (scope === null ? "every scope" : `scope “${scope}”`);

// `what` has one of `texts`, `cluster` and `post`. Without a scope, the entry holds for all.
export async function addToList(kind, what, scope, text) {
  const body = { ...what, ...(scope && { scope }) };
  const verb = kind === "allow" ? "Allow" : "Block";
  const covered = what.post ? "exactly this text, but not the rest of its wave," : "its copies and near-copies";
  const outcome = kind === "allow" ? "be skipped, and never flagged" : "be flagged from the first sighting";
  const label = await ask({
    title: `${verb} this ${what.cluster ? "wave" : "text"}?`,
    text,
    effect: `From now on ${covered} will ${outcome}, in ${placeOf(scope || null)}.`,
    details: kind === "block" ? previewOf(body) : "",
    label: "Label",
    yes: verb,
  });
  if (label === null) return;
  await call("POST", "lists", { body: { kind, ...body, ...(label && { label }) } });
  announceChange();
}

export async function unlist(entry) {
  if (!(await confirmed({ title: `Stop ${entry.kind}ing this?`, text: entry.excerpt ?? entry.label, yes: "Remove" }))) return;
  await call("DELETE", pathOf("lists", entry.id));
  announceChange();
}
