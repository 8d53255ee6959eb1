"""Where a run's robots went, what that took of their budgets, and how near they came."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mas_planner.area.trajectory import Approach, Trajectory, closest_approach
from mas_planner.journal.amendments import spent_before
from mas_planner.journal.hearing import Hearing
from mas_planner.journal.records import COMPLETE, STOPPED, Spent

if TYPE_CHECKING:
    from mas_planner.results.summary import Results

PLACE = [0, 1, 3]  # the columns of x, y and the depth, in a robot's rows
BUDGETS = {"samples": "taken", "range": "distance", "duration": "elapsed"}  # and what spends each
Row = tuple[str, float, float, float, float]  # a robot, x, y, the time and the depth


def with_last_heard(
    track: list[Row], robots: dict[str, Any], hearing: Hearing, over: bool
) -> list[Row]:
    """With where each robot was last heard, as a leg is not in the track until its end.

    Once the run is `over`, that is only of one that was on its way, and never said that it stopped.
    """
    last, rows = {row[0]: row for row in track}, list(track)
    for name, heard in hearing.robots.items():
        if name in last and name in robots and heard.stamp and heard.stamp > last[name][3]:
            noted = robots[name]
            x, y = noted["position"]
            if not over or (noted["state"] != STOPPED and (x, y) != last[name][1:3]):
                rows.append((name, x, y, heard.stamp, noted["depth"]))
    return sorted(rows, key=lambda row: row[0])


def distance_by(results: "Results", robot: str, times: Any = np.inf) -> Any:
    """The metres along its track, at one mission time or at many."""
    track = results.of(results.track, robot)
    if not len(track):
        return np.zeros(np.shape(times))
    run = np.append(0.0, np.hypot.reduce(np.diff(track[:, PLACE], axis=0), axis=1).cumsum())
    return np.interp(times, np.maximum.accumulate(track[:, 2]), run)


def spent_by(results: "Results", robot: dict[str, Any]) -> Spent:
    """Since the mission began. `robot` is its keys."""
    name, noted = robot["name"], results.robots.get(robot["name"], {})
    # An odometer sees what happens between the points of a track, and since the last.
    exact = robot["vehicle"]["kind"] == "simulated" and results.status.state == COMPLETE
    distance = (not exact and noted.get("distance")) or distance_by(results, name)
    seconds = results.of(results.track, name)[:, 2].max(initial=0)
    return Spent(noted.get("taken", 0), float(distance), float(seconds))


def limit_of(results: "Results", robot: dict[str, Any], budget: str) -> float:
    """What it may have spent since the mission began, with its earlier outings."""
    before = spent_before(results.amendments, robot["name"])
    return float(robot[budget] + getattr(before, BUDGETS[budget]))


def travel_of(results: "Results") -> dict[str, Any]:
    """Keys of the summary."""
    robots = results.mission["robots"]
    spent = {robot["name"]: spent_by(results, robot) for robot in robots}

    def used(budget: str) -> float | None:
        """Its share, over the robots that have it."""
        if not (own := [robot for robot in robots if robot[budget]]):
            return None
        total: float = sum(getattr(spent[robot["name"]], BUDGETS[budget]) for robot in own)
        return total / sum(limit_of(results, robot, budget) for robot in own)

    nearest = closest_approach_of(results)
    return {
        "distance": {name: each.distance for name, each in spent.items()},
        "duration": float(results.track["time"].max(initial=0)),
        "range_used": used("range"),
        "duration_used": used("duration"),
        **({"closest_approach": nearest.summary()} if nearest else {}),
    }


def closest_approach_of(results: "Results") -> Approach | None:
    trajectories = {}
    for robot in results.mission["robots"]:
        rows = results.of(results.track, robot["name"])
        if len(rows) and robot["start"] is not None:
            near = 2 * (robot["vehicle"].get("tolerance") or 5e-4)
            times, dock = np.maximum.accumulate(rows[:, 2]), dock_of(results, robot)
            trajectories[robot["name"]] = Trajectory(rows[:, PLACE], times, dock, near)
    return closest_approach(trajectories, so_far=not results.status.over)


def dock_of(results: "Results", robot: dict[str, Any]) -> np.ndarray:
    start, frame = robot["start"], results.world.area.frame
    if isinstance(start, dict) and frame:
        return np.asarray(frame.to_metres(np.array([[start["lon"], start["lat"]]]))[0])
    return np.array(start, float)
