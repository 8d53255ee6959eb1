"""What the loop's parts say to each other. Records carry whole state, so repeats are harmless."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mas_planner.area.route import Route
from mas_planner.models.observations import Observations
from mas_planner.vehicles.protocol import AWASH, Fix, Point

# A robot's states. It takes no waypoint in the last three.
IDLE, MOVING, SAMPLING = "idle", "moving", "sampling"
HELD, STALLED, STOPPED = "held", "stalled", "stopped"
# A mission's states.
WAITING, RUNNING, PAUSED = "waiting", "running", "paused"
LIVE = WAITING, RUNNING, PAUSED
COMPLETE, FAILED, ABORTED, INTERRUPTED = "complete", "failed", "aborted", "interrupted"
GOOD_ENOUGH = "the map is good enough, by stop_at"  # a reason
# A waypoint's purposes. Only a survey with a sample counts in the robot's samples.
START, SURVEY, HOME, CANCEL = "start", "survey", "home", "cancel"
# A prospect's tasks, with START, SURVEY and HOME.
VISIT, YIELD, DONE = "visit", "yield", "done"
REFUSED = "it refused a waypoint whose route leaves the area"  # a robot's reason


class Spent(NamedTuple):
    """What a robot has used of its samples, its range in metres and its duration in seconds."""

    taken: int = 0
    distance: float = 0.0
    elapsed: float = 0.0


@dataclass(frozen=True)
class Waypoint:
    robot: str
    sequence: int
    route: tuple[Point, ...]
    sample: bool
    purpose: str = SURVEY
    taken: int = 0  # these three are what it had spent before, for a robot that has forgotten
    distance: float = 0.0
    elapsed: float = 0.0
    lower: float = math.nan  # the bounds of the decision behind it
    upper: float = math.nan
    seconds: float = math.nan  # and the time that it took
    continues: bool = False  # it goes on from the end of the waypoint before, with no stop
    visit: int = 0  # the number of the amendment that asked for its goal
    surface: bool = False  # an AUV drives it at the surface, where it is heard
    onward: tuple[Point, ...] = ()  # from its goal on, the route to keep to if the link is lost
    stations: tuple[int, ...] = ()  # which of those corners it stops at

    def onward_route(self) -> Route:
        return Route.of(np.array(self.onward), np.isin(range(len(self.onward)), self.stations))


@dataclass(frozen=True)
class Reading:
    robot: str
    sequence: int  # of the waypoint that it answers, or 0 if none
    x: float
    y: float
    value: float
    time: float
    depth: float = 0.0
    quantity: str = ""  # empty for the mission's first quantity


def observations_of(
    readings: list[Reading], began: float, speedup: float, before: int = 0
) -> Observations:
    """Readings as a table, in mission seconds. `before` others precede them in samples.csv."""
    rows = [(r.x, r.y, r.value, r.time, r.depth) for r in readings]
    x, y, value, time, depth = np.reshape(rows, (-1, 5)).T
    return Observations.of(
        np.column_stack([x, y]),
        value,
        time=np.round((time - began) * speedup, 6),
        depth=depth,
        instrument=[reading.robot for reading in readings],
        quantity=[reading.quantity for reading in readings],
        line=before + 2 + np.arange(len(readings)),
    )


@dataclass(frozen=True)
class RobotStatus:
    """All that a planner needs of a robot, even a planner that has just been restarted."""

    robot: str
    state: str
    position: Point
    waypoint: Waypoint | None = None  # the one that it is driving, or the last
    dropped: bool = False  # it gave that waypoint up
    reason: str = ""  # why it gave that up, or why it takes none now
    trail: tuple[Fix, ...] = ()
    answered: int = 0  # the last waypoint that it took a reading for
    unsent: int = 0  # readings not yet known to be in the journal
    taken: int = 0
    distance: float = 0.0
    elapsed: float = 0.0  # mission seconds
    planner: int = 0  # the id of the last planner that it heard
    ahead: int = 0  # the corners of its waypoint's route that it has yet to reach
    log: tuple[float, ...] = ()  # what its legs have cost; see LegLog
    incidents: tuple[str, ...] = ()
    visited: int = 0  # the last amendment whose spot it has sampled
    charge: float = -1.0  # of its battery, from 0 to 1; negative if unknown
    charge_per_metre: float = 0.0  # on the safe side; 0 until it has been learnt
    depth: float = 0.0
    trail_of: int = 0  # the planner's waypoint that its trail began with
    trail_from: int = 0  # how many points of that trail come before these

    @property
    def is_surfaced(self) -> bool:
        return self.depth <= AWASH

    @property
    def sequence(self) -> int:
        return self.waypoint.sequence if self.waypoint else 0


class Prospect(NamedTuple):
    """What lies ahead of one robot. Times are mission seconds from when it was last heard."""

    robot: str
    task: str
    trouble: str  # why it can take no waypoint now
    goes_on: bool  # it is lost, and should be keeping to its route
    returns: bool
    route: tuple[Point, ...] = ()  # all that is planned
    ends_in: float = math.nan  # until it is back, or has finished
    due_in: float = math.nan  # until it should be heard again, if it is out of touch


@dataclass(frozen=True)
class MissionStatus:
    state: str
    reason: str
    samples: int
    budget: int  # the samples that it is expected to have at the end
    lower: float = math.nan
    upper: float = math.nan
    resumes: int = 0  # how often an operator has said to go on
    incidents: tuple[str, ...] = ()
    planner: int = 0  # an id that is new with each start of the planner
    range_used: float = math.nan  # shares of the team's budgets; NaN where it has none
    duration_used: float = math.nan
    rmse_now: float = math.nan  # of the map, as the model expects it
    rmse_at_end: float = math.nan  # if the last plan is followed
    solvers: tuple[str, ...] = ()  # what has made its decisions, in the order of first use
    notes: tuple[str, ...] = ()

    @property
    def over(self) -> bool:
        return self.state not in LIVE
