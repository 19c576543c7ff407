// Helpers for every component.

/** Set attributes, and append children. A string child is always text, never markup. */
function fill(node, attributes = {}, ...children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== null) node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

const html = (tag, ...content) => fill(document.createElement(tag), ...content);
const svg = (tag, ...content) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), ...content);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** What `build()` returned the first time that this component was drawn. */
function once(parentElement, build) {
  return (parentElement.built ??= build());
}

/** Whether the server is still running the page. compat.js knows. */
function pageIsRunning() {
  return window.divsblIsRunning?.() ?? false;
}
