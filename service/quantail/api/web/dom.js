// Building elements. A string always becomes text, never markup.

export const byId = (id) => document.getElementById(id);

const present = (children) => [children].flat(Infinity).filter((child) => child || child === 0);

// An attribute that is a function is a listener, and one that is false or absent is left out.
function dressed(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

export const el = (tag, attributes = {}, ...children) => dressed(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  dressed(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const note = (...children) => el("p", { class: "note" }, children);

export const button = (text, click, attributes = {}) => el("button", { type: "button", click, ...attributes }, text);

export function press(control) {
  control.focus({ preventScroll: true });
  control.click();
}

// Replaces the content, and keeps the focus and the scrolling of whatever has the same id as before.
export function refill(element, children) {
  const focused = document.activeElement;
  const scrolled = [...element.querySelectorAll(".scroll[id]")].map((box) => [box.id, box.scrollLeft, box.scrollTop]);
  const before = focused.closest("[role=tabpanel]") && focused.getBoundingClientRect().top;
  element.replaceChildren(...present(children));
  for (const [id, left, top] of scrolled) byId(id)?.scrollTo(left, top);
  const successor = focused.isConnected ? focused : byId(focused.id);
  if (successor !== focused) successor?.focus({ preventScroll: true });
  // Warnings come and go above the tabs. The control in use must not slip from under the pointer.
  if (before && successor?.offsetParent) scrollBy(0, successor.getBoundingClientRect().top - before);
}

// Gives a select these [text, value] pairs, and keeps its value if that is still among them.
export function offer(select, options) {
  const before = select.value;
  select.replaceChildren(...options.map(([text, value]) => new Option(text, value)));
  if (options.some(([, value]) => value === before)) select.value = before;
}

export function say(message) {
  byId("status").replaceChildren(el("span", {}, message));
}
