"""Where a run's robots went, what that took of their budgets, and how near they came."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mas_planner.area.trajectory import Approach, Trajectory, closest_approach
from mas_planner.journal.amendments import spent_before
from mas_planner.journal.hearing import Hearing
from mas_planner.journal.journal import TrackPoint
from mas_planner.journal.records import COMPLETE, STOPPED, Spent

if TYPE_CHECKING:
    from mas_planner.results.summary import Results

BUDGETS = {"samples": "taken", "range": "distance", "duration": "elapsed"}  # and what spends each


def with_last_heard(
    track: list[TrackPoint], robots: dict[str, Any], hearing: Hearing, over: bool
) -> list[TrackPoint]:
    """The track and where each robot was last heard, as a leg is not in the track until its end.

    Once the run is `over`, that is only of one that was on its way, and never said that it stopped.
    """
    ends, points = {point.robot: point for point in track}, list(track)
    for name, heard in hearing.robots.items():
        end, noted = ends.get(name), robots.get(name)
        if end and noted and heard.stamp and heard.stamp > end.time:
            x, y = noted["position"]
            if not over or (noted["state"] != STOPPED and (x, y) != (end.x, end.y)):
                points.append(TrackPoint(name, x, y, heard.stamp, noted["depth"]))
    return sorted(points, key=lambda point: point.robot)


def _trajectory(results: "Results", robot: str) -> Trajectory:
    x, y, times, depth = results.rows_of(results.track, robot).T
    return Trajectory(np.column_stack([x, y, depth]), np.maximum.accumulate(times))


def distance_by(results: "Results", robot: str, times: Any = np.inf) -> Any:
    """The metres along a robot's track, at one mission time or at many."""
    track = _trajectory(results, robot)
    if not len(track.times):
        return np.zeros(np.shape(times))
    run = np.append(0.0, np.hypot.reduce(np.diff(track.corners, axis=0), axis=1).cumsum())
    return np.interp(times, track.times, run)


def spent_by(results: "Results", robot: dict[str, Any]) -> Spent:
    """What a robot, given by its keys, has spent since the mission began."""
    name, noted = robot["name"], results.robots.get(robot["name"], {})
    # An odometer sees what happens between the points of a track, and since the last.
    exact = robot["vehicle"]["kind"] == "simulated" and results.status.state == COMPLETE
    odometer = None if exact else noted.get("distance")
    distance = odometer or distance_by(results, name)
    seconds = _trajectory(results, name).times.max(initial=0)
    return Spent(noted.get("taken", 0), float(distance), float(seconds))


def limit_of(results: "Results", robot: dict[str, Any], budget: str) -> float:
    """What a robot may spend of a budget from the mission's start, with its earlier outings."""
    before = spent_before(results.amendments, robot["name"])
    return float(robot[budget] + getattr(before, BUDGETS[budget]))


def travel_of(results: "Results") -> dict[str, Any]:
    """The summary's keys on distance, time, budgets used and the closest approach."""
    robots = results.mission["robots"]
    spent = {robot["name"]: spent_by(results, robot) for robot in robots}

    def used(budget: str) -> float | None:
        """The share of a budget that was spent, by the robots that have one."""
        if not (limited := [robot for robot in robots if robot[budget]]):
            return None
        total: float = sum(getattr(spent[robot["name"]], BUDGETS[budget]) for robot in limited)
        return total / sum(limit_of(results, robot, budget) for robot in limited)

    nearest = closest_approach_of(results)
    return {
        "distance": {name: spent[name].distance for name in spent},
        "duration": float(results.track["time"].max(initial=0)),
        "range_used": used("range"),
        "duration_used": used("duration"),
        **({"closest_approach": nearest.summary()} if nearest else {}),
    }


def closest_approach_of(results: "Results") -> Approach | None:
    trajectories = {}
    for robot in results.mission["robots"]:
        track = _trajectory(results, robot["name"])
        if len(track.times) and robot["start"] is not None:
            dock, near = dock_of(results, robot), 2 * (robot["vehicle"].get("tolerance") or 5e-4)
            trajectories[robot["name"]] = track._replace(dock=dock, tolerance=near)
    return closest_approach(trajectories, so_far=not results.status.over)


def dock_of(results: "Results", robot: dict[str, Any]) -> np.ndarray:
    start, frame = robot["start"], results.world.area.frame
    if isinstance(start, dict) and frame:
        return np.asarray(frame.to_metres(np.array([[start["lon"], start["lat"]]]))[0])
    return np.array(start, float)
