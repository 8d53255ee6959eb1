"""What the coordinator is told: the mission as it stands, with every amendment."""

from dataclasses import dataclass
from typing import NamedTuple

from mas_planner.area.domain import Domain
from mas_planner.fleet.budgets import Budget
from mas_planner.planners.protocol import RouteRobot
from mas_planner.vehicles.protocol import Point


class Visit(NamedTuple):
    number: int  # of its amendment
    spot: Point


@dataclass(frozen=True)
class RobotOrders:
    budget: Budget
    at_start: RouteRobot  # at its start, with its whole budget
    heading: float | None  # compass degrees, at its start
    min_depth: float
    radius: float  # half the separation, and what it may stray from its line; 0 with no separation
    on_lost_link: str
    surface_every: float | None  # mission seconds
    recalled: bool
    visits: tuple[Visit, ...]
    amended_at: float  # the mission seconds at which it was last given other work or budgets


@dataclass(frozen=True)
class Orders:
    robots: dict[str, RobotOrders]
    domain: Domain
    motion: str
    max_shift: int | None
    adaptive: bool  # its planner may find more to do than it first planned
    strict: bool  # one robot moves at a time
    separation: float
    lost_after: float  # seconds
    give_up_after: float
    latency: float  # the mission seconds that a decision and its messages take
    longest_stretch: float  # metres, if that leaves time for a revision
    samples: int  # a first estimate of the team's total
    starts: int  # the readings at the starts, which are no part of a budget
    amendments: int  # how many have been made
    heartbeat: float = 0.0  # the mission seconds by which a robot's status may be out of date
    speedup: float = 1.0  # mission seconds for each one of the coordinator's clock
