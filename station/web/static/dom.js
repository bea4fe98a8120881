// Builds elements. Text only ever becomes a text node, so no serial or reason can turn into markup.

const SVG = "http://www.w3.org/2000/svg";

function build(element, classes, parts) {
  if (classes.length) element.classList.add(...classes);
  const attributes = parts[0]?.constructor === Object ? parts.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name.startsWith("--")) element.style.setProperty(name, value);
    else if (value !== false && value != null)
      element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, parts);
}

/** h("a.button", {href}, "text", child, [children]); null and false are left out. */
export function h(selector, ...parts) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElement(tag || "div"), classes, parts);
}

export function svg(selector, ...parts) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElementNS(SVG, tag), classes, parts);
}

export function fill(element, ...children) {
  element.replaceChildren(
    ...children.flat(Infinity).filter((child) => child != null && child !== false),
  );
  return element;
}

/** Redraws an element only for new data, so that a button is not replaced under a finger. */
export function painter(element, draw) {
  let last;
  return (...data) => {
    if (last && data.every((item, index) => item === last[index])) return;
    last = data;
    fill(element, draw(...data));
  };
}

export function button(selector, label, action, attributes = {}) {
  return h(`button${selector}`, { type: "button", onclick: action, ...attributes }, label);
}

export function field(label, control) {
  return h("label.field", h("span", label), control);
}

export function options(pairs, chosen) {
  return pairs.map(([value, label]) => h("option", { value, selected: value === chosen }, label));
}

export function card(title, ...content) {
  return h("section.card", title && h("h2", title), content);
}

export function figure(label, value, note) {
  return h(".figure", h("span", label), h("b", value), note && h("small", note));
}

/** A column is [heading, cell(row)]. A heading starts with ">" for numbers, or "?" to be left out on a phone. */
export function table(columns, rows, empty = "Nothing here yet.") {
  if (!rows.length) return h("p.empty", empty);
  const kind = (heading) => ({ ">": ".number", "?": ".optional" })[heading[0]] ?? "";
  const head = columns.map(([heading]) => h(`th${kind(heading)}`, heading.replace(/^[>?]/, "")));
  const line = (row) =>
    h(
      "tr",
      columns.map(([heading, cell]) => h(`td${kind(heading)}`, cell(row))),
    );
  return h(".scroll", h("table", h("thead", h("tr", head)), h("tbody", rows.map(line))));
}

export function href(page, parameters = {}) {
  const query = new URLSearchParams(parameters).toString();
  return `#/${page}${query && "?"}${query}`;
}

export function tabs(links) {
  return h(
    ".tabs",
    links.map(([label, to, current]) =>
      h("a", { href: to, "aria-current": current && "page" }, label),
    ),
  );
}

let toastTimer;
export function toast(message) {
  const box = document.querySelector("#toast");
  fill(box, message).hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (box.hidden = true), 8000);
}
