// A volume's map, cut along a track.

import { bitmap, colouring, LAND } from "./colours.js";
import { addTicks, make, setText } from "./dom.js";
import { whenAndHow } from "./frames.js";
import { roundSize, tickLabel } from "./numbers.js";
import { dots, stroke } from "./pen.js";
import { Plot, readout } from "./readout.js";

function evenTicks(most, count) {
  const step = roundSize(most / count);
  const values = Array.from({ length: Math.floor(most / step) + 1 }, (_, k) => k * step);
  return values.map((value) => [value / most, tickLabel(value, step)]);
}

export class Section {
  // `choose` is given a place and a level.
  constructor(parent, section, { layers, edges }, choose) {
    Object.assign(this, { section, layer: layers[0], colour: colouring(layers[0]) });
    const figure = make("figure", parent);
    this.when = make("span", make("h2", figure, section.title), "", { class: "when" });
    const body = make("div", figure);
    const chart = make("div", body, "", { class: "chart" });
    const depthTicks = evenTicks(edges.at(-1), 3).map(([share, label]) => [1 - share, label]);
    addTicks(chart, depthTicks, true);
    const attributes = { width: 1800, height: 300, "aria-label": section.title };
    this.plot = new Plot(chart, attributes, (along, down) => {
      const level = edges.slice(1, -1).filter((edge) => edge <= down * edges.at(-1)).length;
      choose(section.places[Math.floor(along * section.places.length)], level);
    });
    addTicks(chart, evenTicks(section.length, 4));
    const legend = "Metres along it, and metres down, in the colours of the map.";
    make("div", chart, legend, { class: "legend" });
    this.readout = make("p", body, "", { class: "readout" });
  }

  draw(view) {
    const { map, cells, frame, isMarked } = view;
    setText(this.when, whenAndHow(view, this.layer));
    if (frame === this.drawn?.frame && isMarked === this.drawn.isMarked) return;
    this.drawn = { frame, isMarked };

    const { section, layer } = this;
    const { canvas } = this.plot;
    const pen = canvas.getContext("2d");
    const read = frame.reader(layer.column);
    const at = ([along, depth]) => ({
      x: (along / section.length) * canvas.width,
      y: (depth / map.edges.at(-1)) * canvas.height,
    });
    pen.imageSmoothingEnabled = false;
    for (const level of map.levels.keys()) {
      const row = bitmap(section.places.length, 1, (k) => {
        const voxel = cells.voxel(cells.at(section.places[k]), level);
        return voxel < 0 ? LAND : this.colour(read(voxel));
      });
      const top = Math.round(at([0, map.edges[level]]).y);
      pen.drawImage(row, 0, top, canvas.width, canvas.height - top);
    }
    if (isMarked) {
      stroke(pen, section.track.map(at), "#000", 1.5);
      dots(pen, section.readings.map(at), "#000", 2.5);
    }
  }

  // Wherever the track passes through the chosen cell.
  mark(view, spot) {
    const { map, cells, place } = view;
    const { places } = this.section;
    const isThere = (k) => k in places && cells.at(places[k]) === cells.at(place);
    const points = [];
    for (let first = 0; spot && first < places.length; first++) {
      if (!isThere(first) || isThere(first - 1)) continue;
      let end = first;
      while (isThere(end)) end++;
      points.push([(first + end) / 2 / places.length, map.levels[view.level] / map.edges.at(-1)]);
    }
    const off = points.length ? "" : "; it is off this section";
    this.plot.mark(points, this.readout, spot ? readout(view, this.layer, spot) + off : "");
  }
}
