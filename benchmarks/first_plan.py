"""The time to a first team plan, and its quality, against sgptools on the same GP."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.cases import REAL, SAMPLES, window_mission
from benchmarks.maps import SEED, WINDOWS
from benchmarks.rivals import rival_runs, true_kernel
from benchmarks.tables import print_table
from mas_planner import plan
from mas_planner.mission.scenario import Scenario
from mas_planner.models.field_map import FieldMap
from mas_planner.models.intervals import ratio_interval
from mas_planner.report.words import interval_in_words

TASKS, TIME_LIMITS = 6, (0.012, 0.2)


def variance_left(scenario: Scenario, cells: np.ndarray) -> float:
    model = scenario.model()
    model.add(scenario.world.area.xy[cells], np.zeros(len(cells)))
    return float(FieldMap(scenario.world.area).update(model.belief())[1].sum())


def evenly_along(scenario: Scenario, paths: list) -> np.ndarray:
    """As many samples as ours. An oblique leg touches more cells than that."""
    points = [
        np.array(path)[np.linspace(0, len(path) - 1, SAMPLES + 1).astype(int)] for path in paths
    ]
    cells = np.unique(scenario.world.area.locate(np.concatenate(points)))
    return cells[cells >= 0]


def on_a_known_gp(field: str, index: int, folder: Path) -> dict:
    mission = window_mission(field, index, WINDOWS, SEED, folder)
    p = true_kernel(Scenario.load(mission))
    noise = max(p.noise_variance / p.signal_variance, 0.01)
    model = {**p.as_dict(), "kind": "gp", "signal_variance": 1, "noise_variance": noise}
    return mission | {"prior": None, "model": model}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        missions = [on_a_known_gp(field, k, Path(folder)) for field in REAL for k in range(TASKS)]
        scenarios = [Scenario.load(mission) for mission in missions]
        plans = {
            limit: [plan(mission, overrides={"planner.time_limit": limit}) for mission in missions]
            for limit in TIME_LIMITS
        }
    rivals = rival_runs("sgptools", scenarios[:1] + scenarios)[1:]  # the first warms TensorFlow up

    def ratios(scenario: Scenario, own: dict, rival: dict) -> list[tuple[float, float]]:
        cells = scenario.world.area.locate(np.concatenate(list(own["paths"].values())))
        ours = variance_left(scenario, np.union1d(cells, scenario.starts))
        theirs = (rival["cells"], evenly_along(scenario, rival["paths"]))
        times = (rival["seconds"], own["seconds"])
        return [times, *((ours, variance_left(scenario, each)) for each in theirs)]

    rows = []
    for limit, ours in plans.items():
        pairs = np.array(list(map(ratios, scenarios, ours, rivals))).transpose(1, 2, 0)
        rows.append([f"{limit} s", *(interval_in_words(ratio_interval(*pair)) for pair in pairs)])
    header = [
        "`time_limit`",
        "Times sooner (≥ 100)",
        "Variance left ÷ sgptools', at equal distance (≤ 1)",
        "At equal samples",
    ]
    print_table("A first team plan", header, rows)
    print(f"\nsgptools touches {np.mean([len(run['cells']) for run in rivals]):.0f} cells.")
