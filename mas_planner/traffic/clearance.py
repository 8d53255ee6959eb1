"""How far a robot may be sent, as on a railway: into no water that another robot has been given.

A robot's claim is all that it has been sent and has yet to drive. Claims are kept apart, so the
robots are apart whenever each drives its own: early, late, or with no link.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from mas_planner.area.roadmap.water import Water
from mas_planner.area.route import Route

# Places at which a claim may end. More let robots close up further, and take longer. By judgement.
ENDS_PER_GAP, MAX_ENDS = 8, 200
ROUNDING = 1e-6  # metres


@dataclass(frozen=True, eq=False)
class Party:
    """A robot, as the traffic sees it."""

    name: str
    water: Water
    claim: Route  # from where it is
    intent: Route | None  # what it waits to be sent, from the end of its claim
    onward: Route  # its intent, and a little more of its route
    radius: float  # half the separation, and what it may stray from its line
    tolerance: float  # how far short of a goal it may stop
    dock: np.ndarray
    docked: bool  # it is at rest there

    @cached_property
    def claimed(self) -> Any:
        return shape_of(self.claim)

    @cached_property
    def intended(self) -> Any:
        return shape_of(self.onward)

    @property
    def end(self) -> np.ndarray:
        return np.asarray(self.claim.corners[-1])

    def gap_to(self, other: "Party") -> float:
        return self.radius + other.radius

    def shares_dock(self, other: "Party") -> bool:
        return bool(np.hypot(*(self.dock - other.dock)) < self.gap_to(other) - ROUNDING)

    def must_avoid(self, other: "Party") -> bool:
        return other.name != self.name and not (other.docked and self.shares_dock(other))

    def least_gap(self, other: "Party") -> float:
        """The metres to keep from the other. One that is already too near may come no nearer."""
        now = np.inf if self.docked else other.claimed.distance(shapely.Point(self.end))
        return float(min(self.gap_to(other), now) - ROUNDING)


def shape_of(route: Route) -> Any:
    return shapely.LineString(route.corners) if route.length else shapely.Point(route.corners[0])


class Clearance(NamedTuple):
    metres: float  # of its intent, that it may claim
    blocker: str = ""  # who keeps it from going on


def clearance(party: Party, others: list[Party], most: float) -> Clearance:
    """How much of its intent, up to `most` metres, a robot may claim now."""
    intent = party.intent
    assert intent is not None
    most = min(most, intent.length)
    cleared = Clearance(most)
    near = [
        other
        for other in others
        if party.must_avoid(other) and party.intended.distance(other.claimed) < party.gap_to(other)
    ]
    if not (near and most):
        return cleared
    step = max(2 * party.radius / ENDS_PER_GAP, most / MAX_ENDS)
    ends = np.union1d(np.arange(0, most, step), [*intent.run[intent.run < most], most])
    points = intent.at(ends)
    legs = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1))

    allowed = np.ones(len(ends), bool)
    for other in near:
        too_near = shapely.distance(legs, other.claimed) < party.least_gap(other)
        allowed[1:] &= ~np.logical_or.accumulate(too_near)
        allowed[1:] &= ~_would_face_each_other(party, other, ends, points)[1:]
        if (metres := float(ends[allowed][-1])) < cleared.metres:
            cleared = Clearance(metres, other.name)
    return cleared


def _would_face_each_other(
    party: Party, other: Party, ends: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """For each end: whether stopping there would newly put each robot in the other's way."""
    intent, gap = party.intent, party.gap_to(other) - ROUNDING
    if intent is None or not other.onward.length:
        return np.zeros(len(ends), bool)
    run = np.append(np.arange(0, intent.length, gap / ENDS_PER_GAP), intent.length)
    beside = run[np.hypot(*(intent.at(run) - other.end).T) < gap]
    in_its_way = shapely.distance(shapely.points(points), other.intended) < gap
    facing = in_its_way & (ends <= beside.max(initial=-1))
    already = facing[0] and other.must_avoid(party)
    return np.asarray(facing & (not already))
