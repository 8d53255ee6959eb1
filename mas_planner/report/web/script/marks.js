// What is drawn over a map: outlines, readings, and the robots with their tracks.

import { dots, edgedLine, outline, stroke } from "./pen.js";

const GREY = "#555";
const FALSE_READING = "#d7191c";
const CLOSED = "#00000066";

// The colours and the names of the marks that need a key.
export function keyOfMarks({ map, status }) {
  const planned = status.robots.some((robot) => robot.ahead.length);
  return [
    map.prior.length && [GREY, status.robots.length ? "prior readings" : "readings"],
    map.outliers.length && [FALSE_READING, "false readings, set aside"],
    map.ground.closed.length && [CLOSED, "closed on the way"],
    planned && [
      `repeating-linear-gradient(90deg, ${GREY} 0 4px, #fff 4px 7px)`,
      "dashed: the routes ahead",
    ],
  ].filter(Boolean);
}

// `at` takes a place to the canvas.
export function drawZones(pen, at, { closed, zones }) {
  pen.fillStyle = CLOSED;
  pen.fill(outline(closed.map((ring) => ring.map(at))), "evenodd");
  for (const zone of zones) {
    for (const ring of zone.rings) edgedLine(pen, ring.map(at), "#222", 1.5);
  }
  Object.assign(pen, { font: "24px sans-serif", textAlign: "center", fillStyle: "#000" });
  Object.assign(pen, { strokeStyle: "#fff", lineWidth: 5 });
  for (const zone of zones.length > 30 ? [] : zones) {
    const { x, y } = at(zone.at);
    pen.strokeText(zone.name, x, y, 300);
    pen.fillText(zone.name, x, y, 300);
  }
}

export function drawSites(pen, at, sites) {
  dots(pen, sites.map(at), GREY, sites.length > 200 ? 2 : 5);
}

export function drawRobots(pen, at, { map, status, time }) {
  const size = status.samples > 1000 ? 1.5 : status.samples > 300 ? 3 : 5;
  drawSites(pen, at, map.prior);
  for (const { x, y } of map.outliers.map(at)) {
    for (const [colour, width] of [
      ["#fff", 7],
      [FALSE_READING, 3],
    ]) {
      for (const side of [-9, 9])
        stroke(
          pen,
          [
            { x: x - 9, y: y - side },
            { x: x + 9, y: y + side },
          ],
          colour,
          width,
        );
    }
  }
  for (const robot of status.robots) {
    const { corners = [], samples = [] } = Object.hasOwn(map.tracks, robot.name)
      ? map.tracks[robot.name]
      : {};
    const newer = robot.recent.filter((corner) => !(corner[2] <= corners.at(-1)?.[2]));
    const track = until([...corners, ...newer], time);
    if (time === Infinity) track.push(...robot.place);
    if (robot.travels) {
      if (time === Infinity) edgedLine(pen, robot.ahead.map(at), robot.colour, 4, [14, 10]);
      edgedLine(pen, track.map(at), robot.colour, Math.max(0.6 * size, 1.5));
    }
    dots(pen, samples.filter((sample) => sample[2] <= time).map(at), robot.colour, size);
    if (robot.travels) dots(pen, track.slice(-1).map(at), robot.colour, 12);
  }
}

// A track up to where the robot was at that time, between two of its corners.
function until(corners, time) {
  const next = corners.findIndex((corner) => corner[2] > time);
  if (next <= 0) return next ? corners : corners.slice(0, 1);
  const [from, to] = [corners[next - 1], corners[next]];
  const share = (time - from[2]) / (to[2] - from[2]);
  return [...corners.slice(0, next), from.map((value, k) => value + share * (to[k] - value))];
}
