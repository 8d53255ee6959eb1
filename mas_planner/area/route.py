"""A route: straight legs between corners, some of which are stations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# A rounded corner turns by ARC_STEP at a time, or by up to WIDEST_STEP to avoid short legs. Smaller
# steps follow the circle better, but give an autopilot more and closer waypoints. By judgement.
ARC_STEP, WIDEST_STEP = np.pi / 8, np.pi / 2  # radians
SHORTEST_LEG = 3.9  # metres
REPEAT = 1e-5  # metres within which a corner repeats the one before
SAME_PLACE = 1e-3  # metres within which two positions count as one
STRAIGHT = 1e-5  # radians: a smaller turn is none
RADIUS_SLACK = 0.99  # a turn with this share of a turn radius still counts as keeping to it


@dataclass(frozen=True, eq=False)
class Route:
    corners: np.ndarray  # (n, 2), in metres; the first is where it begins
    stations: np.ndarray  # (n,): whether the robot stops to sample there; never at the first

    @classmethod
    def of(cls, corners: np.ndarray, stations: np.ndarray | None = None) -> "Route":
        """A route through `corners`, stopping where `stations` is true. Repeats are dropped."""
        corners = np.asarray(corners, float).reshape(-1, 2)
        new = np.concatenate([[True], _leg_lengths(corners) > REPEAT])
        flags = np.zeros(np.count_nonzero(new), bool)
        if stations is not None:
            flags[new.cumsum()[np.asarray(stations, bool)] - 1] = True
        flags[0] = False
        return cls(corners[new], flags)

    @cached_property
    def run(self) -> np.ndarray:
        """(n,): the distance to each corner."""
        return np.concatenate([[0.0], _leg_lengths(self.corners).cumsum()])

    @property
    def length(self) -> float:
        return float(self.run[-1])

    @cached_property
    def directions(self) -> np.ndarray:
        """(n - 1, 2): a unit vector along each leg."""
        return np.diff(self.corners, axis=0) / np.diff(self.run)[:, None]

    @cached_property
    def turns(self) -> np.ndarray:
        """(n,): the angle turned at each corner, in radians anticlockwise."""
        (ax, ay), (bx, by) = self.directions[:-1].T, self.directions[1:].T
        turns = np.zeros(len(self.corners))
        turns[1:-1] = np.arctan2(ax * by - ay * bx, ax * bx + ay * by)
        return turns

    def at(self, distances: np.ndarray | float) -> np.ndarray:
        """(..., 2): the points at these metres along the route."""
        points = np.empty((*np.shape(distances), 2))
        for axis in (0, 1):
            points[..., axis] = np.interp(distances, self.run, self.corners[:, axis])
        return points

    def every(self, step: float) -> np.ndarray:
        """(n, 2): points along the route, at most `step` metres apart."""
        return self.at(np.linspace(0, self.length, int(self.length / step + 1e-6) + 2))

    def until(self, distance: float) -> "Route":
        count = self.run.searchsorted(distance, "right")
        corners = np.concatenate([self.corners[:count], self.at(distance)[None]])
        return Route.of(corners, np.concatenate([self.stations[:count], [False]]))

    def after(self, distance: float) -> "Route":
        count = self.run.searchsorted(distance, "right")
        corners = np.concatenate([self.at(distance)[None], self.corners[count:]])
        return Route.of(corners, np.concatenate([[False], self.stations[count:]]))

    def then(self, other: "Route") -> "Route":
        corners = np.concatenate([self.corners, other.corners])
        return Route.of(corners, np.concatenate([self.stations, other.stations]))

    def straightened(self) -> "Route":
        """The same line with no stations, and no corner that does not turn."""
        turning = np.abs(self.turns) > STRAIGHT
        turning[[0, -1]] = True
        return Route.of(self.corners[turning])

    def stopping_at(self, distances: np.ndarray) -> "Route":
        """The same route with further stations at these metres along it."""
        order = np.argsort(np.concatenate([self.run, distances]), kind="stable")
        corners = np.concatenate([self.corners, self.at(distances)])
        stations = np.concatenate([self.stations, np.ones(len(distances), bool)])
        return Route.of(corners[order], stations[order])

    def tangents(self, radius: float) -> np.ndarray:
        """(n,): how far before each corner a turn of this radius begins."""
        return radius * np.tan(np.abs(self.turns) / 2)

    def is_too_tight(self, radius: float) -> bool:
        """Whether any leg is too short for the turns at its two ends."""
        tangents = self.tangents(radius)
        return bool((tangents[:-1] + tangents[1:] > np.diff(self.run) + 1e-3).any())

    def straights(self, distances: np.ndarray, radius: float) -> np.ndarray:
        """The distances, with any that fall in a turn moved out of it."""
        leg = np.clip(np.searchsorted(self.run, distances) - 1, 0, len(self.run) - 2)
        tangents, run = self.tangents(radius), self.run
        inside = np.clip(distances, run[leg] + tangents[leg], run[leg + 1] - tangents[leg + 1])
        return np.asarray(np.clip(inside, run[leg], run[leg + 1]))

    def rounded(self, radius: float, halved: bool = False) -> "Route":
        """Each corner becomes small turns round a circle, with any station half way round.

        A corner that is too tight gets the widest circle that fits. With `halved`, only stations
        change: each becomes two turns, with the station on the straight between them.
        """
        if not radius or len(self.corners) < 3:
            return self
        tangents = self.tangents(radius)
        room = np.diff(self.run) / np.maximum(tangents[:-1] + tangents[1:], 1e-12)
        shares = np.minimum(np.minimum(room[:-1], room[1:]), 1)
        corners, stations = [self.corners[0]], [False]
        for k, share in enumerate(shares, start=1):
            turn, station = self.turns[k], bool(self.stations[k])
            steps = 1 if halved else _arc_steps(abs(turn), share * radius * (1 + 1e-3))
            if abs(turn) <= STRAIGHT or (not halved and steps == 1 and abs(turn) <= ARC_STEP):
                steps = 1
            elif station and steps % 2:  # the station needs a straight half way round
                steps += 1
            cos, sin = np.cos(turn / steps), np.sin(turn / steps)
            rotation = np.array([[cos, sin], [-sin, cos]])
            at = self.corners[k] - share * tangents[k] * self.directions[k - 1]
            half_side = share * radius * np.tan(abs(turn) / steps / 2) * self.directions[k - 1]
            for step in range(1, steps + 1):
                corners.append(at + half_side)
                stations.append(station and steps == 1)
                half_side = half_side.dot(rotation)
                at = corners[-1] + half_side
                if station and 2 * step == steps:
                    corners.append(at)
                    stations.append(True)
        return Route.of(
            np.array([*corners, self.corners[-1]]), np.array([*stations, self.stations[-1]])
        )


def _leg_lengths(corners: np.ndarray) -> np.ndarray:
    legs = corners[1:] - corners[:-1]
    return np.hypot(legs[:, 0], legs[:, 1])


def _arc_steps(turn: float, radius: float) -> int:
    """How many small turns make up an arc of `turn` radians."""
    fine, coarse = (int(np.ceil(turn / step - 1e-6)) for step in (ARC_STEP, WIDEST_STEP))
    if radius * ARC_STEP >= SHORTEST_LEG:
        return fine
    return min(fine, max(int(turn * radius / SHORTEST_LEG), coarse))
