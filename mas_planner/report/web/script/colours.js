// From a layer's numbers to its colours, and its legend.

import { addTicks, make, swatch } from "./dom.js";

export const LAND = [217, 212, 199];

// A function from a number to its red, green and blue.
export function colouring({ key, palette, low, high, log }) {
  if (key) {
    const channels = (hex) => [1, 3, 5].map((k) => Number.parseInt(hex.slice(k, k + 2), 16));
    const colours = key.map(([, hex]) => channels(hex));
    return (value) => colours[value] ?? LAND;
  }
  const scaled = log ? Math.log : (value) => value;
  const [least, width] = [scaled(low), scaled(high) - scaled(low) || 1];
  return (value) => {
    const share = (scaled(Math.min(Math.max(value, low), high)) - least) / width;
    return palette[Math.min(Math.floor(share * palette.length), palette.length - 1)] ?? LAND;
  };
}

// An image with the colour that `colourAt` gives for each pixel's number.
export function bitmap(width, height, colourAt) {
  const pixels = new ImageData(width, height);
  const { data } = pixels;
  for (let k = 0; k < width * height; k++) {
    const colour = colourAt(k);
    data[4 * k] = colour[0];
    data[4 * k + 1] = colour[1];
    data[4 * k + 2] = colour[2];
    data[4 * k + 3] = colour[3] ?? 255;
  }
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  return canvas;
}

// Returns the element after each entry of a key, for its area.
export function addLegend(parent, layer) {
  let areas = [];
  if (layer.key) {
    const list = make("ul", parent, "", { class: "key" });
    areas = layer.key.map(([name, colour]) => make("span", swatch(list, colour, name)));
  } else {
    const stops = layer.palette.filter((_, k) => k % 15 === 0).map((rgb) => `rgb(${rgb})`);
    const bar = make("div", parent, "", { class: "bar" });
    bar.style.background = `linear-gradient(to right, ${stops})`;
    addTicks(parent, layer.ticks);
  }
  make("div", parent, layer.label);
  return areas;
}
