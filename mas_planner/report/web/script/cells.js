// The cells that the page holds. A place is a column and a row; a voxel is a row of the numbers.

import { unpackAll } from "./packing.js";

export class Cells {
  constructor({ shape, stride, ...packed }) {
    Object.assign(this, { shape, stride }, unpackAll(packed));
    this.tops = new Int32Array(this.counts.length + 1);
    for (let cell = 0; cell < this.counts.length; cell++) {
      this.tops[cell + 1] = this.tops[cell] + this.counts[cell];
    }
  }

  // The cell at a place, or -1 on land.
  at([column, row]) {
    const [i, j] = [column, row].map((along) => Math.floor((along + 0.5) / this.stride));
    return i >= 0 && i < this.shape[0] ? (this.index[j * this.shape[0] + i] ?? -1) : -1;
  }

  // A cell's voxel on a level, or -1 on land and under the bed.
  voxel(cell, level) {
    return cell >= 0 && level < this.counts[cell] ? this.tops[cell] + level : -1;
  }

  // The place itself, or else that of the nearest cell within so many columns and rows.
  nearest(place, reach) {
    if (!reach || this.at(place) >= 0) return place;
    let best = place;
    for (let cell = 0, shortest = reach; cell < this.counts.length; cell++) {
      const apart = Math.hypot(this.column[cell] - place[0], this.row[cell] - place[1]);
      if (apart < shortest) [best, shortest] = [this.place(cell), apart];
    }
    return best;
  }

  cellOf(voxel) {
    let [low, high] = [0, this.counts.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (this.tops[middle] <= voxel) low = middle;
      else high = middle;
    }
    return low;
  }

  place(cell) {
    return [this.column[cell], this.row[cell]];
  }
}
