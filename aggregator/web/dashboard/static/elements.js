// Builds and updates parts of the page. All text goes in as text, never as markup.

import { UNKNOWN } from "./format.js";

export const element = (id) => document.getElementById(id);

export function make(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

// Leaving what has not changed keeps the focus and a selection, and spares a screen reader.
export function fill(target, ...children) {
  const draft = make("div", "", ...children);
  if (draft.innerHTML !== target.innerHTML) target.replaceChildren(...draft.childNodes);
}

export function tile(id, value, unit, note) {
  fill(element(id).querySelector(".value"), value, make("small", "", value === UNKNOWN ? "" : ` ${unit}`));
  fill(element(id).querySelector(".note"), note);
}
