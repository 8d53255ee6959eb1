// What is drawn over a map: outlines, readings, and the robots with their tracks.

import { dots, edgedLine, label, stroke } from "./pen.js";

const GREY = "#555";
const FALSE_READING = "#d7191c";
const CLOSED = "#7a0019";
const MAX_NAMED_ZONES = 30; // more names would hide the map. By judgement.

// A robot's corners and samples are each a column, a row and a time.
const timeOf = (point) => point[2];

// The colours and the names of the marks that need a key.
export function keyOfMarks({ map, status }) {
  const key = [];
  if (map.prior.length) key.push([GREY, status.robots.length ? "prior readings" : "readings"]);
  if (map.outliers.length) key.push([FALSE_READING, "false readings, set aside"]);
  if (map.ground.closed.length) key.push([CLOSED, "dotted: water closed on the way"]);
  if (status.robots.some((robot) => robot.ahead.length)) {
    const dashes = `repeating-linear-gradient(90deg, ${GREY} 0 4px, #fff 4px 7px)`;
    key.push([dashes, "dashed: the routes ahead"]);
  }
  return key;
}

// `at` takes a place to the canvas.
export function drawZones(pen, at, { map, time }) {
  const { closed, zones } = map.ground;
  const rings = closed.findLast((each) => each.time <= time)?.rings ?? [];
  for (const ring of rings) edgedLine(pen, ring.map(at), CLOSED, 4, [4, 6]);
  for (const zone of zones) {
    for (const ring of zone.rings) edgedLine(pen, ring.map(at), "#222", 1.5);
  }
  if (zones.length > MAX_NAMED_ZONES) return;
  for (const zone of zones) label(pen, at(zone.at), zone.name);
}

// No dot is larger than `largestDot`, or it would hide a narrow river.
export function drawSites(pen, at, sites, largestDot) {
  dots(pen, sites.map(at), GREY, Math.min(sites.length > 200 ? 2 : 5, largestDot));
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

export function drawRobots(pen, at, { map, status, time }, largestDot) {
  const size = Math.min(status.samples > 1000 ? 1.5 : status.samples > 300 ? 3 : 5, largestDot);
  const tracks = new Map(Object.entries(map.tracks));
  const isCrowded = new Set(status.robots.map((robot) => robot.colour)).size < status.robots.length;
  for (const robot of status.robots) {
    const { corners = [], samples = [] } = tracks.get(robot.name) ?? {};
    const mappedUntil = corners.length ? timeOf(corners.at(-1)) : -Infinity;
    const newer = robot.recent.filter((corner) => timeOf(corner) > mappedUntil);
    const track = trackUntil([...corners, ...newer], time);
    if (time === Infinity) track.push(...robot.place);
    if (robot.travels) {
      if (time === Infinity) edgedLine(pen, robot.ahead.map(at), robot.colour, 4, [14, 10]);
      edgedLine(pen, track.map(at), robot.colour, Math.max(0.6 * size, 1.5));
    }
    dots(pen, samples.filter((sample) => timeOf(sample) <= time).map(at), robot.colour, size);
    if (robot.travels && track.length) {
      const { x, y } = at(track.at(-1));
      dots(pen, [{ x, y }], robot.colour, 12);
      if (isCrowded) label(pen, { x, y: y < 50 ? y + 36 : y - 20 }, robot.name); // colours repeat
    }
  }
}

// A track up to where the robot was at that time, between two of its corners.
function trackUntil(corners, time) {
  const next = corners.findIndex((corner) => timeOf(corner) > time);
  if (next < 0) return corners;
  if (next === 0) return corners.slice(0, 1);
  const [from, to] = [corners[next - 1], corners[next]];
  const share = (time - timeOf(from)) / (timeOf(to) - timeOf(from));
  return [...corners.slice(0, next), from.map((value, k) => value + share * (to[k] - value))];
}
