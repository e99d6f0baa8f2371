// Shows one wave: its earliest post, its contacts and its members.

import { call, pathOf, request } from "./api.js";
import { Pager, ask, button, reporting } from "./controls.js";
import { $, counted, draw, element, figure, isolated, link } from "./dom.js";
import { addToList, badge, unlist } from "./lists.js";
import { postItem, withListEntry } from "./posts.js";

const CONTACTS_SECONDS = 15; // between two counts, in a wave that keeps growing

let shown = null;

const pager = new Pager("members-pager", 25, async () => {
  await refreshWave();
  $("members-title").focus();
});

export const isShown = (wave) => wave.id === shown?.found?.id && wave.scope === shown.scope;

export function showWave(id, scope) {
  shown = { id, scope, found: null, contacts: null };
  pager.offset = 0;
  $("detail-title").textContent = "Loading the wave…";
  return refreshWave();
}

export function hideWave() {
  shown = null;
  $("wave").hidden = true;
}

export async function refreshWave() {
  const wave = shown;
  if (!wave) return;
  const query = { scope: wave.scope, limit: pager.size, offset: pager.offset, newest_first: $("members-order").value };
  const found = await call("GET", pathOf("clusters", wave.id), { query }).catch((error) => {
    if (error.status !== 404) throw error;
  });
  if (wave !== shown || query.offset !== pager.offset || query.newest_first !== $("members-order").value) return;
  wave.found = found;
  $("wave").hidden = !found;
  if (!found) {
    $("detail-title").textContent = "This wave is not in the index";
    return;
  }
  drawSummary(found);
  $("earliest-title").textContent = found.earliest?.status === "original" ? "The original" : "Its earliest stored post";
  draw("earliest", [found.earliest].filter(Boolean).map(withListEntry), postItem);
  const copies = found.members.filter((member) => member.id !== found.earliest?.id);
  draw("members", copies.map(withListEntry), postItem);
  pager.draw(found.members.length, pager.offset + pager.size < found.copies, found.copies);
  await refreshContacts(wave);
}

function drawSummary({ copies, authors, leading_authors, listed, text }) {
  $("detail-title").textContent = counted(copies, "copy", "copies") + (authors ? ` by ${counted(authors, "author")}` : "");
  draw("wave-listed", listed ? [listed] : [], (entry) => {
    const undo = button({ class: "quiet", "data-key": "undo" }, () => unlist(entry), "Undo…");
    return element("span", {}, badge(entry), isolated(entry.label), " ", undo);
  });
  const leading = Object.entries(leading_authors).sort((a, b) => b[1] - a[1]);
  const kept = text ? "What the posts share is dimmed, and what varies is highlighted." : "This index keeps only the start of each copy.";
  draw("wave-about", [{ leading, kept }], () => {
    const names = leading.flatMap(([author, posts], at) => [at ? ", " : "Most from ", link({ author }, isolated(author)), ` (${figure(posts)})`]);
    return element("span", {}, ...names, leading.length ? ". " : "", kept);
  });
}

async function refreshContacts(wave) {
  const { copies } = wave.found;
  const last = wave.contacts;
  if (last && (last.copies === copies || Date.now() - last.time < 1000 * CONTACTS_SECONDS)) return;
  if (!last) $("contacts-part").hidden = true;
  wave.contacts = { copies, time: Date.now() };
  const { contacts, different, searched } = await call("GET", pathOf("contacts", wave.id), { query: { scope: wave.scope } });
  if (wave !== shown) return;
  $("contacts-part").hidden = !contacts.length;
  draw("contacts", contacts, ({ kind, value, posts }) => {
    const about = element("span", { class: "note" }, `${kind} in ${counted(posts, "post")}`);
    return element("li", {}, link({ search: value }, isolated(value)), about);
  });
  const notes = ["Choose one to search the index for it."];
  if (different > contacts.length) notes.push(`These are the commonest of ${figure(different)}.`);
  if (searched < copies) notes.push(`They are counted in the first ${counted(searched, "post")}.`);
  $("contacts-about").textContent = notes.join(" ");
}

async function download(format) {
  const response = await request("GET", pathOf("members", shown.id), { query: { scope: shown.scope, format } });
  // Without this mark, Excel does not read a CSV file as UTF-8.
  const url = URL.createObjectURL(new Blob([format === "csv" ? "\ufeff" : "", await response.blob()]));
  element("a", { href: url, download: `wave.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

async function share() {
  try {
    await navigator.clipboard.writeText(location.href);
    $("share").textContent = "Copied";
    setTimeout(() => ($("share").textContent = "Copy link"), 2000);
  } catch {
    // A page that is served without TLS has no clipboard.
    await ask({ title: "This wave's address", label: "Copy it from here", value: location.href, yes: "Done" });
  }
}

for (const kind of ["allow", "block"]) {
  $(`${kind}-wave`).onclick = reporting(() => {
    const { id, scope, text, excerpt } = shown.found;
    return addToList(kind, { cluster: id }, scope, text ?? excerpt ?? "");
  });
}
for (const format of ["csv", "json"]) $(`download-${format}`).onclick = reporting(() => download(format));
$("share").onclick = reporting(share);
$("members-order").onchange = reporting(() => {
  pager.offset = 0;
  return refreshWave();
});
