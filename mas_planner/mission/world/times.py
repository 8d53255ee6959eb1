"""Put a mission's readings and its simulated truth on one clock: seconds from its start."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.points import Points, choose
from mas_planner.files.values.times import DAY, UNIX_YEARS
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.world import History, World
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.schema.value_types import Table
from mas_planner.models.observations import Observations
from mas_planner.results.summary import Results

# Limits on a truth that changes, which is held whole in memory. By judgement.
MAX_VALUES, MAX_STEPS = 25_000_000, 5000


def is_run(file: Path | None) -> bool:
    return file is not None and (file / FILE).is_file()


def readings_of_run(keys: Table) -> Points:
    """All that an earlier run read or was given, with the times."""
    assert keys.file is not None
    honoured = {"file", "value", "valid", "offset", "drift"}
    if keys.lag == 0:
        honoured.add("lag")
    if given := set(keys.model_dump(exclude_defaults=True)) - honoured:
        raise InputError(f"{keys.file}: a run folder needs no `{min(given)}`; leave it out")
    with closing(Journal(keys.file / FILE)) as journal:
        run = Results(journal)
    by_quantity = {run.world.quantity: run, **run.further}
    if keys.value:
        run = by_quantity[choose(keys.file, "quantity", list(by_quantity), keys.value)]
    world, rows = run.world, Observations.joined([run.world.prior, run.observations])
    low, high = keys.valid or (-np.inf, np.inf)
    real = run.began > UNIX_YEARS[0] and world.truth is None
    start, dated = world.clock or (run.began if real else 0.0, real)
    return Points(
        positions=rows.xy,
        values=np.where((low <= rows.value) & (rows.value <= high), rows.value, np.nan),
        in_degrees=False,
        name=world.quantity,
        frame=world.area.frame,
        censoring=rows.limit,
        times=start + np.nan_to_num(rows.time),
        dated=dated,
        instruments=rows.instrument,
        depths=rows.depth if world.area.levels else None,
    )


def with_history(world: World, points: Points, by_cell: Callable[[Points], np.ndarray]) -> World:
    """Add a truth that changes. A cell that one step lacks is interpolated in time."""
    assert points.times is not None
    times = np.unique(points.times[np.isfinite(points.times)])
    if not 0 < len(times) <= min(MAX_STEPS, MAX_VALUES // world.area.voxels.size):
        raise InputError(
            f"it has {len(times):,} different times on {world.area.size:,} cells; a truth needs "
            f"whole maps, at up to {MAX_STEPS:,} times and with {MAX_VALUES:,} values in all"
        )
    order = np.argsort(points.times, kind="stable")
    steps = np.split(order, np.searchsorted(points.times[order], times, "right"))[:-1]
    values = np.array([by_cell(points.subset(rows)) for rows in steps])
    for cell in np.flatnonzero(np.isnan(values).any(axis=0)):
        if (known := np.isfinite(values[:, cell])).any():
            values[:, cell] = np.interp(times, times[known], values[known, cell])
        else:
            values[:, cell] = np.asarray(world.truth)[cell]
    clock = float(times[0]), points.dated
    return replace(world, truth=values[0], history=History(times - times[0], values), clock=clock)


def with_times(world: World, mission: Mission, prior: Points | None) -> World:
    """Give the prior readings their mission times, and decide whether the field may change."""
    if mission.model.discrete:
        return world
    real, time_scale = any(robot.sensor.real for robot in mission.robots), mission.model.time_scale
    may_change = _has_times(prior) or bool(mission.robots and (real or world.history or time_scale))
    if prior and prior.times is None and prior.log_times:  # a log's own, though none were asked for
        prior = replace(prior, times=prior.log_times.seconds, dated=prior.log_times.dated)
    timed = prior if _has_times(prior) else None
    if mission.robots and (real or world.truth is None) and (may_change or timed):
        world = replace(world, clock=(time.time(), True))

    times, notes = np.full(len(world.prior), 0.0 if may_change else np.nan), list[str]()
    if timed and may_change:
        world, times, notes = _on_mission_clock(world, mission, timed)
    elif timed:  # they serve only to learn its instruments
        assert timed.times is not None
        times = timed.times - np.nanmax(timed.times)
    if not (may_change or mission.robots):
        if time_scale:
            notes.append("model.time_scale has no effect, as prior.time is not given")
        if history := world.history:  # a map is scored against the truth's last step
            world = replace(world, history=_starting_at(history, history.times[-1]))
    if may_change and mission.robots and mission.family != "routes":
        notes.append(
            f"motion {mission.planner.motion} plans as though the field were steady, and samples "
            "no cell twice; the map allows for change, and motion route goes back"
        )
    if timed and mission.robots and not time_scale:
        notes += _age_warning(world, timed, times, may_change)
    rows = replace(world.prior, time=times)
    return replace(world, prior=rows, may_change=may_change, notes=(*world.notes, *notes))


def _has_times(points: Points | None) -> bool:
    return bool(points and points.times is not None and np.isfinite(points.times).any())


def _starting_at(history: History, zero: float) -> History:
    return history._replace(times=history.times - zero)


def _age_warning(world: World, prior: Points, times: np.ndarray, may_change: bool) -> list[str]:
    """Warn of a prior over a day old. A simulation with no dates of its own counts as today's."""
    assert prior.times is not None
    _, clock_is_dated = world.clock or (None, False)
    age = -float(np.nanmax(times))
    if prior.dated and not (world.history and clock_is_dated):
        age = time.time() - float(np.nanmax(prior.times))
    if age <= DAY:
        return []
    until = " until new readings show that the field has changed" if may_change else ""
    return [
        f"warning: the prior readings are {age / DAY:,.0f} day(s) old, and are planned on as though"
        f" fresh{until}. If it changes, give model.time_scale, as '2 d', and they count for less"
    ]


def _on_mission_clock(
    world: World, mission: Mission, prior: Points
) -> tuple[World, np.ndarray, list[str]]:
    """The world with its clock set, the prior's times (n,) in mission seconds, and notes."""
    assert prior.times is not None and mission.prior is not None
    times, notes = np.nan_to_num(prior.times, nan=np.nanmin(prior.times)), []
    if missing := int(np.isnan(prior.times).sum()):
        notes.append(f"{missing} prior readings have no time, and count as the earliest")
    last = float(times.max())
    start, dated = world.clock or (None, False)
    if dated != prior.dated:  # the two clocks cannot be compared
        start = None
    if not mission.robots:  # a map shows the field at its last reading
        if history := world.history:
            history = _starting_at(history, history.times[-1] if start is None else last - start)
        return replace(world, history=history, clock=(last, prior.dated)), times - last, notes
    if start is None or last > start:
        start, when = (last + DAY, "a day before") if is_run(mission.prior.file) else (last, "at")
        notes.append(
            "the prior readings' times do not lead up to the mission's start on a clock that it "
            f"shares, so the last counts as taken {when} that start"
        )
    return replace(world, clock=world.clock or (start, prior.dated)), times - start, notes
