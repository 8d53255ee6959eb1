"""One robot's line of the status: what it is doing, what it has left, and when it is back."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.fleet.link import OVERDUE, SILENT, UNHEARD
from mas_planner.journal.hearing import Heard
from mas_planner.journal.records import (
    COMPLETE,
    DONE,
    HELD,
    HOME,
    MOVING,
    SAMPLING,
    STALLED,
    START,
    STOPPED,
    SURVEY,
    VISIT,
    YIELD,
    Prospect,
)
from mas_planner.report.pictures.canvas import robot_colour
from mas_planner.report.scales import in_degrees
from mas_planner.report.web.packing import places, timed_places
from mas_planner.report.words.numbers import as_duration, as_length
from mas_planner.results.summary import Results
from mas_planner.results.travel import BUDGETS, dock_of, limit_of, spent_by
from mas_planner.robot.executor import HOMING

WELL, WARNING, ALARM = "well", "warning", "alarm"
# These trade a fuller status against its size. By judgement.
RECENT_CORNERS = 20  # of its track, to bridge the time since the page's map was made
MAX_CORNERS_AHEAD = 300
# These trade early warnings against false ones. By judgement.
QUIET_SECONDS = 5.0  # unheard, after which its figures are dated
MIN_UNSENT = 5  # readings; fewer are simply on their way
LATE_FACTOR, LOST_FACTOR = 1.2, 2.0  # times as long as a dive should take
DOCKED_TOLERANCES = 3  # from its start
COMPASS = "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"
UNDER_WAY = {
    START: "going to its start",
    SURVEY: "surveying",
    VISIT: "going to visit a spot",
    HOME: "going home",
    YIELD: "making way for another robot",
}


class Activity(NamedTuple):
    level: str
    doing: str
    prospect: Prospect | None = None  # if it can be believed


def robot_status(results: Results, index: int, now: float, is_stale: bool) -> dict[str, Any]:
    """`is_stale` if the run has long recorded nothing."""
    keys, area = results.mission["robots"][index], results.world.area
    name, hearing = keys["name"], results.hearing
    heard, track = hearing.robots.get(name), results.rows_of(results.track, name)
    reported = results.robots.get(name, {})
    place = np.array(reported.get("position") or [math.nan] * 2, float)
    silence = max(now - heard.at, 0.0) if heard else 0.0
    has_stopped = results.status.over and reported.get("state") == STOPPED
    live = results.is_attended and not (results.is_simulation or has_stopped)
    if not live:
        if len(track) and not (heard and heard.stamp is None):  # or its track has a gap
            place = track[-1, :2]
        activity = _final_activity(results, keys, place)
    elif not (heard and reported):
        activity = Activity(WARNING, "not yet heard from")
    elif is_stale:
        activity = Activity(ALARM, f"last known {_at(area, place)}")
    else:
        activity = _live_activity(results, keys, heard, silence * hearing.rate)

    left, short = _budgets_left(results, keys, heard, live)
    if live and heard and silence > QUIET_SECONDS:
        left.append(f"as heard {as_duration(silence * hearing.rate)} ago")
    level = WARNING if short and live and activity.level == WELL else activity.level
    return {
        "name": name,
        "colour": robot_colour(index),
        "level": level,
        "doing": activity.doing,
        "left": ", ".join(left),
        "travels": keys["start"] is not None,
        "recent": timed_places(area, track[-RECENT_CORNERS:]),
        "place": places(area, place),
        **_ahead(area, activity.prospect, silence * hearing.rate),
    }


def planner_is_silent(results: Results) -> bool:
    hearing = results.hearing
    silence = hearing.at - hearing.planner if hearing.at and hearing.planner else 0.0
    return bool(silence > max(results.mission["safety"]["lost_after"], QUIET_SECONDS))


def _is_lost(results: Results, name: str) -> bool:
    """Whether it was lost when the run last recorded anything. The planner may be gone too."""
    hearing = results.hearing
    heard, prospect = hearing.robots.get(name), hearing.prospects.get(name)
    if not (heard and hearing.at):
        return False
    allowed = results.mission["safety"]["lost_after"]
    if prospect and prospect.due_in >= 0 and not prospect.goes_on:  # it is on a dive
        allowed += LOST_FACTOR * prospect.due_in / hearing.rate
    return bool(hearing.at - heard.at > allowed)


def _live_activity(
    results: Results, keys: dict[str, Any], heard: Heard, unheard: float
) -> Activity:
    """`unheard` is in mission seconds."""
    name, area = keys["name"], results.world.area
    reported, prospect = results.robots[name], results.hearing.prospects.get(name)
    state, place = reported["state"], np.array(reported["position"], float)
    if planner_is_silent(results) or (prospect and prospect.trouble == UNHEARD):
        prospect = None  # it is out of date
    due = _due(prospect.due_in - unheard) if prospect else ""
    grace = QUIET_SECONDS * results.hearing.rate
    is_late = prospect and unheard > LATE_FACTOR * prospect.due_in + grace
    if prospect and prospect.goes_on and not (is_late or results.status.over):
        doing = f"lost, and should be keeping to its route; due to end it {due}"
        return Activity(WARNING, doing, prospect)
    if _is_lost(results, name) or (prospect and prospect.trouble in (SILENT, OVERDUE)):
        what = "lost, and overdue" if due else "lost"
        return Activity(ALARM, f"{what}; last heard {_at(area, place)}")
    if reported["reason"] == HOMING:
        doing = "back at its start" if _is_docked(results, keys, place) else "going home"
        return Activity(WARNING, f"{doing}, as it has lost the planner; now {_at(area, place)}")
    if state in (HELD, STALLED, STOPPED):
        doing = ": ".join(filter(None, [f"{state} {_at(area, place)}", reported["reason"]]))
        return Activity(ALARM if state == STALLED else WARNING, doing)
    if prospect and prospect.trouble:
        return Activity(WARNING, f"held up: {prospect.trouble}")

    task = prospect.task if prospect else ""
    if state == MOVING:
        doing = UNDER_WAY.get(task, "under way") + _towards(area, place, heard.goal)
        doing = f"on a dive, {doing}; due up {due}" if due else doing
    elif state == SAMPLING:
        doing = f"sampling {_at(area, place)}"
    elif task == DONE or (task == HOME and _is_docked(results, keys, place)):
        doing, prospect = _finished(results, keys, place), None
    else:
        doing = f"waiting for {'another robot' if task == YIELD else 'the planner'}"
    if reported["reason"]:
        return Activity(WARNING, f"{doing}; {reported['reason']}", prospect)
    return Activity(WARNING if is_late else WELL, doing, prospect)


def _final_activity(results: Results, keys: dict[str, Any], place: np.ndarray) -> Activity:
    status, at = results.status, _at(results.world.area, place)
    if out := re.search(rf"(?:^|; ){re.escape(keys['name'])} is out: ([^;]*)", status.reason):
        return Activity(ALARM, f"out, as {out[1]}; last heard {at}")
    if results.is_attended and not status.over:
        return Activity(WELL, "being simulated")
    if status.state == COMPLETE:
        if keys["return_home"] and not _is_docked(results, keys, place):
            return Activity(WARNING, f"not home; last heard {at}")
        return Activity(WELL, _finished(results, keys, place))
    if _is_lost(results, keys["name"]):
        return Activity(ALARM, f"lost; last heard {at}")
    if results.has_died:
        return Activity(ALARM, f"last heard {at}, before the run died")
    return Activity(WARNING, f"run {status.state}; last heard {at}")


def _finished(results: Results, keys: dict[str, Any], place: np.ndarray) -> str:
    home = _is_docked(results, keys, place)
    return "back at its start" if home else f"finished {_at(results.world.area, place)}"


def _is_docked(results: Results, keys: dict[str, Any], place: np.ndarray) -> bool:
    """Cell by cell, a robot sets out from the middle of its start's cell."""
    if keys["start"] is None:
        return False
    starts = [dock_of(results, keys), *results.rows_of(results.track, keys["name"])[:1, :2]]
    near = max(DOCKED_TOLERANCES * (keys["vehicle"].get("tolerance") or 0), 0.1)
    return any(math.dist(place, start) < near for start in starts)


def _budgets_left(
    results: Results, keys: dict[str, Any], heard: Heard | None, live: bool
) -> tuple[list[str], bool]:
    """What is left of each budget, in words; and whether the robot is short of any."""
    spent, parts, short = spent_by(results, keys), [], False
    reported = results.robots.get(keys["name"], {})
    if live:  # the clock runs while it waits, too
        spent = spent._replace(elapsed=reported.get("elapsed", 0.0))
    for budget, measure in BUDGETS.items():
        # Release 0.1.0 did not note what each had taken, nor does a simulation until its end.
        if keys[budget] and (budget != "samples" or live or "taken" in reported):
            left = limit_of(results, keys, budget) - getattr(spent, measure)
            if budget == "range" and left < -0.5:
                parts.append(f"{as_length(round(-left))} over its range")
                short = True
            else:
                parts.append(f"{_share_in_words(budget, max(left, 0), keys[budget])} left")
    if heard and heard.charge >= 0:
        low = heard.charge <= keys["vehicle"]["reserve"]
        parts.append(f"battery {heard.charge:.0%}{', down to its reserve' if low else ''}")
        short |= low
    if live and heard and heard.unsent >= MIN_UNSENT:
        parts.append(f"{heard.unsent} readings to send")
    return parts, short


def _share_in_words(budget: str, left: float, whole: float) -> str:
    if budget == "samples":
        return f"{left:.0f} of {whole:g} samples"
    if budget == "range":
        return f"{as_length(round(left))} of {as_length(whole)}"
    return f"{as_duration(left)} of {as_duration(whole)}"


def _ahead(area: Area, prospect: Prospect | None, unheard: float) -> dict[str, Any]:
    ahead = places(area, np.array(prospect.route[:MAX_CORNERS_AHEAD] if prospect else ()))
    if not (prospect and (seconds := prospect.ends_in - unheard) > 0):  # or it is unknown, or past
        return {"ahead": ahead, "back": "", "back_in": None}
    back = f"{'back' if prospect.returns else 'done'} in about {as_duration(seconds)}"
    return {"ahead": ahead, "back": back, "back_in": seconds}


def _due(seconds: float) -> str:
    if math.isnan(seconds):
        return ""
    return f"in {as_duration(seconds)}" if seconds >= 0 else f"{as_duration(-seconds)} ago"


def _towards(area: Area, place: np.ndarray, goal: tuple[float, float] | None) -> str:
    if goal is None or np.isnan(place).any():
        return ""
    east, north = goal - place
    bearing = COMPASS[round(math.atan2(east, north) / math.tau * 8) % 8]
    return f", {as_length(round(math.hypot(east, north)))} {bearing} to {_place(area, goal)}"


def _at(area: Area, place: np.ndarray) -> str:
    return "at no known place" if np.isnan(place).any() else f"at {_place(area, place)}"


def _place(area: Area, xy: Any) -> str:
    if not area.frame:
        x, y = np.round(xy, 0 if area.cell.min() >= 5 else 1) + 0.0
        return f"x {x:.10g}, y {y:.10g}"
    lon, lat = area.frame.to_lonlat(np.array([xy]))[0]
    return f"{in_degrees(lat, 'NS', 5)} {in_degrees(lon, 'EW', 5)}"
