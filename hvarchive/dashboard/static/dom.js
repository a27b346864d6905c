// Users' text reaches the page through these helpers, as text nodes and never as markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** Writes only a change, which spares a repaint and keeps what the user has highlighted. */
export function setText(target, text) {
  const element = typeof target === "string" ? byId(target) : target;
  if (element.textContent !== text) element.textContent = text;
}

export function show(id, isShown) {
  if (byId(id).hidden === Boolean(isShown)) byId(id).hidden = !isShown;
}

const signatures = new WeakMap();

/** Replaces the children if `source` differs from last time, so that focus is not lost. */
export function rebuild(element, source, build) {
  const signature = JSON.stringify(source);
  if (signatures.get(element) === signature) return;
  signatures.set(element, signature);
  element.replaceChildren(...build());
}

export function setOptions(select, options, value) {
  rebuild(select, options, () => options.map(([key, text]) => new Option(text, key)));
  // An open list would jump back if its value were set at every update.
  if (select.value !== String(value)) select.value = value;
}

export function swatch(colour) {
  const element = make("i");
  element.style.setProperty("--colour", colour);
  return element;
}
