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

MOST_VALUES, MOST_STEPS = 25_000_000, 5000  # of a truth that changes


def is_run(file: Path | None) -> bool:
    return file is not None and (file / FILE).is_file()


def readings_of_run(keys: Table) -> Points:
    """All that an earlier run read or was given, with the times."""
    assert keys.file is not None
    honoured = {"file", "value", "valid", "offset", "drift"} | ({"lag"} if keys.lag == 0 else set())
    if given := set(keys.model_dump(exclude_defaults=True)) - honoured:
        raise InputError(f"{keys.file}: a run folder needs no `{min(given)}`; leave it out")
    with closing(Journal(keys.file / FILE)) as journal:
        run = Results(journal)
    each = {run.world.quantity: run, **run.further}
    run = each[choose(keys.file, "quantity", [*each], keys.value)] if keys.value else run
    world, rows = run.world, Observations.joined([run.world.prior, run.observations])
    low, high = keys.valid or (-np.inf, np.inf)
    real = run.began > UNIX_YEARS[0] and world.truth is None
    start, dated = world.clock or (run.began * real, real)
    return Points(
        rows.xy,
        np.where((low <= rows.value) & (rows.value <= high), rows.value, np.nan),
        False,
        world.quantity,
        world.area.frame,
        censoring=rows.limit,
        times=start + np.nan_to_num(rows.time),
        dated=dated,
        instruments=rows.instrument,
        depths=rows.depth if world.area.levels else None,
    )


def with_history(world: World, points: Points, by_cell: Callable[[Points], np.ndarray]) -> World:
    """For a field with times. A cell that one step lacks is filled from those on either side."""
    assert points.times is not None
    times = np.unique(points.times[np.isfinite(points.times)])
    if not 0 < len(times) <= min(MOST_STEPS, MOST_VALUES // world.area.voxels.size):
        raise InputError(
            f"it has {len(times):,} different times on {world.area.size:,} cells; a truth needs "
            f"whole maps, at up to {MOST_STEPS:,} times and with {MOST_VALUES:,} values in all"
        )
    order = np.argsort(points.times, kind="stable")
    steps = np.split(order, np.searchsorted(points.times[order], times, "right"))[:-1]
    values = np.array([by_cell(points.subset(rows)) for rows in steps])
    for cell in np.flatnonzero(np.isnan(values).any(axis=0)):
        known = np.isfinite(values[:, cell])
        usual = values[known, cell] if known.any() else np.asarray(world.truth)[[cell]]
        values[:, cell] = np.interp(times, times[known] if known.any() else [0], usual)
    clock = float(times[0]), points.dated
    return replace(world, truth=values[0], history=History(times - times[0], values), clock=clock)


def with_times(world: World, mission: Mission, prior: Points | None) -> World:
    """With the prior readings' times, and whether the field may change."""
    if mission.model.discrete:
        return world
    real, time_scale = any(robot.sensor.real for robot in mission.robots), mission.model.time_scale
    asked = bool(prior and prior.times is not None and np.isfinite(prior.times).any())
    may_change = asked or bool(mission.robots and (real or world.history or time_scale))
    if prior and prior.times is None and prior.log_times:
        prior = replace(prior, times=prior.log_times.seconds, dated=prior.log_times.dated)
    stamped = prior is not None and prior.times is not None and np.isfinite(prior.times).any()
    if mission.robots and (real or world.truth is None) and (may_change or stamped):
        world = replace(world, clock=(time.time(), True))

    times, notes = np.full(len(world.prior), 0.0 if may_change else np.nan), list[str]()
    if prior and stamped and may_change:
        world, times, notes = _placed(world, mission, prior)
    elif prior and stamped:  # they serve only to learn its instruments
        assert prior.times is not None
        times = prior.times - np.nanmax(prior.times)
    if not (may_change or mission.robots):
        notes += ["model.time_scale has no effect, as prior.time is not given"] * bool(time_scale)
        if history := world.history:
            world = replace(
                world, history=history._replace(times=history.times - history.times[-1])
            )
    if may_change and mission.robots and mission.family != "routes":
        notes.append(
            f"motion {mission.planner.motion} plans as though the field were steady, and samples "
            "no cell twice; the map allows for change, and motion route goes back"
        )
    if prior and stamped and mission.robots and not time_scale:
        notes += _too_old(world, prior, times, may_change)
    rows = replace(world.prior, time=times)
    return replace(world, prior=rows, may_change=may_change, notes=(*world.notes, *notes))


def _too_old(world: World, prior: Points, times: np.ndarray, may_change: bool) -> list[str]:
    """A simulation that has no dates of its own is taken to be of today."""
    assert prior.times is not None
    age = -float(np.nanmax(times))
    if prior.dated and not (world.history and world.clock and world.clock[1]):
        age = time.time() - float(np.nanmax(prior.times))
    if age <= DAY:
        return []
    until = " until new readings show that the field has changed" if may_change else ""
    return [
        f"warning: the prior readings are {age / DAY:,.0f} day(s) old, and are planned on "
        "as though "
        f"fresh{until}. If it changes, give model.time_scale, as '2 d', and they count for less"
    ]


def _placed(world: World, mission: Mission, prior: Points) -> tuple[World, np.ndarray, list[str]]:
    assert prior.times is not None and mission.prior is not None
    times, notes = np.nan_to_num(prior.times, nan=np.nanmin(prior.times)), []
    if missing := int(np.isnan(prior.times).sum()):
        notes.append(f"{missing} prior readings have no time, and count as the earliest")
    last, run = float(times.max()), is_run(mission.prior.file)
    start = world.clock[0] if world.clock and world.clock[1] == prior.dated else None
    if not mission.robots:  # a map is of its last reading
        history = world.history
        if history:
            shift = history.times[-1] if start is None else last - start
            history = history._replace(times=history.times - shift)
        return replace(world, history=history, clock=(last, prior.dated)), times - last, notes
    if start is None or last > start:
        start, when = last + DAY * run, "a day before" if run else "at"
        notes.append(
            "the prior readings' times do not lead up to the mission's start on a clock that it "
            f"shares, so the last counts as taken {when} that start"
        )
    return replace(world, clock=world.clock or (start, prior.dated)), times - start, notes
