// Users' text only ever becomes text nodes; the content security policy refuses any other way.

const REFRESH_MS = 2000, BARS = 90, MEMBERS_A_PAGE = 50, ENTRIES_SHOWN = 50;
const CONTROLS = /[\u0000-\u001f\u007f-\u009f\u202a-\u202e\u2066-\u2069]/g;
const $ = (id) => document.getElementById(id);
const counted = (number, one, many) => `${number.toLocaleString("en")} ${number === 1 ? one : many}`;

let chosen = null; // the wave whose members are shown
let hasDeclinedToken = false;
let resolveQuestion = null; // of the latest question

function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children.map((child) => (typeof child === "string" ? child.replace(CONTROLS, " ") : child)));
  return made;
}

function button(attributes, action, ...children) {
  const made = element("button", attributes, ...children);
  made.onclick = reporting(action);
  return made;
}

function reporting(action) {
  return (event) => {
    event?.preventDefault();
    action().catch((error) => ask({ title: "That did not work", text: error.message, yes: "OK" }));
  };
}

// Redraws a list only when it has changed, and keeps the keyboard's place in it.
function draw(id, items, drawItem) {
  const list = $(id), state = JSON.stringify(items);
  if (list.state === state) return;
  const focused = list.contains(document.activeElement) && document.activeElement.dataset.key;
  list.state = state;
  list.replaceChildren(...items.map(drawItem));
  [...list.querySelectorAll("button")].find((found) => found.dataset.key === focused)?.focus({ preventScroll: true });
}

// Resolves to what was typed, or to null if the user declined or another question took its place.
function ask({ title, text = "", effect = "", label, type = "text", yes }) {
  settleQuestion();
  $("question-title").textContent = title;
  $("question-text").replaceChildren(element("span", {}, text.slice(0, 300)));
  $("question-effect").textContent = effect;
  $("question-label").textContent = label;
  $("question-field").hidden = !label;
  $("yes").textContent = yes;
  Object.assign($("answer"), { type, value: "" });
  $("question").returnValue = "no";
  $("question").showModal();
  return new Promise((resolve) => (resolveQuestion = resolve));
}

function settleQuestion() {
  resolveQuestion?.($("question").returnValue === "yes" ? $("answer").value.trim() : null);
}

async function call(method, path, body) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(`v1/${path}`, { method, headers, body: body && JSON.stringify(body) });
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

function drawActivity({ index, held, steps }) {
  const sum = (some, key) => some.reduce((total, step) => total + step[key], 0);
  const minute = steps.slice(-60_000 / REFRESH_MS), width = Math.ceil(steps.length / BARS) || 1;
  $("index").textContent = `index ${index}`;
  $("held").textContent = held.toLocaleString("en");
  for (const key of ["posts", "duplicates"]) $(key).textContent = sum(minute, key).toLocaleString("en");
  const bars = [];
  for (let end = steps.length; end > 0; end -= width) bars.push(steps.slice(Math.max(0, end - width), end));
  const rate = (bar, key) => sum(bar, key) / sum(bar, "seconds");
  const peak = Math.max(0, ...bars.map((bar) => rate(bar, "posts")));
  const rectangle = (key) => (bar, age) => {
    const made = document.createElementNS("http://www.w3.org/2000/svg", "rect"), height = (100 * rate(bar, key)) / (peak || 1);
    const attributes = { class: key, x: BARS - 1 - age, y: 100 - height, width: 0.8, height };
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    return made;
  };
  $("chart").replaceChildren(...bars.map(rectangle("posts")), ...bars.map(rectangle("duplicates")));
  $("peak").textContent = `up to ${peak.toLocaleString("en", { maximumSignificantDigits: 2 })} a second`;
  $("since").textContent = `${(BARS * width * REFRESH_MS) / 60_000} minutes ago`;
}

function drawWaves(waves) {
  $("no-waves").hidden = waves.length > 0;
  const marked = waves.map((wave) => ({ ...wave, isChosen: wave.id === chosen?.id && wave.scope === chosen?.scope }));
  draw("waves", marked, (wave) => {
    const text = (wave.scope ? `[${wave.scope}] ` : "") + (wave.excerpt ?? `cluster ${wave.id}`);
    const label = `${wave.copies} copies, ${wave.authors ?? "unknown"} authors, ${wave.recent} recent: ${text}`;
    const counts = [wave.copies, wave.authors ?? "–", `+${wave.recent.toLocaleString("en")}`];
    return button(
      { class: "row", "data-key": `${wave.scope}/${wave.id}`, "aria-label": label, ...(wave.isChosen && { "aria-current": true }) },
      () => choose(wave.id, wave.scope),
      ...counts.map((count) => element("span", {}, count.toLocaleString("en"))),
      element("span", { dir: "auto" }, text),
    );
  });
}

async function choose(id, scope) {
  chosen = { id, scope, pages: 1, members: [] };
  await refresh();
  $("wave-title").focus();
}

// Only the last page of members is read again, since new ones come at the end.
async function refreshChosen() {
  const wave = chosen, offset = (wave.pages - 1) * MEMBERS_A_PAGE;
  const query = new URLSearchParams({ scope: wave.scope, limit: MEMBERS_A_PAGE, offset });
  const found = await call("GET", `clusters/${encodeURIComponent(wave.id)}?${query}`).catch((error) => {
    if (error.status !== 404) throw error;
  });
  if (wave !== chosen) return;
  wave.members = found ? [...wave.members.slice(0, offset), ...found.members] : [];
  wave.excerpt = found?.excerpt;
  const authors = found?.authors ? ` by ${counted(found.authors, "author", "authors")}` : "";
  const leading = Object.entries(found?.leading_authors ?? {}).sort((a, b) => b[1] - a[1]);
  $("wave-title").textContent = found ? counted(found.copies, "copy", "copies") + authors : "This wave has left the index";
  $("wave-about").replaceChildren(
    ...leading.flatMap(([name, posts], at) => [at ? ", " : "Most from ", element("bdi", {}, name), ` (${posts})`]),
    leading.length ? ". " : "",
    found ? "Only the start of each copy is kept; what differs from the earliest is highlighted." : "",
  );
  $("wave-actions").hidden = !found;
  $("more").hidden = !found || wave.members.length >= found.copies;
  draw("members", wave.members, drawMember);
}

function drawMember({ id, author, time, why, pieces }) {
  const text = pieces.map((piece) => (piece.shared ? piece.text : element("mark", {}, piece.text)));
  const by = author ? [" by ", element("bdi", {}, author)] : [];
  const when = new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  const about = element("div", { class: "note" }, element("bdi", {}, id), ...by, ` · ${when} · `, element("bdi", {}, why));
  return element("li", {}, element("p", { dir: "auto" }, ...text), about);
}

async function refreshLists() {
  const entries = await call("GET", "lists");
  $("listed").textContent = entries.length > ENTRIES_SHOWN ? `${ENTRIES_SHOWN} of ${entries.length}` : counted(entries.length, "entry", "entries");
  draw("lists", entries.slice(0, ENTRIES_SHOWN), (entry) => {
    const where = entry.scope === null ? "every scope" : `scope “${entry.scope}”`;
    const about = element("div", { class: "note" }, `${entry.kind}ed in ${where} · `, element("bdi", {}, entry.label));
    const remove = button({ "data-key": entry.id }, () => unlist(entry), "Remove…");
    return element("li", {}, element("div", {}, element("p", { dir: "auto" }, entry.excerpt ?? ""), about), remove);
  });
}

async function addToList(kind, what, text, scope) {
  const outcome = kind === "allow" ? "be skipped, and never flagged" : "be flagged from the first sighting";
  const effect = `From now on its near-copies will ${outcome}, in ${scope ? `scope “${scope}”` : "every scope"}.`;
  const verb = kind === "allow" ? "Allow" : "Block";
  const label = await ask({ title: `${verb} this ${what.cluster ? "wave" : "text"}?`, text, effect, label: "Label", yes: verb });
  if (label === null) return;
  await call("POST", "lists", { kind, ...what, ...(label && { label }), ...(scope && { scope }) });
  await refreshLists();
}

async function unlist(entry) {
  if ((await ask({ title: `Stop ${entry.kind}ing this?`, text: entry.excerpt ?? entry.label, yes: "Remove" })) === null) return;
  await call("DELETE", `lists/${encodeURIComponent(entry.id)}`);
  await refreshLists();
}

async function lookUp() {
  const scope = $("scope").value, matches = await call("POST", "lookup", { text: $("text").value, scope, limit: 5 });
  $("tried").textContent = matches.length ? "It matches these stored posts:" : "It matches no stored post.";
  draw("matches", matches.map((match) => ({ ...match, scope })), ({ id, match, distance, cluster }) => {
    const about = element("span", {}, element("bdi", {}, id), ` · ${match}, ${distance} bits away`);
    return element("li", {}, about, button({ "data-key": id }, () => choose(cluster, scope), "Show its cluster"));
  });
}

async function refresh() {
  drawActivity(await call("GET", "activity"));
  drawWaves(await call("GET", `clusters?growing=true&limit=12&window=${$("window").value}`));
  if (chosen) await refreshChosen();
}

async function keepFresh() {
  for (let round = 0; ; round++) {
    try {
      if (!document.hidden) await refresh();
      if (!document.hidden && round % 15 === 0) await refreshLists();
      $("trouble").textContent = "";
    } catch (error) {
      round = -1;
      $("trouble").textContent = `Not live: ${error.status === 401 ? "a valid token is needed" : error.status ? error.message : "the server does not answer"}`;
      if (error.status === 401 && !hasDeclinedToken) {
        const token = await ask({ title: "This server needs a token", label: "Token", type: "password", yes: "Go on" });
        hasDeclinedToken = token === null;
        sessionStorage.setItem("token", (token ?? "").replace(/[^ -~]/g, ""));
        continue;
      }
    }
    await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
  }
}

for (const kind of ["allow", "block"]) {
  $(`${kind}-wave`).onclick = reporting(() => addToList(kind, { cluster: chosen.id }, chosen.excerpt ?? "", chosen.scope));
  $(`${kind}-text`).onclick = reporting(async () => {
    if ($("try").reportValidity()) await addToList(kind, { texts: [$("text").value] }, $("text").value, $("scope").value);
  });
}
$("question").onclose = () => {
  // The event comes late, so it may be that of the question before the one now open.
  if (!$("question").open) settleQuestion();
};
$("try").onsubmit = reporting(lookUp);
$("window").onchange = reporting(refresh);
$("more").onclick = reporting(async () => {
  chosen.pages += 1;
  await refreshChosen();
});
keepFresh();
