// Making elements. Whatever a user wrote reaches the page through textContent alone.

export const $ = (id) => document.getElementById(id);

export function make(tag, parent, text = "", attributes = {}) {
  const inSvg = tag === "svg" || parent instanceof SVGElement;
  const element = inSvg
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// Text that has not changed is left alone, so that it stays selected and is not read out again.
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function swatch(parent, colour, text, attributes = {}) {
  const item = make("li", parent, "", attributes);
  make("span", item, "", { class: "swatch" }).style.background = colour;
  item.append(text);
  return item;
}

export function fillTable(table, rows) {
  if (table.textContent === rows.flat().join("")) return;
  table.replaceChildren();
  for (const [name, value] of rows) {
    const row = make("tr", table);
    make("th", row, name);
    make("td", row, value);
  }
}

export function fillList(list, texts) {
  if (list.textContent === texts.join("")) return;
  list.replaceChildren();
  for (const text of texts) make("li", list, text);
}

// Labels at shares of the way along an edge or a colour bar.
export function addTicks(parent, ticks, up = false) {
  const row = make("div", parent, "", { class: up ? "ticks up" : "ticks" });
  for (const [share, label] of ticks) {
    make("span", row, label).style[up ? "bottom" : "left"] = `${100 * share}%`;
  }
  row.classList.toggle("crowded", !up && ticks.map(([, label]) => label).join("").length > 24);
  if (up) row.style.width = `${Math.max(...ticks.map(([, label]) => label.length), 0) + 1}ch`;
}
