// The map's numbers at one time of the mission.

import { clock } from "./numbers.js";
import { unpack, unpackAll } from "./packing.js";

class Frame {
  // An earlier frame has a `replay`, which may be of fewer voxels. What it lacks, `final` has.
  constructor({ time, columns, areas }, replay = null, final = null) {
    Object.assign(this, { time, areas, replay, final, packed: columns });
  }

  get columns() {
    this.unpacked ??= unpackAll(this.packed);
    return this.unpacked;
  }

  // A function from a voxel to its number in a column.
  reader(name) {
    const values = this.columns[name];
    if (!values) return this.final.reader(name);
    const rows = this.replay?.rows;
    return rows ? (voxel) => values[rows[voxel]] : (voxel) => values[voxel];
  }

  // The voxel whose numbers stand for this one's.
  representative(voxel) {
    return this.replay ? this.replay.voxels[this.replay.rows[voxel]] : voxel;
  }
}

export class Frames {
  // A live map has no replay unless that is asked for. Until then, the `last` map's will do.
  constructor(map, last) {
    this.final = new Frame(map.final);
    this.replay = map.replay ?? last?.replay;
    const { frames = [], rows, voxels, stride } = this.replay ?? {};
    const replay = frames.length ? { rows: unpack(rows), voxels: unpack(voxels), stride } : null;
    this.earlier = frames.map((frame) => new Frame(frame, replay, this.final));
  }

  at(time) {
    if (time >= this.final.time) return this.final;
    return this.earlier.findLast((frame) => frame.time <= time) ?? this.earlier[0] ?? this.final;
  }
}

// Which time a layer's numbers are of, unless that goes without saying.
export function when({ frame, time, isLive }, { column, steady }) {
  if (time === Infinity || steady) return "";
  if (frame.replay && column in frame.packed) return ` at ${clock(frame.time)}`;
  return isLive ? " by the latest map" : " at the end";
}

export function whenAndHow(view, layer) {
  const { replay, packed } = view.frame;
  const isCoarse = replay?.stride > 1 && layer.column in packed;
  const how = isCoarse ? `, by one cell in ${replay.stride} × ${replay.stride}` : "";
  const time = when(view, layer);
  return time ? `,${time}${how}` : "";
}
