"""The quick part of what the page shows: how the run stands. It makes no map."""

from typing import Any

from mas_planner.journal.records import (
    ABORTED,
    COMPLETE,
    FAILED,
    GOOD_ENOUGH,
    INTERRUPTED,
    PAUSED,
    RUNNING,
    WAITING,
)
from mas_planner.report.web.robots import ALARM, WARNING, WELL, planner_is_silent, robot_status
from mas_planner.report.words.numbers import as_duration
from mas_planner.report.words.summary import amendment_rows, approach_in_words
from mas_planner.results.summary import Results
from mas_planner.results.travel import closest_approach_of

# Seconds with nothing written, after which a run may be frozen; the second is for one that may be
# compiling or training. They trade an early alarm against a false one. By judgement.
STALE, STALE_AT_FIRST = 10.0, 120.0
ENDINGS = {
    COMPLETE: "The run is complete",
    FAILED: "The run has failed",
    ABORTED: "The run was aborted",
    INTERRUPTED: "The run was interrupted",
}


def status_data(results: Results, now: float) -> dict[str, Any]:
    """The page's status at `now`, by the wall's clock. Once `ended`, only a resume changes it."""
    mission, hearing, ended = results.mission, results.hearing, not results.is_attended
    age = 0.0 if ended else max(now - (hearing.at or results.written_at), 0.0)
    is_stale = age > (STALE if hearing.at else STALE_AT_FIRST)
    robots = [robot_status(results, k, now, is_stale) for k in range(len(mission["robots"]))]
    level, headline = _verdict(results, robots)
    if is_stale and not results.status.over:
        level = ALARM
        headline = f"The run has recorded nothing for {as_duration(age)}; it may be frozen"
    return {
        "title": results.title,
        "status": results.status.state,
        "level": level,
        "headline": headline if robots else "",
        "ended": ended,
        "age": age,
        "rate": hearing.rate,
        "samples": results.sample_count,
        "time": float(max(t["time"].max(initial=0) for t in (results.track, results.samples))),
        "robots": robots,
        "facts": _facts(results),
        "incidents": results.status.incidents,
    }


def _verdict(results: Results, robots: list[dict[str, Any]]) -> tuple[str, str]:
    status = results.status
    reason = f": {status.reason}" if status.reason else ""
    troubled = [robot for robot in robots if robot["level"] != WELL]
    if results.has_died:
        return ALARM, "The run has died. `run --resume` goes on from here"
    if status.over:
        level = WELL if status.state == COMPLETE and not troubled else WARNING
        return ALARM if status.state == FAILED else level, ENDINGS[status.state] + reason
    if results.is_simulation:
        return WELL, "Simulating"
    if planner_is_silent(results):
        return ALARM, "The planner is silent"
    check = f"Check {', '.join(robot['name'] for robot in troubled)}"
    if alarming := [robot["name"] for robot in troubled if robot["level"] == ALARM]:
        paused = f"Check {', '.join(alarming)}; the run is paused"
        return ALARM, paused if status.state == PAUSED else check
    if status.state == WAITING:
        return WARNING, f"Not yet under way{reason}"
    if status.state == PAUSED:
        return WARNING, "Paused by the operator"
    if troubled:
        return WARNING, check
    if status.reason not in ("", GOOD_ENOUGH):
        return WARNING, f"Held up{reason}"
    past = f", after {len(status.incidents)} incident(s)" if status.incidents else ""
    return WELL, f"All is well{past}: {status.reason or RUNNING}"


def _facts(results: Results) -> list[tuple[str, str]]:
    rows, separation = [], (results.mission.get("safety") or {}).get("separation")
    if nearest := closest_approach_of(results):
        text = approach_in_words(nearest.summary())
        starts = [r["start"] for r in results.mission["robots"] if r["name"] in nearest.robots]
        if separation:
            text += f"; the separation is {separation:g} m"
        elif starts[0] == starts[1]:
            text += "; they share a start, and have no separation"
        rows.append(("Closest approach under way", text))
    if (rate := results.hearing.rate) != 1 and results.is_attended:
        rows.append(("Clock", f"{rate:g} times real time; durations are the mission's"))
    return rows + amendment_rows([each.summary() for each in results.amendments])
