// A chart of one or two curves.

import { make, swatch } from "./dom.js";
import { roundSize, tickLabel } from "./numbers.js";

const CURVE_COLOURS = ["#0072b2", "#d55e00"];

// Returns the function that places a value, after calling `tick` for each round one.
function axis(values, fromZero, [from, to], tick) {
  const low = values.reduce((a, b) => Math.min(a, b), fromZero ? 0 : Infinity);
  const high = values.reduce((a, b) => Math.max(a, b), low) || 1;
  const width = high - low || 1;
  const place = (value) => from + ((value - low) / width) * (to - from);
  const step = roundSize(width / 3);
  for (let k = Math.ceil(low / step); k * step <= high; k++)
    tick(place(k * step), tickLabel(k * step, step));
  return place;
}

export function addChart(parent, chart) {
  const figure = make("figure", parent);
  make("h2", figure, chart.title);
  const [xs, ys] = ["x", "y"].map((name) => chart.curves.flatMap((curve) => curve[name]));
  if (xs.length > 1) {
    const attributes = { viewBox: "0 0 380 250", role: "img", "aria-label": chart.title };
    const svg = make("svg", figure, "", attributes);
    const placeX = axis(xs, chart.from_zero, [62, 360], (x, text) => {
      make("text", svg, text, { x, y: 226, "text-anchor": "middle" });
    });
    const placeY = axis(ys, chart.from_zero, [210, 26], (y, text) => {
      make("text", svg, text, { x: 56, y: y + 4, "text-anchor": "end" });
      make("line", svg, "", { x1: 62, x2: 360, y1: y, y2: y, stroke: "#ddd" });
    });
    make("text", svg, chart.y, { x: 0, y: 12 });
    make("text", svg, chart.x, { x: 211, y: 246, "text-anchor": "middle" });
    const key = make("ul", figure, "", { class: "key legend" });
    for (const [k, curve] of chart.curves.entries()) {
      const points = curve.x.map((x, n) => [placeX(x), placeY(curve.y[n])]);
      const colour = CURVE_COLOURS[k];
      if (curve.dots) {
        for (const [cx, cy] of points) make("circle", svg, "", { cx, cy, r: 3.5, fill: colour });
      } else {
        const line = { stroke: colour, "stroke-width": 2, "stroke-dasharray": k ? "6 3" : "none" };
        make("polyline", svg, "", { points: points.join(" "), fill: "none", ...line });
      }
      swatch(key, colour, curve.name);
    }
  }
  make("figcaption", figure, chart.caption);
}
