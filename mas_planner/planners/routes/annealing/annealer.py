"""One run of the annealing: from a team's routes to better ones."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mas_planner.area.current import STILL
from mas_planner.area.route import Route
from mas_planner.planners.protocol import RouteRobot
from mas_planner.planners.routes.annealing import trials as annealing
from mas_planner.planners.routes.annealing.coverage import Coverage
from mas_planner.planners.routes.annealing.mutations import Draft
from mas_planner.planners.routes.annealing.trials import Limits, Prices, WaterArrays
from mas_planner.planners.routes.chart import Chart
from mas_planner.planners.routes.limits import leaving_room, reach, within_limits

# Prices and temperatures are in metres of track, as shares of the spacing between tracks.
RADIAN, CORNER, LEAST = 0.07, 0.04, 0.02
HOTTEST, COLDEST = 0.4, 0.004
SOFTEST, HARDEST = 5.0, 0.04
THOROUGH = 2000  # trials for each corner, with which a run can afford its hottest start
STAGES = 40
GRACE = 0.25  # of its time, by which a run may be behind before the clock hurries it
ADJUSTMENT = 0.15  # the most that a stage changes the log of a metre's price


class Annealed(NamedTuple):
    routes: list[Route]
    losses: np.ndarray  # of the coverage, by pixel
    shape: float  # the price of the turns, in metres of track
    metre: float = 0.0  # what one more would take off the loss, as the run found it

    @property
    def loss(self) -> float:
        return float(self.losses.sum(dtype=float))


class Annealer:
    """It holds what the runs of one revision share. Several may be under way at once."""

    def __init__(
        self,
        chart: Chart,
        site: WaterArrays,
        robots: list[RouteRobot],
        coverage: Coverage,
        stopping: list[bool],
        ties: Sequence[np.ndarray] = (),
    ) -> None:
        """`stopping` says whose readings are those at its stations. The others get none here.

        `ties` are each robot's tie points.
        """
        self.chart, self.site, self.robots, self.coverage = chart, site, robots, coverage
        self.stopping = stopping
        self._limited = [
            robot if stops else leaving_room(robot, chart.step)
            for robot, stops in zip(robots, stopping, strict=True)
        ]
        rows, forecast = [], STILL
        for robot, stops in zip(self._limited, stopping, strict=True):
            a, stations = robot.allowance, (robot.stations or 0) * stops
            forecast, current = a.current or forecast, a.current or STILL
            budget = max(a.metres, 0), max(a.timed, 0), a.toll, a.drift, a.speed, stations
            water = a.clock, current.east, current.north, a.current is not None
            rows.append((*budget, robot.turn_radius, *water))
        directions = [(0, 0) if robot.direction is None else robot.direction for robot in robots]
        west, south = (np.array([forecast.west, forecast.south]) - chart.area.xy[0]).tolist()
        columns = [*np.array(rows, float).T.round(5).copy(), np.array(directions, float).round(7)]
        points = np.full((len(robots), max(map(len, ties), default=0), 2), np.nan)
        for row, own in zip(points, ties, strict=False):
            row[: len(own)] = chart.area.local(own)
        self.limits = Limits._make([*columns, points, forecast._replace(west=west, south=south)])

    def score(self, routes: list[Route]) -> Annealed:
        draft, coverage, tallies = self._laid(routes, np.ones(1, np.int64))
        length, turned = tallies[:-2, [annealing.LENGTH, annealing.TURNED]].sum(axis=0)
        shape = self.site.spacing * (RADIAN * turned + CORNER * draft.counts.sum()) + LEAST * length
        shape += annealing.UNTIED_PRICE * tallies[:-2, annealing.UNTIED].sum()
        return Annealed(routes, coverage.loss, float(shape))

    def metre(self, scored: Annealed) -> float:
        """Roughly what a metre more of these routes would take off the loss."""
        spacing = self.site.spacing
        track = sum(
            route.stations.sum() * spacing if stops else route.length
            for route, stops in zip(scored.routes, self.stopping, strict=True)
        )
        gain = (float(self.coverage.loss.sum(dtype=float)) - scored.loss) / max(track, spacing)
        if self.coverage.entropy:
            return max(gain, 0.1 / spacing)
        track += np.count_nonzero(self.coverage.readings) * self.chart.pixel
        left = 1.5 * scored.loss / max(track, spacing)
        return max(min(gain, left), 0.01 * left, 1e-30)

    def run(
        self,
        routes: list[Route],
        metre: float,
        warmth: float,
        trials: int,
        deadline: float | None,
        random: np.ndarray,
        winding: float = np.inf,
    ) -> Annealed:
        """It ends after `trials`, or at the deadline. A `warmth` under 1 keeps more of the shape.

        The clock has no say unless the trials fall behind it, so a run in time repeats exactly.

        Turning costs more while the routes turn over `winding` radians a metre.
        """
        draft, coverage, tallies = self._laid(routes, random)
        radian = RADIAN
        spacing, corners, usual = self.site.spacing, int(draft.counts.sum()), metre
        began, done, progress, count = time.perf_counter(), 0, 0.0, 200
        while progress < 1:
            expected = done / progress if progress else 0
            hottest = HOTTEST * warmth * min(expected / corners / THOROUGH, 1) ** 0.5 + COLDEST
            softness = spacing * SOFTEST * (HARDEST / SOFTEST) ** progress
            heat = spacing * hottest * (COLDEST / hottest) ** progress
            margin = 3 * softness * progress**2
            prices = Prices(
                metre, LEAST, radian * spacing, CORNER * spacing, softness, margin, heat
            )
            annealing.anneal(self.site, self.limits, draft, coverage, tallies, prices, count)
            share = min(count * STAGES / max(expected, count * STAGES), 1.0)
            metre *= np.exp(ADJUSTMENT * share * self._pressure(tallies, prices))
            metre = float(np.clip(metre, usual / 30, 3 * usual))
            length, turned = tallies[:-2, [annealing.LENGTH, annealing.TURNED]].sum(axis=0)
            too_winding = turned > winding * (length + spacing) + 2 * np.pi
            radian = float(
                np.clip(
                    radian * np.exp(share * (0.12 if too_winding else -0.12)), RADIAN, 5 * RADIAN
                )
            )
            done, now = done + count, time.perf_counter()
            progress, count = done / trials, trials // STAGES + 1
            spent = 0 if deadline is None else (now - began) / max(deadline - began, 1e-9)
            if (by_the_clock := (spent - GRACE) / (1 - GRACE)) > progress:
                progress = by_the_clock
            if spent > 3 * done / trials + 0.02:  # a stage must not outlast the time that is left
                count = min(count, int(done / spent * min(1 / STAGES, max(1.001 - spent, 0))) + 20)
        return self._legal(draft)._replace(metre=metre)

    def _pressure(self, tallies: np.ndarray, prices: Prices) -> float:
        """From -1 to 1: how hard the routes press on their budgets, at this price for a metre."""
        own, limits = tallies[:-2].T, self.limits
        stations, tolls = own[annealing.STATIONS], own[annealing.TOLLS] + own[annealing.DELAY]
        most = np.minimum(limits.metres - stations * limits.drift, limits.timed - tolls)
        over = own[annealing.LENGTH] - most + prices.margin
        bound = np.isfinite(over) & ~(
            np.array(self.stopping) & (stations >= self.limits.stations - 0.5)
        )
        return float(np.tanh(over[bound] / prices.softness).mean().round(3)) if bound.any() else 0.0

    def _legal(self, draft: Draft) -> Annealed:
        water, routes = self.chart.water, []
        for robot, rows, count in zip(self._limited, draft.corners, draft.counts, strict=True):
            xy = rows[:count, :2].round(6) + water.area.xy[0]
            xy[-1] = xy[-1] if robot.home is None else robot.home
            xy[0] = robot.start
            routes.append(within_limits(water, robot, Route.of(xy, rows[:count, 2]), True))
        return self.score(routes)

    def _laid(self, routes: list[Route], random: np.ndarray) -> tuple[Draft, Coverage, np.ndarray]:
        homing = np.array([robot.home is not None for robot in self.robots], np.int64)
        counts = np.maximum([len(route.corners) for route in routes], 1 + homing)
        room = int(3 * counts.max() + 60 + min(self.limits.stations.max(), 2000))
        corners = np.zeros((len(routes), room, 3))
        for rows, route, stops in zip(corners, routes, self.stopping, strict=True):
            xy = self.chart.area.local(route.corners)
            rows[:2, :2] = xy[0]
            rows[: len(xy)] = np.column_stack([xy, route.stations & stops])
        scratch = np.zeros((2, room, 3)), np.zeros(2, np.int64), np.zeros(2, np.int64)
        draft = Draft(corners, counts, homing, np.array(self.stopping), *scratch, random)
        coverage, tallies = self.coverage.copy(), np.zeros((len(routes) + 2, annealing.ENTRIES))
        annealing.lay(self.site, self.limits, draft, coverage, tallies)
        return draft, coverage, tallies


def water_arrays(chart: Chart) -> WaterArrays:
    area, water = chart.area, chart.water
    seconds = area.extra_seconds.max(axis=1)[chart.nearest]
    spacing = float(f"{max(chart.spacing, 2 * chart.pixel):.6g}")
    return WaterArrays(
        water.shore, water.berth, area.local(area.xy[chart.nearest]), seconds, spacing
    )


def reads_at_stations(robot: RouteRobot, step: float) -> bool:
    """False if it reads all the way, or can stop so often that it is much the same."""
    if robot.stations is None:
        return False
    most = reach(robot)
    dense = (
        robot.stations >= 0.7 * most / step and reach(robot, int(min(most / step, 1e9))) > most / 2
    )
    return not (np.isfinite(most) and (robot.under_way or dense))
