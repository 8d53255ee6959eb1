// The numbers at the chosen spot, in words, and the ring that marks it.

import { make, setText } from "./dom.js";
import { when } from "./frames.js";
import { figure } from "./numbers.js";

// The chosen spot's voxel, cell and level. On a coarse frame, those whose numbers stand for it.
export function spotOf({ cells, frame, place, level }) {
  const cell = place ? cells.at(place) : -1;
  if (cell < 0) return null;
  const isUnderBed = cells.voxel(cell, level) < 0;
  const voxel = frame.representative(cells.voxel(cell, isUnderBed ? 0 : level));
  const shown = cells.cellOf(voxel);
  return { voxel, cell: shown, level: voxel - cells.tops[shown], isUnderBed };
}

export function readout(view, layer, spot) {
  const { map, cells, frame } = view;
  const { cell, voxel } = spot;
  let where = `x ${cells.x[cell]} m, y ${cells.y[cell]} m`;
  if (cells.lat) where += ` (lat ${cells.lat[cell]}, lon ${cells.lon[cell]})`;
  if (spot.isUnderBed && !layer.flat) return `${where}\nunder the bed`;
  const depth = map.levels.length ? `${Number(map.levels[spot.level].toFixed(4))} m deep` : "";
  if (depth && !layer.flat) where += `, ${depth}`;

  const read = (name) => frame.reader(name)(voxel);
  const quantity = map.quantities[layer.quantity];
  const [value, uncertainty] = [read(quantity.value), read(quantity.uncertainty)];
  const amount = (number, unit = quantity.unit) => `${figure(number, uncertainty)} ${unit}`.trim();
  let mapped = quantity.classes.length
    ? `${quantity.classes[value]}, with chance ${(1 - uncertainty).toFixed(4)}`
    : `${amount(value)}, sd ${amount(uncertainty)}`;
  const then = when(view, { column: quantity.value });
  mapped += then;
  if (!layer.word) return `${where}\n${mapped}`;

  const layerValue = read(layer.column);
  let text = `${layer.word} ${layer.key?.[layerValue][0] ?? amount(layerValue, layer.unit)}`;
  if (layer.is_chance) text = `${layer.word} ${layerValue.toFixed(4)}`;
  if (Number.isNaN(layerValue)) text = "none is clear";
  if (layer.flat || when(view, layer) !== then) text += when(view, layer);
  return layer.flat ? `${where}\n${text}` : `${where}\n${mapped}; ${text}`;
}

const TOUCH_SLACK = 20; // pixels by which a tap may miss the water. By judgement.

// A canvas that a spot can be chosen on. `choose` is given the shares of its width and height,
// and the share of its width by which they may be out.
export class Plot {
  constructor(parent, attributes, choose) {
    this.box = make("div", parent, "", { class: "plot" });
    this.canvas = make("canvas", this.box, "", { role: "img", ...attributes });
    this.marks = [];
    const point = ({ clientX, clientY, pointerType }) => {
      const { left, top, width, height } = this.canvas.getBoundingClientRect();
      const slack = pointerType === "touch" ? TOUCH_SLACK / width : 0;
      choose((clientX - left) / width, (clientY - top) / height, slack);
    };
    // A finger chooses by a tap, so that it can scroll to the other panels and keep the spot.
    this.canvas.onpointermove = (event) => {
      if (event.pointerType !== "touch") point(event);
    };
    this.canvas.onpointerup = point;
  }

  // Ring the `points`, which are shares of the width and height, and put the `text` in `line`.
  mark(points, line, text) {
    for (const mark of this.marks) mark.remove();
    this.marks = points.map(([x, y]) => {
      const mark = make("div", this.box, "", { class: "mark" });
      Object.assign(mark.style, { left: `${100 * x}%`, top: `${100 * y}%` });
      return mark;
    });
    setText(line, text);
  }
}
