"""The time to a first team plan on a whole field, and its quality, against sgptools on one GP."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.outings import BOATS, CELL, FIELDS, outing
from benchmarks.rivals import rival_paths, true_kernel
from benchmarks.tables import print_table
from mas_planner import plan
from mas_planner.area.route import Route
from mas_planner.mission.scenario import Scenario
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.observations import Observations
from mas_planner.models.statistics.intervals import ratio_interval
from mas_planner.report.words.numbers import interval_in_words

WAYPOINTS = 20  # for each of sgptools' robots


def variance_left(scenario: Scenario, cells: np.ndarray) -> float:
    model = scenario.model()
    model.add(Observations.of(scenario.world.area.xy[cells], np.zeros(len(cells))))
    return float(Posterior(scenario.world.area, model.belief()).map.variance.sum())


def both(name: str, folder: Path) -> tuple[Scenario, dict, float, list[np.ndarray]]:
    """On a known GP, with no way home, which sgptools cannot plan."""
    case = outing(name, 0)
    p = true_kernel(Scenario.load(mission := case.mission(folder)))
    noise = max(p.noise_variance / p.signal_variance, 0.01)
    changes = {
        "model": {**p.as_dict(), "kind": "gp", "signal_variance": 1, "noise_variance": noise}
    }
    changes |= {f"robots.{k}.return_home": False for k in range(BOATS)}
    plan(mission, overrides=changes)  # loads the compiled code
    scenario = Scenario.load(mission, changes)
    belief, began = scenario.model().belief(), time.perf_counter()
    routes = (
        scenario.planner(belief).decide(belief, scenario.team(scenario.motion(), belief)).routes
    )
    task = {
        "xy": (case.points / CELL).tolist(),
        "starts": [(case.dock / CELL).tolist()] * BOATS,
        "budget": case.budget / CELL,
        "kernel": changes["model"] | {"length_scale": [length / CELL for length in p.length_scale]},
        "waypoints": WAYPOINTS,
        "seed": 0,
    }
    return scenario, task, time.perf_counter() - began, [route.corners for route in routes.values()]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        runs = [both(name, Path(folder)) for name in FIELDS]
    tasks = [task for _, task, _, _ in runs]
    rivals = rival_paths(tasks[-1:] + tasks)[1:]  # the first warms TensorFlow up
    pairs = []
    for name, (scenario, _, seconds, routes), rival in zip(FIELDS, runs, rivals, strict=True):
        area, left = scenario.world.area, []
        for tracks in (routes, [CELL * np.array(path) for path in rival["paths"]]):
            spots = [Route.of(track).every(CELL) for track in tracks]
            cells = np.unique(area.locate(np.concatenate(spots)))
            left.append(variance_left(scenario, cells[cells >= 0]))
        pairs.append([name, rival["seconds"], seconds, *left])
    rows = [
        [n, f"{a:.1f} s", f"{b:.2f} s", f"{a / b:.0f}", f"{c / d:.2f}"] for n, a, b, c, d in pairs
    ]
    a, b, c, d = np.array([pair[1:] for pair in pairs]).T
    rows.append(
        ["All", "", "", *(interval_in_words(ratio_interval(*pair)) for pair in ((a, b), (c, d)))]
    )
    print_table(
        "A first plan",
        ["Field", "sgptools", "Ours", "Times sooner", "Variance left ÷ sgptools'"],
        rows,
    )
