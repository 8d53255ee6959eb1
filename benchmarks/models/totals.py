"""How often the intervals of the totals, and of a change, hold the truth."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import shapely

from benchmarks.models.repeat_surveys import CHANGES, aimed, dived, flown, mown
from benchmarks.outings import SIDES
from benchmarks.tables import print_table
from benchmarks.waters import FIRST, LATER, NIDELVA, SLICES
from mas_planner.api.launching.workers import in_parallel
from mas_planner.area.grid import Area
from mas_planner.models.statistics.difference import Difference
from mas_planner.results.changes import totals_of_change
from mas_planner.results.summary import Results
from mas_planner.results.totals import totals_of, voxels_by_zone

VOLUMES = "Øresund, salinity", "Dogger Bank, nitrate"
GROUPS = {
    "first six": FIRST,
    "later six": LATER,
    "other four": SLICES | NIDELVA,
    "two volumes": VOLUMES,
}
WAYS = {"Routes": flown, "Lanes": mown, "Routes for a threshold": aimed}
LIMITS = 0.85, 0.5, 0.85, 0.25  # the threshold for each dock, as a quantile of the field
NOISE = 0.1  # of the field's deviation
PAIRS: dict[str, Callable[[str, int], tuple[Results, Results]]] = {
    "A change, from one dock": lambda n, s: (flown(n, s), flown(n, s, CHANGES[s])),
    "None, from two docks": lambda n, s: (flown(n, s), flown(n, (s + 1) % len(SIDES))),
    "A change, on the same lanes": lambda n, s: (mown(n, s), mown(n, s, CHANGES[s])),
    "None, on the same lanes with noise": lambda n, s: (
        mown(n, s, None, NOISE, 1),
        mown(n, s, None, NOISE, 2),
    ),
}
Trial = dict[str, list[float]]  # by column: whether each interval held, or a share


def quarters(area: Area) -> dict[str, shapely.Polygon]:
    x, y = np.quantile(area.xy, [0, 0.5, 1], axis=0).T + np.array([-1, 1, 1])
    return {f"{i}{j}": shapely.box(x[i], y[j], x[i + 1], y[j + 1]) for i in (0, 1) for j in (0, 1)}


def holds(figure: dict, truth: float) -> bool:
    low, high = figure["interval"]
    return bool(low <= truth <= high or np.isclose(truth, [low, high], 1e-9, 0).any())


def of_a_survey(run: Results, side: int) -> Trial:
    world, limit = run.world, run.mission["threshold"] or np.quantile(run.truth, LIMITS[side])
    world = replace(world, zones=quarters(world.area))
    found = totals_of(world, run.estimate, float(limit), run.truth)["totals"]
    peak, true_peak, zones = found["peak"], found["true_peak"], found["zones"].values()
    apart = np.hypot(peak["x"] - true_peak["x"], peak["y"] - true_peak["y"])
    return {
        "Mean": [holds(found["mean"], found["true_mean"])],
        "Zones' means": [holds(zone["mean"], zone["true_mean"]) for zone in zones],
        "Above a limit": [holds(found["above"], found["true_above"])],
        "The same in zones": [holds(zone["above"], zone["true_above"]) for zone in zones],
        "Peak": [holds(peak, true_peak["value"])],
        "Its place": [bool(apart <= peak["within"] + 1e-6)],
    }


def of_a_change(before: Results, after: Results) -> Trial:
    area, truth = after.world.area, after.truth - before.truth
    difference = Difference(area, [run.survey.posterior for run in (before, after)])
    found = totals_of_change(difference, voxels_by_zone(area, quarters(area)), truth)
    columns = difference.columns
    signs, doubtful = columns["significant"], columns["sd"] > 0
    within = np.abs(columns["mean"] - truth) <= 1.96 * columns["sd"]
    return {
        "Mean": [holds(found["mean"], found["true_mean"])],
        "Zones' means": [holds(z["mean"], z["true_mean"]) for z in found["zones"].values()],
        "Cells within the bars": [within[doubtful].mean()],
        "Significant": [np.mean(signs != 0)],
        "Falsely": [np.mean((signs != 0) & (signs != np.sign(truth)))],
    }


def row(label: str, trials: Iterable[Trial]) -> list[str]:
    trials, cells = list(trials), [label]
    for column in trials[0]:
        each = [value for trial in trials for value in trial[column]]
        counted = isinstance(each[0], bool)
        cells.append(f"{sum(each)} of {len(each)}" if counted else f"{np.mean(each):.2%}")
    return cells


def of_a_water(job: tuple[str, str]) -> dict[str, list[Trial]]:
    """By how it was surveyed."""
    (group, name), docks = job, range(len(SIDES))
    if GROUPS[group] is VOLUMES:
        return {"Dives": [of_a_survey(dived(name, s), s) for s in docks]}
    found = {how: [of_a_survey(way(name, s), s) for s in docks] for how, way in WAYS.items()}
    return found | {
        how: [of_a_change(*pair(name, s)) for s in docks] for how, pair in PAIRS.items()
    }


def main() -> None:
    jobs = [(group, name) for group, names in GROUPS.items() for name in names]
    surveys, changes = dict[str, list[Trial]](), dict[str, list[Trial]]()
    for (group, _), found in zip(jobs, in_parallel(of_a_water, jobs), strict=True):
        for how, trials in found.items():
            table = changes if how in PAIRS else surveys
            table.setdefault(f"{how}: {group}", []).extend(trials)
    for title, table in (("Totals", surveys), ("Changes", changes)):
        header = ["Surveys", *next(iter(table.values()))[0]]
        print_table(title, header, [row(label, table[label]) for label in sorted(table)])
