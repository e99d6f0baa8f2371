// Draws one post, in a wave or among those that were found.

import { button } from "./controls.js";
import { element, isolated, link } from "./dom.js";
import { addToList, badge, entryOfPost, unlist } from "./lists.js";

export const withListEntry = (post) => ({ ...post, entry: entryOfPost(post) });

export function postItem(post) {
  const when = new Date(post.time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  const about = [isolated(post.id)];
  if (post.author) about.push(" by ", link({ author: post.author }, isolated(post.author)));
  if (post.scope) about.push(" in ", isolated(post.scope));
  about.push(` · ${when} · `);
  about.push(post.why ? isolated(post.why) : link({ wave: post.cluster, scope: post.scope }, "its cluster"));
  about.push(" · ", ...listing(post));
  return element("li", {}, textOf(post), element("div", { class: "note" }, ...about));
}

function textOf({ status, text, text_is_cut, excerpt, text_pieces, pieces }) {
  if (!text && !excerpt) return element("p", { class: "note" }, "No text was kept.");
  const marked = text ? text_pieces : pieces;
  const parts = marked?.map((piece) => element(piece.shared ? "span" : "mark", {}, piece.text)) ?? [text ?? excerpt];
  const isDimmed = marked && (parts.length > 1 || status !== "original");
  const cut = text_is_cut ? element("em", { class: "note" }, " … the rest was not kept") : "";
  return element("p", { class: isDimmed ? "text marked" : "text", dir: "auto" }, ...parts, cut);
}

function listing({ id, scope, text, excerpt, entry }) {
  const attributes = { class: "quiet", "data-key": `${scope}/${id}` };
  if (entry) return [badge(entry), button(attributes, () => unlist(entry), "Undo…")];
  return [button(attributes, () => addToList("allow", { post: id }, scope, text ?? excerpt ?? ""), "Allow this text…")];
}
