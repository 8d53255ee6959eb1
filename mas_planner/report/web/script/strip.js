// The strip: whether all is well, how old that is, and a line for each robot.

import { $, make, setText, swatch } from "./dom.js";
import { asDuration } from "./numbers.js";

const WORST_FIRST = ["alarm", "warning", "well"];

// `link` is how the live page stands with its server. A report has none.
export function showStrip(status, link = null) {
  const isLive = Boolean(link && !status?.ended);
  const isCutOff = isLive && link.isCutOff;
  document.body.classList.toggle("live", isLive);
  document.body.classList.toggle("cut-off", isCutOff);
  showHeadline(status, link, isCutOff);
  setText($("age"), isLive && status ? `${asDuration(status.age + link.age)} old` : "");

  $("robots").replaceChildren();
  const rank = (robot) => (isLive ? WORST_FIRST.indexOf(robot.level) : 0);
  for (const robot of [...(status?.robots ?? [])].sort((a, b) => rank(a) - rank(b))) {
    const line = swatch($("robots"), robot.colour, "", { class: robot.level });
    make("b", line, robot.name);
    line.append(isCutOff ? " has no news; the map has its last known place" : ` ${robot.doing}`);
    const left = isCutOff && robot.left ? `last known: ${robot.left}` : robot.left;
    const back = isLive && !isCutOff ? whenBack(robot, status) : "";
    make("small", line, [left, back].filter(Boolean).join("; "));
  }
}

function showHeadline(status, link, isCutOff) {
  let { level, headline } = status ?? { level: "warning", headline: "Waiting for data" };
  if (isCutOff) [level, headline] = ["alarm", "How the run stands is not known"];
  $("top").className = level;
  setText($("status"), headline);
  let problem = isCutOff ? link.problem || "No connection." : "";
  if (isCutOff && status) problem += " Below is the last that was received.";
  setText($("link"), problem);
}

// When a robot is back, with the time of day unless the mission's clock is a simulator's.
function whenBack({ back: words, back_in: seconds }, { rate }) {
  if (!words || rate !== 1) return words;
  const time = new Date(Date.now() + 1000 * seconds);
  return `${words}, at ${time.toLocaleTimeString([], { hour: "2-digit", minute: "2-digit" })}`;
}
