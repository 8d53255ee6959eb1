"""What every planner is given, and what it returns."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from mas_planner.area.current import Current
from mas_planner.area.route import Route
from mas_planner.area.yoyo import Floor, Yoyo
from mas_planner.models.registry import AnyBelief


@dataclass(frozen=True)
class Allowance:
    """How far a robot may still go. Its time is counted in the metres that it could cover."""

    metres: float  # of its range
    timed: float  # of its duration, times its speed
    toll: float  # what each stop to sample takes from `timed`
    home: int  # the cell that it must get back to, or -1
    speed: float = 1.0  # m/s, through the water
    drift: float = 0.0  # what each stop to sample takes from `metres`
    current: Current | None = field(default=None, compare=False)
    clock: float = 0.0  # the mission's seconds when it sets out

    def fits(self, distance: Any, seconds: Any = 0.0) -> Any:
        """Whether one more sample fits, after `distance` metres and `seconds` beyond the toll."""
        timed = self.timed * (1 + 1e-12) - self.toll - seconds * self.speed
        return distance <= np.minimum(self.metres - self.drift, timed) + 1e-9

    def after(self, distance: float, samples: int, seconds: float) -> "Allowance":
        """What is left after `distance` metres, so many stops, and `seconds` beyond their tolls."""
        spent = distance + samples * self.toll + seconds * self.speed
        metres = self.metres - distance - samples * self.drift
        clock = self.clock + spent / self.speed
        return replace(self, metres=metres, timed=self.timed - spent, clock=clock)

    def most_samples(self, step: float) -> int:
        """The most samples that could fit, if they are `step` metres apart; at least one."""
        return int(max(min(self.metres / step, self.timed / (step + self.toll), 1e9) + 1e-6, 1))

    def delay(self, route: Route) -> tuple[float, float]:
        """What the current adds to a route's `timed`, and the metres that it cannot make."""
        if not self.current:
            return 0.0, 0.0
        stays = route.stations * (self.toll / self.speed)
        times, blocked = self.current.passage(route.corners, stays, self.clock, self.speed)
        return (times[-1] - self.clock - stays[:-1].sum()) * self.speed - route.length, blocked


@dataclass(frozen=True)
class Robot:
    cell: int  # where it is, or is heading; -1 before it is placed
    left: int  # samples that it may take after that cell
    ready: bool = True  # it is waiting for this decision
    behind: int = -1  # a neighbour that it may not turn to
    allowance: Allowance | None = None  # with one, `left` is only the most that could fit


@dataclass(frozen=True)
class Team:
    robots: tuple[Robot, ...]
    pending: tuple[int, ...] = ()  # cells whose readings are on their way
    spent: tuple[int, ...] = ()  # cells visited that gave no usable reading
    separation: float = 0.0  # the least distance between two robots' waypoints

    def closed(self, belief: AnyBelief) -> list[int]:
        """The cells that nobody may sample."""
        return [*belief.sampled.tolist(), *self.pending, *self.spent]

    def moved(
        self, robot: int, cells: list[int], distance: float = 0.0, seconds: float = 0.0
    ) -> "Team":
        """The team once a robot has been sent to sample `cells`."""
        if not cells:
            return self
        robots, old = list(self.robots), self.robots[robot]
        allowance = old.allowance.after(distance, len(cells), seconds) if old.allowance else None
        robots[robot] = Robot(cells[-1], old.left - len(cells), old.ready, -1, allowance)
        return replace(self, robots=tuple(robots), pending=(*self.pending, *cells))


@dataclass(frozen=True)
class Bounds:
    """Bounds on the expected reward that is still to come."""

    lower: float  # the expected reward of the policy found
    upper: float  # no policy earns more
    simulated_paths: int
    cover: str  # what they hold for: "mission", or only a "window", "blocks" or a "sample"


@dataclass(frozen=True)
class Decision:
    robot: int  # a ready robot, which moves first
    # Each robot's likeliest cells, as far as the planner has looked. paths[robot][0] is the move.
    paths: list[list[int]]
    bounds: Bounds | None = None
    expected: tuple[float, float] = (math.nan, math.nan)  # the map's RMSE now, and at the end
    solver: str = ""  # what really ran, in a few words, if the policy's name does not say it all


@dataclass(frozen=True)
class Options:
    """A mission's planner settings, as plain values."""

    scale: str = "field"
    adaptivity: int | str = "strict"
    order: int | str = 1
    outcomes: int = 2
    time_limit: float | None = None
    max_paths: int | None = None
    gap: float = 0.0
    criterion: str = "mpm"
    iterations: int = 60
    weights: tuple[float, ...] = ()  # of the classes
    seed: int = 0
    goal: str = "map"
    threshold: float | None = None
    stops_early: bool = False  # the mission has a `stop_at`
    may_change: bool = False  # the field may change; once it is seen to, a Belief has `staleness`
    tie_lines: bool = False  # the robots' sensors must be levelled, so their routes should cross
    bottles: bool = False  # a station is for a bottle, which is to calibrate what is read under way


class Planner(Protocol):
    """A policy on cells. It is built from a Motion, Options, the first belief and the first team.

    The belief is a Belief for a field of numbers, and a ClassBelief for one of classes.
    """

    def decide(self, belief: Any, team: Team) -> Decision:
        """Choose a move for a ready robot. An illegal one is replaced by the nearest legal."""
        ...


@dataclass(frozen=True, eq=False)
class RouteRobot:
    """A robot with `motion: route`, as it will stand once it has driven what it has been sent."""

    route: Route  # what is left of its last plan; at first, only the point where it begins
    allowance: Allowance
    home: np.ndarray | None  # (2,): where it must end
    stations: int | None  # the most that it may stop at; None for a robot that never stops
    under_way: bool  # it reads in every cell that it passes
    direction: np.ndarray | None = None  # (2,): its heading there, as a unit vector
    turn_radius: float = 0.0
    yoyo: Yoyo | None = None  # in a volume, how an AUV dives along any route
    casts: Floor | None = None  # in a volume, how deep a boat's winch goes at each station

    @property
    def start(self) -> np.ndarray:
        return np.asarray(self.route.corners[0])


@dataclass(frozen=True)
class RouteTeam:
    robots: dict[int, RouteRobot]  # by place in the mission; only those that can survey now
    pending: tuple[int, ...] = ()  # cells whose readings are on their way, or were unusable
    shortfall: float = math.nan  # under `stop_at`: the map's expected error over the one wanted
    pending_voxels: tuple[int, ...] | None = None  # in a volume, those that `pending` stands for

    @property
    def coming(self) -> tuple[int, ...]:
        """The voxels whose readings are on their way."""
        return self.pending if self.pending_voxels is None else self.pending_voxels


@dataclass(frozen=True)
class Revision:
    routes: dict[int, Route]  # for each robot, to its mission's end, with sharp corners
    bounds: Bounds | None = None
    expected: tuple[float, float] = (math.nan, math.nan)  # the map's RMSE now, and at the end
    solver: str = ""  # what really ran, in a few words, if the policy's name does not say it all
    partial: bool = False  # the routes stop short of the budgets, to be extended later


class RoutePlanner(Protocol):
    """A policy on routes. It is built as a Planner is, but from a RouteTeam."""

    def decide(self, belief: Any, team: RouteTeam) -> Revision:
        """Plan each robot's route from its `start`. This is called before every stretch.

        A route that leaves the area is refused, and one that overruns a budget is cut short.
        """
        ...


@runtime_checkable
class Certifying(Protocol):
    def certificate(self, belief: Any) -> dict[str, Any]:
        """More keys for the result of `plan`, about the first decision. It is not timed."""
        ...


def next_robot(team: Team) -> int:
    """The ready robot with the most samples left, so that robots take turns."""
    return max(range(len(team.robots)), key=lambda r: (team.robots[r].ready, team.robots[r].left))
