// A report shows the data that is in it. The live page has none, and follows its server.

import { addChart } from "./charts.js";
import { $, fillList, fillTable, setText } from "./dom.js";
import { Link } from "./link.js";
import { showStrip } from "./strip.js";
import { Viewer } from "./viewer.js";

const viewer = new Viewer();

function showStatus(status) {
  document.title = status.title;
  setText($("title"), status.title);
  fillTable($("facts"), status.facts);
  fillList($("incidents"), status.ended ? status.incidents : [...status.incidents].reverse());
  viewer.showStatus(status);
}

function showMap(map) {
  for (const id of ["answer", "more", "rows"]) fillTable($(id), map[id]);
  const notes = map.notes.map((note) => `Note: ${note}`);
  fillList($("notes"), notes);
  fillList($("warnings"), map.warnings);
  setText($("caution"), map.caution);
  $("charts").replaceChildren();
  for (const chart of map.charts) addChart($("charts"), chart);
  $("viewer").hidden = $("details").hidden = false;
  viewer.showMap(map);
}

function waitingFor({ status, map, problem, mapProblem, isCutOff }) {
  if (problem || mapProblem) return problem || mapProblem;
  if (!map) return status ? "Waiting for the map." : "";
  if (!status.ended || map.version === status.version) return "";
  return isCutOff ? "The last map did not come; see report.html." : "Waiting for the last map.";
}

function showLink(link) {
  const { status, map } = link;
  showStrip(status, link);
  setText($("waiting"), $("link").textContent ? "" : waitingFor(link));
  const mayLag =
    map && (map.samples < status.samples || (!status.ended && map.samples === status.samples));
  const behind = mayLag ? `The map has ${map.samples} of the ${status.samples} samples.` : "";
  setText($("behind"), behind);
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
