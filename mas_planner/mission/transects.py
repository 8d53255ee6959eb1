"""Check that a mission can be flown as a transect, before anything large is allocated."""

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.journal.world import World
from mas_planner.mission.loading import Source
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.planners.transect import greedy
from mas_planner.planners.transect.dmdp import MAX_BYTES, bytes_needed
from mas_planner.planners.transect.strip import Strip

GREEDY_BYTES = 24.0  # an estimate of a greedy step's memory, for each state and pair of robots


def check_transect(mission: Mission, source: Source, world: World, starts: tuple[int, ...]) -> None:
    """Check the team's starts and the problem's size. Samples default to one for each column."""
    area, robots, planner = world.area, mission.robots, mission.planner
    columns, rows = area.lattice[list(starts)].T
    ahead = int(area.lattice[area.region == area.region[starts[0]], 0].max() - columns[0])
    for k, robot in enumerate(robots):
        robot.samples = ahead if robot.samples is None else robot.samples
        if columns[k] != columns[0] or area.region[starts[k]] != area.region[starts[0]]:
            key = "start"
            fix = f"start every robot in {robots[0].name}'s column, with no land between"
        elif rows[k] in rows[:k]:
            key, fix = "start", "start each robot in a row of its own"
        elif robot.samples != robots[0].samples or robot.samples > ahead:
            key = "samples"
            fix = f"give every robot the same number, up to {ahead}, or leave it out"
        else:
            continue
        raise source.error(("robots", k, key), f"on a transect, {fix}")
    if mission.safety.separation > area.cell.min() and len(robots) > 1:
        raise source.error(
            ("safety", "separation"), "on a transect robots keep one cell apart; use larger cells"
        )
    if not ahead:
        raise source.error(("robots", 0, "start"), "it is in the last column; start in the first")

    motion = Motion(area, "transect", planner.max_shift)
    prior = area.locate(world.prior.xy[world.prior.usable])
    strip = Strip.of(motion, motion.mask(prior[prior >= 0]), list(starts), robots[0].samples or 0)
    open_cells = (strip.cells >= 0).sum(axis=1)
    narrowest, fewest = open_cells.argmin(), open_cells.min()
    if fewest < len(robots):
        raise source.error(
            ("robots",),
            f"column {columns[0] + narrowest} of the transect has {fewest} open cells with "
            f"no prior reading, for {len(robots)} robots; use fewer robots or samples, or a wider "
            "transect",
        )
    _check_size(mission, source, strip, area.size)
    guide = greedy.finishing(strip)
    if guide and guide.worth([strip.state(rows)]) == -np.inf:
        raise source.error(
            ("planner", "max_shift"), "the team cannot get round the blocked cells; raise it"
        )


def _check_size(mission: Mission, source: Source, strip: Strip, cells: int) -> None:
    policy, order = mission.planner.policy, mission.planner.order
    if policy == "mutual_information" and cells > greedy.MAX_CELLS:
        raise source.error(
            ("planner", "policy"),
            f"mutual_information handles {greedy.MAX_CELLS:,} cells on a transect, and this has "
            f"{cells:,}; use dmdp or greedy",
        )
    order = order if policy == "dmdp" and isinstance(order, int) else 1
    needed = bytes_needed(strip, order)
    if policy in ("greedy", "mutual_information") and strip.max_shift is None:
        needed = GREEDY_BYTES * min(strip.states, 10**30) * strip.robots**2  # capped to fit a float
    if needed > MAX_BYTES:
        fitting = [m for m in range(1, min(order, 64)) if bytes_needed(strip, m) <= MAX_BYTES]
        fix = "fewer robots, or fewer rows (a larger area.cell)"
        if fitting:
            fix = f"order {fitting[-1]} or auto"
        raise source.error(
            ("planner", "order") if fitting else ("robots",),
            f"{strip.robots} robots on {strip.rows} rows have {strip.states:,} states, which need "
            f"{needed / 1e9:.3g} GB at order {order}, over the limit of {MAX_BYTES / 1e9:g}; use "
            f"{fix}",
        )
