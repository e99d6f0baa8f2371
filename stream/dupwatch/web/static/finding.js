// Shows the posts that a search finds, or those of one author.

import { call, pathOf } from "./api.js";
import { announceChange, confirmed, reporting } from "./controls.js";
import { $, counted, draw, element, isolated } from "./dom.js";
import { postItem, withListEntry } from "./posts.js";
import { waveRow } from "./waves.js";

const POSTS_A_PAGE = 25;

let finding = null;

export function showSearch(words) {
  $("words").value = words;
  return begin({ path: "search", query: { q: words }, title: "Search for ", name: words });
}

export function showAuthor(author) {
  return begin({ path: pathOf("authors", author), query: {}, title: "Posts by ", name: author, author });
}

export function hideFinding() {
  finding = null;
  $("finding").hidden = true;
}

function begin(what) {
  finding = { ...what, posts: [], waves: new Map(), next: null, searched: 0 };
  $("detail-title").replaceChildren(element("span", {}, what.title, isolated(what.name)));
  $("finding").hidden = false;
  return findMore();
}

async function findMore() {
  const ours = finding;
  drawFound();
  $("find-more").hidden = true;
  $("found-about").textContent = "Searching…";
  const page = await call("GET", ours.path, { query: { ...ours.query, limit: POSTS_A_PAGE, before: ours.next } });
  if (ours !== finding) return;
  ours.posts.push(...page.posts);
  for (const wave of page.clusters ?? []) ours.waves.set(`${wave.scope}/${wave.id}`, wave);
  ours.next = page.next;
  ours.searched += page.searched;
  drawFound();
  $("found-about").textContent = outcome(ours, page);
  $("find-more").hidden = page.next === null;
  $("find-more").textContent = page.cut_short ? "Search further back" : "Show more";
}

function outcome({ posts, searched }, { cut_short, next }) {
  const found = counted(posts.length, "post");
  if (cut_short) return `The search was cut short. It has found ${found} among the newest ${counted(searched, "post")}.`;
  return next === null ? `${found} found in all.` : `${found} found so far, newest first.`;
}

export function drawFound() {
  if (!finding) return;
  $("erase-author").hidden = !finding.author;
  $("found-head").hidden = !finding.waves.size;
  draw("found-waves", [...finding.waves.values()], waveRow);
  draw("found", finding.posts.map(withListEntry), postItem);
}

async function eraseAuthor() {
  const ours = finding;
  const effect = "They are erased from the index in every scope, but not from your site. This cannot be undone.";
  if (!(await confirmed({ title: "Erase all posts of this author?", text: ours.author, effect, yes: "Erase" }))) return;
  $("found-about").textContent = "Erasing…";
  const { removed } = await call("DELETE", ours.path).finally(() => ($("found-about").textContent = ""));
  announceChange();
  if (ours !== finding) return;
  Object.assign(ours, { posts: [], waves: new Map() });
  drawFound();
  $("find-more").hidden = true;
  $("found-about").textContent = `${counted(removed, "post")} erased.`;
}

$("find-more").onclick = reporting(findMore);
$("erase-author").onclick = reporting(eraseAuthor);
