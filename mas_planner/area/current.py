"""A current, and the time that a boat takes through it while it keeps to its line."""

from typing import NamedTuple

import numpy as np

from mas_planner.compiling import compiled, inner

# A boat that makes less than this share of its speed over the ground cannot make the leg. Less
# would allow legs into stronger currents, which take very long. By judgement.
HEADWAY = 0.1


class Current(NamedTuple):
    """A grid of velocities, interpolated in space and time, and constant beyond its edges."""

    velocity: np.ndarray  # (times, columns, rows, 2): m/s east and north
    west: float = 0.0  # x and y of the first point, in metres
    south: float = 0.0
    side: float = np.inf  # metres between points
    period: float = np.inf  # seconds between times, from the mission's start
    east: float = 0.0  # m/s added everywhere
    north: float = 0.0
    peak: float = 0.0  # the greatest speed in `velocity`

    @classmethod
    def uniform(cls, east: float, north: float) -> "Current":
        return cls(np.zeros((1, 1, 1, 2)), east=float(east), north=float(north))

    def plus(self, east: float, north: float) -> "Current":
        return self._replace(east=self.east + float(east), north=self.north + float(north))

    def strongest(self) -> float:
        """An upper bound on its speed at any place and time, in m/s."""
        return self.peak + float(np.hypot(self.east, self.north))

    def at(self, x: float, y: float, time: float) -> tuple[float, float]:
        east, north = _at(self, float(x), float(y), float(time))
        return east, north

    def passage(
        self, corners: np.ndarray, stays: np.ndarray, time: float, speed: float
    ) -> tuple[np.ndarray, float]:
        """The time at which a boat reaches each of (n, 2) corners, and the metres it cannot make.

        The boat sets out at `time`, and `stays` so many seconds at each corner.
        """
        times = np.empty(len(corners))
        corners, stays = np.array(corners, float, order="C"), np.array(stays, float)
        return times, _passage(self, corners, stays, float(time), float(speed), times)


STILL = Current.uniform(0.0, 0.0)


@inner
def _between(place: float, count: int) -> tuple[int, int, float]:
    """The indices on either side of a fractional one, and the weight of the second."""
    place = min(max(place, 0.0), count - 1.0)
    return int(place), min(int(place) + 1, count - 1), place - int(place)


@inner
def velocity_at(current: Current, x: float, y: float, time: float) -> tuple[float, float]:
    grid, east, north = current.velocity, current.east, current.north
    t0, t1, t = _between(time / current.period, grid.shape[0])
    i0, i1, i = _between((x - current.west) / current.side, grid.shape[1])
    j0, j1, j = _between((y - current.south) / current.side, grid.shape[2])
    for k in range(8 if grid.size > 2 else 1):  # the corners of a box in time, x and y
        weight = (t if k & 4 else 1 - t) * (i if k & 2 else 1 - i) * (j if k & 1 else 1 - j)
        when, column, row = t1 if k & 4 else t0, i1 if k & 2 else i0, j1 if k & 1 else j0
        east += weight * grid[when, column, row, 0]
        north += weight * grid[when, column, row, 1]
    return east, north


@inner
def over_leg(
    current: Current, ax: float, ay: float, bx: float, by: float, time: float, speed: float
) -> tuple[float, float]:
    """The time at which a boat ends the leg from a to b, and the metres that it cannot make."""
    length, blocked, ground_speed = np.sqrt((bx - ax) ** 2 + (by - ay) ** 2), 0.0, speed
    steps = int(length / min(current.side, current.period * speed / 4)) + 1
    ux, uy, step = (bx - ax) / max(length, 1e-12), (by - ay) / max(length, 1e-12), length / steps
    for k in range(steps):
        middle = (k + 0.5) * step
        east, north = velocity_at(
            current, ax + middle * ux, ay + middle * uy, time + step / ground_speed / 2
        )
        forward_squared = speed**2 - (east * uy - north * ux) ** 2  # less the cross-current
        ground_speed = 0.0
        if forward_squared > 0:
            ground_speed = east * ux + north * uy + np.sqrt(forward_squared)
        if ground_speed < HEADWAY * speed:
            blocked += step
        ground_speed = max(ground_speed, HEADWAY * speed)
        time += step / ground_speed
    return time, blocked


@inner
def over_stay(current: Current, x: float, y: float, time: float, speed: float) -> float:
    """The m/s at which a boat is swept away as it tries to hold its place; 0 if it can hold it."""
    east, north = velocity_at(current, x, y, time)
    return float(max(np.sqrt(east**2 + north**2) - speed, 0.0))


@compiled
def _at(current: Current, x: float, y: float, time: float) -> tuple[float, float]:
    return velocity_at(current, x, y, time)


@compiled
def _passage(
    current: Current,
    corners: np.ndarray,
    stays: np.ndarray,
    time: float,
    speed: float,
    times: np.ndarray,
) -> float:
    times[0], total = time, 0.0
    for k in range(1, len(corners)):
        x, y = corners[k, 0], corners[k, 1]
        time, blocked = over_leg(current, corners[k - 1, 0], corners[k - 1, 1], x, y, time, speed)
        times[k] = time
        total += blocked + stays[k] * over_stay(current, x, y, time, speed)
        time += stays[k]
    return total
