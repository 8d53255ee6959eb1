// A report shows the data that is in it. The live page has none, and follows its server.

import { addChart } from "./charts.js";
import { $, fillList, fillTable, say } from "./dom.js";
import { Link } from "./link.js";
import { showStrip } from "./strip.js";
import { Viewer } from "./viewer.js";

const viewer = new Viewer();

function showStatus(status) {
  document.title = status.title;
  say($("title"), status.title);
  fillTable($("facts"), status.facts);
  fillList($("incidents"), status.ended ? status.incidents : [...status.incidents].reverse());
  viewer.showStatus(status);
}

function showMap(map) {
  for (const id of ["answer", "more", "rows"]) fillTable($(id), map[id]);
  fillList(
    $("notes"),
    map.notes.map((note) => `Note: ${note}`),
  );
  fillList($("warnings"), map.warnings);
  say($("caution"), map.caution);
  $("charts").replaceChildren();
  for (const chart of map.charts) addChart($("charts"), chart);
  $("viewer").hidden = $("details").hidden = false;
  viewer.showMap(map);
}

function showLink(link) {
  const { status, map } = link;
  showStrip(status, link);
  let waiting = link.problem || link.mapProblem || (status && !map ? "Waiting for the map." : "");
  if (map && status.ended && map.version !== status.version) {
    waiting ||= link.isCutOff
      ? "The last map did not come; see report.html."
      : "Waiting for the last map.";
  }
  say($("waiting"), $("link").textContent ? "" : waiting);
  const mayLag =
    map && (map.samples < status.samples || (!status.ended && map.samples === status.samples));
  say($("behind"), mayLag ? `The map has ${map.samples} of the ${status.samples} samples.` : "");
}

const report = JSON.parse($("data").textContent);
if (report) {
  showStrip(report.status);
  showStatus(report.status);
  showMap(report.map);
} else {
  const link = new Link();
  const andLink = (show) => (data) => {
    show(data);
    showLink(link);
  };
  link.follow({
    onStatus: andLink(showStatus),
    onMap: andLink(showMap),
    wantsReplay: () => viewer.isReplaying,
  });
  showLink(link);
  setInterval(showLink, 500, link);
}
