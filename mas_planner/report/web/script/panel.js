// One layer, seen from above.

import { addLegend, bitmap, colouring, LAND } from "./colours.js";
import { contour } from "./contour.js";
import { addTicks, make, setText, swatch } from "./dom.js";
import { whenAndHow } from "./frames.js";
import { drawFalseReadings, drawRobots, drawSites, drawZones, keyOfMarks } from "./marks.js";
import { roundSize, tickLabel } from "./numbers.js";
import { outline, stroke } from "./pen.js";
import { Plot, readout } from "./readout.js";

const WIDTH = 900;
const isUncertain = (chance) => chance > 0.025 && chance < 0.975; // neither side is 95% sure

// From columns and rows to the canvas, with north up.
export function projection({ axes, corners }) {
  const [[a, b], [c, d]] = axes;
  const xs = corners.map(([i, j]) => a * i + c * j);
  const ys = corners.map(([i, j]) => b * i + d * j);
  const [west, north] = [Math.min(...xs), Math.max(...ys)];
  const [wide, tall] = [Math.max(...xs) - west, north - Math.min(...ys)];
  const scale = Math.min(WIDTH / wide, (1.1 * WIDTH) / tall);
  const matrix = new DOMMatrix([a, -b, c, -d, -west, north].map((entry) => entry * scale));
  return { matrix, scale, width: wide * scale, height: tall * scale };
}

export class Panel {
  // `choose` is given a place, and by how many cells it may have been missed.
  constructor(parent, layer, ground, choose) {
    const { matrix, scale, width, height } = projection(ground);
    const largestDot = Math.max((ground.breadth * scale) / 10, 0.4);
    Object.assign(this, { layer, matrix, largestDot, colour: colouring(layer) });
    const figure = make("figure", parent);
    this.when = make("span", make("h2", figure, layer.title), "", { class: "when" });
    const body = make("div", figure);
    const chart = make("div", body, "", { class: "chart" });
    chart.style.maxWidth = `max(${(100 * width) / WIDTH}%, 14rem)`;
    addTicks(chart, ground.ticks[1], true);
    const size = { width: Math.ceil(width), height: Math.ceil(height) };
    this.plot = new Plot(chart, { ...size, "aria-label": layer.title }, (across, down, slack) => {
      const pixel = { x: across * size.width, y: down * size.height };
      const { x, y } = matrix.inverse().transformPoint(pixel);
      choose([x, y], (slack * size.width) / Math.hypot(matrix.a, matrix.b));
    });
    addTicks(chart, ground.ticks[0]);
    this.readout = make("p", body, "", { class: "readout" });

    const under = make("div", figure, "", { class: "legend under" });
    const metres = roundSize(width / scale / 4);
    const length =
      metres < 1000 ? `${tickLabel(metres, metres)} m` : `${tickLabel(metres / 1000, 1)} km`;
    const axes = ground.on_earth ? "north is up" : "axes are metres east and north";
    const bar = make("div", chart, `${length}; ${axes}`, { class: "scale" });
    bar.style.width = `${(100 * metres * scale) / width}%`;
    this.areas = addLegend(under, layer);
    this.above = make("p", under);
    this.key = make("ul", under, "", { class: "key" });
  }

  at = ([x, y]) => this.matrix.transformPoint({ x, y });

  draw(view) {
    const { layer, at } = this;
    const { map, cells, frame, level, isMarked } = view;
    const sliced = map.levels.length && !layer.flat;
    setText(this.when, `${sliced ? ` at ${map.levels[level]} m` : ""}${whenAndHow(view, layer)}`);
    if (frame !== this.painted?.frame || level !== this.painted.level) this.paint(view);
    if (layer.is_map) this.describe(view);

    const { canvas } = this.plot;
    const pen = canvas.getContext("2d");
    const fence = map.ground.fence.map((ring) => ring.map(at));
    Object.assign(pen, { fillStyle: `rgb(${LAND})` }).fillRect(0, 0, canvas.width, canvas.height);
    for (const ring of fence) stroke(pen, ring, "#333", 2.5); // the map covers its inner half
    pen.save();
    if (fence.length) pen.clip(outline(fence), "evenodd");
    const { image, band, line } = this.painted;
    pen.setTransform(this.matrix);
    pen.imageSmoothingEnabled = false;
    for (const each of isMarked && band ? [image, band] : [image]) {
      pen.drawImage(each, -0.5, -0.5, each.width * cells.stride, each.height * cells.stride);
    }
    pen.resetTransform();
    if (isMarked && line) {
      Object.assign(pen, { strokeStyle: "#ff2d95", lineWidth: 3.5, lineCap: "round" }).stroke(line);
    }
    pen.restore();
    if (isMarked) this.drawMarks(pen, view);
  }

  drawMarks(pen, view) {
    const { layer, at, largestDot } = this;
    if (layer.is_map) drawZones(pen, at, view);
    if (layer.sites) drawSites(pen, at, layer.sites, largestDot);
    if (layer.robots) {
      drawSites(pen, at, view.map.prior, largestDot);
      drawFalseReadings(pen, at, view.map.outliers);
      drawRobots(pen, at, view, largestDot);
    }
  }

  // The part of the drawing that takes time, which is kept until the frame or the level changes.
  paint({ cells, frame, level }) {
    const slice = (column) => {
      const read = frame.reader(column);
      return cells.index.map((cell) => {
        const voxel = cells.voxel(cell, this.layer.flat ? 0 : level);
        return voxel < 0 ? Number.NaN : read(voxel);
      });
    };
    const values = slice(this.layer.column);
    this.painted = { frame, level, image: bitmap(...cells.shape, (k) => this.colour(values[k])) };
    if (!this.layer.threshold) return;

    const chances = slice("chance_above");
    const pale = [255, 255, 255, 77];
    const clear = [0, 0, 0, 0];
    const at = (pixel) => this.at(pixel.map((along) => (along + 0.5) * cells.stride - 0.5));
    this.painted.band = bitmap(...cells.shape, (k) => (isUncertain(chances[k]) ? pale : clear));
    this.painted.line = outline(contour(chances, cells.shape).map((ends) => ends.map(at)));
  }

  describe(view) {
    const { classes, above } = view.frame.areas;
    const { threshold } = this.layer;
    for (const [k, element] of this.areas.entries()) setText(element, `, ${classes[k]}`);
    if (threshold) {
      const line = `The pink line is ${threshold}, with ${above} expected above it.`;
      setText(this.above, `${line} In the pale band, the map cannot tell with 95% certainty.`);
    }
    this.key.replaceChildren();
    for (const [colour, name] of keyOfMarks(view)) swatch(this.key, colour, name);
  }

  mark(view, spot) {
    if (!spot) return this.plot.mark([], this.readout, "");
    const { x, y } = this.at(view.cells.place(spot.cell));
    const { width, height } = this.plot.canvas;
    this.plot.mark([[x / width, y / height]], this.readout, readout(view, this.layer, spot));
  }
}
