// The panels together, with the time, the depth and the spot that they share.

import { Cells } from "./cells.js";
import { $, setText } from "./dom.js";
import { Frames } from "./frames.js";
import { clock } from "./numbers.js";
import { Panel, projection } from "./panel.js";
import { spotOf } from "./readout.js";
import { Section } from "./section.js";

const SLIDER_STEPS = 1000; // as in page.html
const ARROWS = { ArrowRight: [1, 0], ArrowLeft: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export class Viewer {
  constructor() {
    // All that a panel needs to draw itself. At the end of the slider, the time is Infinity.
    this.view = { time: Infinity, level: 0, place: null, isMarked: true };
    this.panels = [];
    $("time").oninput = () => this.slide(Number($("time").value));
    $("level").oninput = () => this.draw({ level: Number($("level").value) });
    $("tracks").onchange = () => this.draw({ isMarked: $("tracks").checked });
    $("play").onclick = () => this.playOrPause();
    $("maps").tabIndex = 0;
    $("maps").onkeydown = (event) => this.nudge(event);
  }

  get isReplaying() {
    return this.view.time < Infinity;
  }

  showStatus(status) {
    const news = JSON.stringify([status.robots, status.ended]);
    Object.assign(this.view, { status, isLive: !status.ended });
    if (this.view.map && news !== this.lastStatus) this.draw();
    this.lastStatus = news;
  }

  showMap(map) {
    const choose = (place, reach) => {
      this.view.place = this.view.cells.nearest(place, reach);
      this.mark();
    };
    const chooseInDepth = (place, level) => this.draw({ place, level });
    for (const id of ["maps", "sections"]) $(id).replaceChildren();
    this.panels = [
      ...map.layers.map((layer) => new Panel($("maps"), layer, map.ground, choose)),
      ...map.sections.map((section) => new Section($("sections"), section, map, chooseInDepth)),
    ];
    const { width, height } = projection(map.ground);
    $("maps").classList.toggle("wide", width > 4 * height);
    $("replay").classList.toggle("still", !this.view.status.robots.length);
    $("down").hidden = !map.levels.length;
    $("level").max = Math.max(map.levels.length - 1, 0);
    this.frames = new Frames(map, this.frames);
    this.draw({ map, cells: new Cells(map.cells) });
  }

  draw(changes = {}) {
    const view = Object.assign(this.view, changes);
    const time = Math.min(view.time, view.status.time);
    view.frame = this.frames.at(view.time);
    $("time").value = this.isReplaying
      ? Math.min((SLIDER_STEPS * time) / view.status.time, SLIDER_STEPS - 1)
      : SLIDER_STEPS;
    $("level").value = view.level;
    setText($("clock"), clock(time));
    setText($("depth"), view.map.levels.length ? `${view.map.levels[view.level]} m deep` : "");
    if (view.status.robots.length)
      setText($("final"), view.isLive ? "By the latest map:" : "At the end:");
    for (const panel of this.panels) panel.draw(view);
    this.mark();
  }

  mark() {
    const spot = spotOf(this.view);
    for (const panel of this.panels) panel.mark(this.view, spot);
  }

  slide(step) {
    const duration = this.view.status.time;
    const isAtTheEnd = step >= SLIDER_STEPS || !duration;
    this.draw({ time: isAtTheEnd ? Infinity : (step / SLIDER_STEPS) * duration });
  }

  playOrPause() {
    if (this.playing) {
      clearInterval(this.playing);
      this.playing = null;
    } else {
      if (!this.isReplaying) this.slide(0);
      this.playing = setInterval(() => {
        this.slide(Number($("time").value) + 5);
        if (!this.isReplaying) this.playOrPause();
      }, 50);
    }
    setText($("play"), this.playing ? "Pause" : "Play");
  }

  // The arrow keys move the spot by a cell, as a large map has more cells than pixels.
  nudge(event) {
    const { cells, place } = this.view;
    const step = ARROWS[event.key];
    if (!step) return;
    event.preventDefault();
    const from = place ?? cells.place(cells.counts.length >> 1);
    const to = from.map((along, k) => along + step[k] * cells.stride);
    this.view.place = cells.at(to) < 0 ? from : to;
    this.mark();
  }
}
