// Lists the waves, a page at a time.

import { call } from "./api.js";
import { Pager, reporting } from "./controls.js";
import { $, addressOf, draw, element, figure, shortened } from "./dom.js";
import { badge } from "./lists.js";
import { isShown } from "./wave.js";

const pager = new Pager("waves-pager", 12, refreshWaves);

function currentQuery() {
  const [order, window] = $("order").value.split(" ");
  return { order, window, chatter: $("chatter").checked, offset: pager.offset, limit: pager.size + 1 };
}

export async function refreshWaves() {
  const query = currentQuery();
  const found = await call("GET", "clusters", { query });
  if (JSON.stringify(query) !== JSON.stringify(currentQuery())) return;
  const waves = found.slice(0, pager.size);
  draw("waves", waves.map((wave) => ({ ...wave, isCurrent: isShown(wave) })), waveRow);
  pager.draw(waves.length, found.length > pager.size);
  $("no-waves").hidden = waves.length > 0;
  $("no-waves").textContent = query.order === "growth" ? "No wave has grown in that time. Order by size to see all." : "There is no wave here.";
}

export function waveRow(wave) {
  const start = shortened(wave.text ?? wave.excerpt ?? `cluster ${wave.id}`);
  const text = (wave.scope ? `[${wave.scope}] ` : "") + start;
  const state = wave.listed ? `, ${wave.listed.kind}ed` : "";
  const attributes = {
    class: "row",
    href: addressOf({ wave: wave.id, scope: wave.scope }),
    "data-key": `${wave.scope}/${wave.id}`,
    "aria-label": `${wave.copies} copies, ${wave.authors ?? "unknown"} authors, ${wave.recent} recent${state}: ${text}`,
    ...(wave.isCurrent && { "aria-current": true }),
  };
  const counts = [figure(wave.copies), wave.authors ? figure(wave.authors) : "–", `+${figure(wave.recent)}`];
  return element(
    "a",
    attributes,
    ...counts.map((count) => element("span", {}, count)),
    element("span", { dir: "auto" }, wave.listed ? badge(wave.listed) : "", text),
  );
}

for (const id of ["order", "chatter"]) {
  $(id).onchange = reporting(() => {
    pager.offset = 0;
    return refreshWaves();
  });
}
