"""One run of simulated annealing: from a team's routes to better ones."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mas_planner.area.current import STILL
from mas_planner.area.route import Route
from mas_planner.planners.protocol import RouteRobot
from mas_planner.planners.routes.annealing.costs import (
    LIMITS,
    TALLY,
    TIE_PENALTY,
    Penalties,
    Problem,
)
from mas_planner.planners.routes.annealing.mutations import CORNER, Draft
from mas_planner.planners.routes.annealing.surrogate import Surrogate
from mas_planner.planners.routes.annealing.trials import Stage, State, anneal, initialise
from mas_planner.planners.routes.limits import (
    leaving_room,
    reads_at_stations,
    within_limits,
)
from mas_planner.planners.routes.raster import Raster

# These were tuned on the tuning waters. All but METRE_PENALTY are in spacings between tracks.
# Higher penalties give plainer routes, and a worse map.
RADIAN_PENALTY, CORNER_PENALTY, METRE_PENALTY = 0.07, 0.04, 0.02
# A hotter start can reshape more, but needs more trials to settle.
FIRST_TEMPERATURE, LAST_TEMPERATURE = 0.4, 0.004
TRIALS_TO_SETTLE = 2000  # for each corner, from FIRST_TEMPERATURE
# A wide barrier at the budget lets routes change shape, and a narrow one holds them to it.
FIRST_BARRIER_WIDTH, LAST_BARRIER_WIDTH = 5.0, 0.04
# The most that a stage changes the logs of a metre's worth and of the turn penalty. Larger steps
# catch up sooner, and overshoot.
WORTH_STEP, TURN_PENALTY_STEP = 0.15, 0.12

STAGES = 40  # more cool more smoothly, and spend more time in Python. By judgement.
# The share of its time by which a run may be behind before the clock hurries it. With more, runs
# repeat exactly more often, but a hurried one cools too fast. By judgement.
GRACE = 0.25


class Annealed(NamedTuple):
    routes: list[Route]
    losses: np.ndarray  # of the surrogate, by pixel
    penalty: float  # for their turns and their length, in metres of track
    metre_worth: float = 0.0  # what one more metre would take off the loss, as the run found it

    @property
    def loss(self) -> float:
        return float(self.losses.sum(dtype=float))


class Schedule(NamedTuple):
    """A run ends after its trials, or at its deadline on `time.perf_counter`."""

    trials: int
    metre_worth: float  # to begin with
    temperature: float = 1.0  # as a share of FIRST_TEMPERATURE; less keeps more of the shape
    deadline: float | None = None
    most_turning: float = math.inf  # radians a metre, past which the turn penalty rises


class Annealer:
    """It holds what the runs of one revision share. Several may be under way at once."""

    def __init__(
        self,
        raster: Raster,
        robots: list[RouteRobot],
        surrogate: Surrogate,
        ties: Sequence[np.ndarray] = (),
    ) -> None:
        """`ties` are each robot's tie points. A robot that reads all the way gets no stations."""
        self.raster, self.robots, self.surrogate = raster, robots, surrogate
        self.stopping = np.array([reads_at_stations(robot, raster.step) for robot in robots])
        self._limited = [
            robot if stops else leaving_room(robot, raster.step)
            for robot, stops in zip(robots, self.stopping, strict=True)
        ]
        area = raster.area
        points = np.full((len(robots), max(map(len, ties), default=0), 2), np.nan)
        for row, its_ties in zip(points, ties, strict=False):
            row[: len(its_ties)] = area.local(its_ties)
        currents = [robot.allowance.current for robot in robots if robot.allowance.current]
        forecast = currents[-1] if currents else STILL
        west, south = (np.array([forecast.west, forecast.south]) - area.xy[0]).tolist()
        self.problem = Problem(
            raster.water.shore,
            raster.water.berth,
            surrogate.grid,
            raster.station_xy,
            raster.station_seconds,
            spacing=float(f"{max(raster.spacing, 2 * raster.pixel):.6g}"),
            limits=np.array([*map(_limits, self._limited, self.stopping)], LIMITS),
            ties=points,
            forecast=forecast._replace(west=west, south=south),
        )

    def score(self, routes: list[Route]) -> Annealed:
        draft, surrogate, tallies, _ = self.state(routes, np.ones(1, np.int64))
        turns = RADIAN_PENALTY * tallies["turned"].sum() + CORNER_PENALTY * draft.counts.sum()
        penalty = self.problem.spacing * turns + METRE_PENALTY * tallies["length"].sum()
        penalty += TIE_PENALTY * tallies["off_ties"].sum()
        return Annealed(routes, surrogate.loss, float(penalty))

    def metre_worth(self, scored: Annealed) -> float:
        """Roughly what a metre more of these routes would take off the loss."""
        spacing = self.problem.spacing
        track = sum(
            route.stations.sum() * spacing if stops else route.length
            for route, stops in zip(scored.routes, self.stopping, strict=True)
        )
        gain = (float(self.surrogate.loss.sum(dtype=float)) - scored.loss) / max(track, spacing)
        if self.surrogate.entropy:
            return max(gain, 0.1 / spacing)
        # The loss falls about as the whole track to the power of -1.5.
        track += np.count_nonzero(self.surrogate.readings) * self.raster.pixel
        slope = 1.5 * scored.loss / max(track, spacing)
        return max(min(gain, slope), 0.01 * slope, 1e-30)

    def run(self, routes: list[Route], schedule: Schedule, random: np.ndarray) -> Annealed:
        """The clock has no say unless the trials fall behind it, so a run in time repeats."""
        state, spacing = self.state(routes, random), self.problem.spacing
        worth, radian_penalty = schedule.metre_worth, RADIAN_PENALTY
        corners, clock = int(state.draft.counts.sum()), _Clock(schedule)
        while (progress := clock.progress) < 1:
            # Cool, and narrow the barrier at the budgets.
            settling = min(clock.expected_trials / corners / TRIALS_TO_SETTLE, 1) ** 0.5
            hottest = FIRST_TEMPERATURE * schedule.temperature * settling + LAST_TEMPERATURE
            temperature = spacing * hottest * (LAST_TEMPERATURE / hottest) ** progress
            narrowing = (LAST_BARRIER_WIDTH / FIRST_BARRIER_WIDTH) ** progress
            width = spacing * FIRST_BARRIER_WIDTH * narrowing
            penalties = Penalties(
                metre=METRE_PENALTY,
                radian=radian_penalty * spacing,
                corner=CORNER_PENALTY * spacing,
                barrier_width=width,
                barrier_margin=3 * width * progress**2,
            )
            trials = clock.next_trials
            anneal(self.problem, state, Stage(trials, temperature, worth, penalties))

            # Length and turning cost more while the routes have too much of them.
            share = trials * STAGES / max(clock.expected_trials, trials * STAGES)
            worth *= np.exp(WORTH_STEP * share * self._pressure(state.tallies, penalties))
            worth = float(np.clip(worth, schedule.metre_worth / 30, 3 * schedule.metre_worth))
            allowed = schedule.most_turning * (state.tallies["length"].sum() + spacing) + 2 * np.pi
            turns_too_much = state.tallies["turned"].sum() > allowed
            step = TURN_PENALTY_STEP if turns_too_much else -TURN_PENALTY_STEP
            radian_penalty *= np.exp(share * step)
            radian_penalty = float(np.clip(radian_penalty, RADIAN_PENALTY, 5 * RADIAN_PENALTY))
            clock.end_stage()
        return self.score(self._legal_routes(state.draft))._replace(metre_worth=worth)

    def _pressure(self, tallies: np.ndarray, penalties: Penalties) -> float:
        """From -1 to 1: how hard the routes press on their budgets."""
        limits, stations = self.problem.limits, tallies["stations"]
        metres = limits["metres"] - stations * limits["drift"]
        timed = limits["timed"] - (tallies["tolls"] + tallies["delay"])
        overrun = tallies["length"] - np.minimum(metres, timed) + penalties.barrier_margin
        out_of_stations = self.stopping & (stations >= limits["stations"] - 0.5)
        overrun = overrun[np.isfinite(overrun) & ~out_of_stations]
        if not len(overrun):
            return 0.0
        return float(np.tanh(overrun / penalties.barrier_width).mean().round(3))

    def _legal_routes(self, draft: Draft) -> list[Route]:
        water, routes = self.raster.water, []
        for robot, corners, count in zip(self._limited, draft.routes, draft.counts, strict=True):
            corners = corners[:count]
            xy = np.column_stack([corners["x"], corners["y"]]).round(6) + water.area.xy[0]
            if robot.home is not None:
                xy[-1] = robot.home
            xy[0] = robot.start
            route = Route.of(xy, corners["station"])
            routes.append(within_limits(water, robot, route, steerable=True))
        return routes

    def state(self, routes: list[Route], random: np.ndarray) -> State:
        """The arrays that a run from these routes begins with."""
        fixed_ends = np.array([robot.home is not None for robot in self.robots], np.int64)
        counts = np.maximum([len(route.corners) for route in routes], 1 + fixed_ends)
        room = int(3 * counts.max() + 60 + min(self.problem.limits["stations"].max(), 2000))
        arrays = np.zeros((len(routes), room), CORNER)
        for corners, route, stops in zip(arrays, routes, self.stopping, strict=True):
            x, y = self.raster.area.local(route.corners).T
            corners[:2] = x[0], y[0], False  # a route of one point also ends there
            given = corners[: len(x)]
            given["x"], given["y"], given["station"] = x, y, route.stations & stops
        draft = Draft(
            arrays,
            counts,
            fixed_ends,
            self.stopping,
            copies=np.zeros((2, room), CORNER),
            copy_counts=np.zeros(2, np.int64),
            owners=np.zeros(2, np.int64),
            random=random,
        )
        tallies, copy_tallies = np.zeros(len(routes), TALLY), np.zeros(2, TALLY)
        state = State(draft, self.surrogate.copy(), tallies, copy_tallies)
        initialise(self.problem, state)
        return state


class _Clock:
    """A run's progress from 0 to 1: by its trials, or by its time if that is running out."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._began, self._done = schedule, time.perf_counter(), 0
        self.progress, self.next_trials = 0.0, 200  # a short first stage shows the speed

    @property
    def expected_trials(self) -> float:
        return self._done / self.progress if self.progress else 0

    def end_stage(self) -> None:
        trials, deadline = self._schedule.trials, self._schedule.deadline
        self._done += self.next_trials
        self.progress, self.next_trials = self._done / trials, trials // STAGES + 1
        if deadline is None:
            return
        spent = (time.perf_counter() - self._began) / max(deadline - self._began, 1e-9)
        if spent > 3 * self.progress + 0.02:  # a stage must not outlast the time that is left
            share = min(1 / STAGES, max(1.001 - spent, 0))
            self.next_trials = min(self.next_trials, int(self._done / spent * share) + 20)
        self.progress = max(self.progress, (spent - GRACE) / (1 - GRACE))


def _limits(robot: RouteRobot, stops: bool) -> np.ndarray:
    """Its record of LIMITS, rounded so that no change of origin changes a route."""
    allowance, current = robot.allowance, robot.allowance.current or STILL
    limits = np.zeros((), LIMITS)
    for name, value in {
        "metres": max(allowance.metres, 0),
        "timed": max(allowance.timed, 0),
        "toll": allowance.toll,
        "drift": allowance.drift,
        "speed": allowance.speed,
        "stations": (robot.stations or 0) if stops else 0,
        "turn_radius": robot.turn_radius,
        "clock": allowance.clock,
        "current_east": current.east,
        "current_north": current.north,
    }.items():
        limits[name] = np.round(value, 5)
    limits["in_current"] = allowance.current is not None
    if robot.direction is not None:
        limits["heading_east"], limits["heading_north"] = np.round(robot.direction, 7)
    return limits
