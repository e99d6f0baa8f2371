// Shows what a block would catch, before it is made.

import { call } from "./api.js";
import { button } from "./controls.js";
import { counted, element, shortened } from "./dom.js";

const LONG_SECONDS = 60;

// The element is filled in when the answer comes.
export function previewOf(block) {
  const preview = element("div", { id: "preview" });
  fill(preview, block);
  return preview;
}

async function fill(preview, block) {
  preview.replaceChildren(element("p", {}, "Trying it on the stored posts…"));
  try {
    const found = await call("POST", "preview", { body: block });
    preview.replaceChildren(...partsOf(found, block));
    if (found.cut_short && !block.seconds) {
      preview.append(button({}, () => fill(preview, { ...block, seconds: LONG_SECONDS }), "Try older posts too"));
    }
  } catch (error) {
    preview.replaceChildren(element("p", { class: "alarm" }, `It could not be tried: ${error.message}`));
  }
}

function partsOf({ inside, outside, examples, warnings, cut_short, searched }, block) {
  const caught = block.cluster ? `${counted(inside, "post")} of this wave, and ${counted(outside, "post")} outside it` : counted(outside, "stored post");
  const texts = examples.map((post) => shortened(post.text ?? post.excerpt ?? `post ${post.id}`));
  return [
    element("p", {}, `It would catch ${caught}.`),
    ...warnings.map((warning) => element("p", { class: "alarm" }, warning)),
    element("ul", { class: "members examples" }, ...texts.map((text) => element("li", { dir: "auto" }, text))),
    cut_short ? element("p", { class: "note" }, `Only the newest ${counted(searched, "post")} were tried.`) : "",
  ];
}
