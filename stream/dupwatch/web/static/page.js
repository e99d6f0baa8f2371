// Keeps the page fresh, and shows the view that its address names.

import { refreshActivity } from "./activity.js";
import { ask, reporting } from "./controls.js";
import { $, addressOf } from "./dom.js";
import { drawFound, hideFinding, showAuthor, showSearch } from "./finding.js";
import { refreshLists } from "./lists.js";
import "./trying.js";
import { hideWave, refreshWave, showWave } from "./wave.js";
import { refreshWaves } from "./waves.js";

const REFRESH_MS = 2000;
const ROUNDS_BETWEEN_LISTS = 15;

let hasDeclinedToken = false;

async function showView() {
  const view = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  hideWave();
  hideFinding();
  $("detail-title").textContent = "Choose a wave to see its posts";
  if (view.wave) await showWave(view.wave, view.scope ?? "");
  else if (view.author) await showAuthor(view.author);
  else if (view.search) await showSearch(view.search);
  else return refreshWaves();
  $("detail-title").focus({ preventScroll: true });
  bringIntoView($("detail"));
  await refreshWaves();
}

function bringIntoView(section) {
  const { top } = section.getBoundingClientRect();
  if (top < 0 || top > innerHeight / 2) section.scrollIntoView();
}

async function refreshAfterChange() {
  await refreshLists();
  drawFound();
  await Promise.all([refreshWaves(), refreshWave()]);
}

async function keepFresh() {
  let hasShownView = false;
  for (let round = 0; ; round++) {
    try {
      if (!document.hidden || !hasShownView) {
        await refreshActivity();
        if (round % ROUNDS_BETWEEN_LISTS === 0) await refreshLists();
        if (!hasShownView) reporting(showView)();
        hasShownView = true;
        await Promise.all([refreshWaves(), refreshWave()]);
      }
      $("trouble").textContent = "";
    } catch (error) {
      round = -1;
      $("trouble").textContent = `Not live: ${causeOf(error)}`;
      if (error.status === 401 && !hasDeclinedToken) {
        await askForToken();
        continue;
      }
    }
    await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
  }
}

function causeOf(error) {
  if (error.status === 401) return "a valid token is needed";
  return error.status ? error.message : "the server does not answer";
}

async function askForToken() {
  const token = await ask({ title: "This server needs a token", label: "Token", type: "password", yes: "Go on" });
  hasDeclinedToken = token === null;
  sessionStorage.setItem("token", (token ?? "").replace(/[^ -~]/g, ""));
}

$("search").onsubmit = reporting(async () => {
  const address = addressOf({ search: $("words").value.trim() });
  if (address === location.hash) await showView();
  else location.hash = address;
});
addEventListener("hashchange", reporting(showView));
addEventListener("indexchange", reporting(refreshAfterChange));
keepFresh();
