// What is drawn over a map: outlines, readings, and the robots with their tracks.

import { dots, edgedLine, label, stroke } from "./pen.js";

const GREY = "#555";
const FALSE_READING = "#d7191c";
const MOST_NAMED = 30; // zones
const CLOSED = "#7a0019";

// The colours and the names of the marks that need a key.
export function keyOfMarks({ map, status }) {
  const planned = status.robots.some((robot) => robot.ahead.length);
  return [
    map.prior.length && [GREY, status.robots.length ? "prior readings" : "readings"],
    map.outliers.length && [FALSE_READING, "false readings, set aside"],
    map.ground.closed.length && [CLOSED, "dotted: water closed on the way"],
    planned && [
      `repeating-linear-gradient(90deg, ${GREY} 0 4px, #fff 4px 7px)`,
      "dashed: the routes ahead",
    ],
  ].filter(Boolean);
}

// `at` takes a place to the canvas.
export function drawZones(pen, at, { map, time }) {
  const { closed, zones } = map.ground;
  const rings = closed.findLast((each) => each.time <= time)?.rings ?? [];
  for (const ring of rings) edgedLine(pen, ring.map(at), CLOSED, 4, [4, 6]);
  for (const zone of zones) {
    for (const ring of zone.rings) edgedLine(pen, ring.map(at), "#222", 1.5);
  }
  for (const zone of zones.length > MOST_NAMED ? [] : zones) label(pen, at(zone.at), zone.name);
}

// No dot is larger than `most`, or it would hide a narrow river.
export function drawSites(pen, at, sites, most) {
  dots(pen, sites.map(at), GREY, Math.min(sites.length > 200 ? 2 : 5, most));
}

export function drawFalseReadings(pen, at, places) {
  const arms = places.map(at).flatMap(({ x, y }) =>
    [-9, 9].map((side) => [
      { x: x - 9, y: y - side },
      { x: x + 9, y: y + side },
    ]),
  );
  for (const arm of arms) stroke(pen, arm, "#fff", 7);
  for (const arm of arms) stroke(pen, arm, FALSE_READING, 3);
}

export function drawRobots(pen, at, { map, status, time }, most) {
  const size = Math.min(status.samples > 1000 ? 1.5 : status.samples > 300 ? 3 : 5, most);
  const tracks = new Map(Object.entries(map.tracks));
  const isCrowded = new Set(status.robots.map((robot) => robot.colour)).size < status.robots.length;
  for (const robot of status.robots) {
    const { corners = [], samples = [] } = tracks.get(robot.name) ?? {};
    const newer = robot.recent.filter((corner) => !(corner[2] <= corners.at(-1)?.[2]));
    const track = until([...corners, ...newer], time);
    if (time === Infinity) track.push(...robot.place);
    if (robot.travels) {
      if (time === Infinity) edgedLine(pen, robot.ahead.map(at), robot.colour, 4, [14, 10]);
      edgedLine(pen, track.map(at), robot.colour, Math.max(0.6 * size, 1.5));
    }
    dots(pen, samples.filter((sample) => sample[2] <= time).map(at), robot.colour, size);
    for (const { x, y } of robot.travels ? track.slice(-1).map(at) : []) {
      dots(pen, [{ x, y }], robot.colour, 12);
      if (isCrowded) label(pen, { x, y: y < 50 ? y + 36 : y - 20 }, robot.name); // colours repeat
    }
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
