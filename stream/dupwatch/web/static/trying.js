// Looks up, allows or blocks a text that is typed in.

import { call } from "./api.js";
import { reporting } from "./controls.js";
import { $, draw, element, isolated, link } from "./dom.js";
import { addToList } from "./lists.js";

async function lookUp() {
  const scope = $("scope").value;
  const matches = await call("POST", "lookup", { body: { text: $("text").value, scope, limit: 5 } });
  $("tried").textContent = matches.length ? "It matches these stored posts:" : "It matches no stored post.";
  draw("matches", matches.map((match) => ({ ...match, scope })), ({ id, match, distance, cluster }) => {
    return element("li", {}, isolated(id), ` · ${match}, ${distance} bits away · `, link({ wave: cluster, scope }, "its cluster"));
  });
}

$("try").onsubmit = reporting(lookUp);
for (const kind of ["allow", "block"]) {
  $(`${kind}-text`).onclick = reporting(async () => {
    if ($("try").reportValidity()) await addToList(kind, { texts: [$("text").value] }, $("scope").value, $("text").value);
  });
}
