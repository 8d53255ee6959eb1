"""The time to a first team plan, and its quality, against sgptools on the same GP."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.cases import REAL, window_mission
from benchmarks.maps import SEED, WINDOWS
from benchmarks.rivals import rival_runs, true_kernel
from benchmarks.tables import print_table
from mas_planner import plan
from mas_planner.mission.scenario import Scenario
from mas_planner.models.field_map import FieldMap
from mas_planner.models.intervals import ratio_interval
from mas_planner.report.words import interval_in_words

TASKS, TIME_LIMIT = 4, 0.012


def variance_left(scenario: Scenario, cells: np.ndarray) -> float:
    model = scenario.model()
    model.add(scenario.world.area.xy[cells], np.zeros(len(cells)))
    return float(FieldMap(scenario.world.area).update(model.belief())[1].sum())


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scenarios, ours = [], []
        for field in REAL:
            for index in range(TASKS):
                mission = window_mission(field, index, WINDOWS, SEED, Path(folder))
                p = true_kernel(Scenario.load(mission))
                noise = max(p.noise_variance / p.signal_variance, 0.01)
                model = {**p.as_dict(), "kind": "gp", "signal_variance": 1, "noise_variance": noise}
                mission |= {"prior": None, "model": model, "planner": {"time_limit": TIME_LIMIT}}
                scenarios.append(Scenario.load(mission))
                ours.append(plan(mission))
    theirs = rival_runs("sgptools", scenarios[:1] + scenarios)[1:]  # the first warms TensorFlow up
    left = []
    for scenario, own, rival in zip(scenarios, ours, theirs, strict=True):
        cells = scenario.world.area.locate(np.concatenate(list(own["paths"].values())))
        both = (np.union1d(cells, scenario.starts), rival["cells"])
        left.append([variance_left(scenario, each) for each in both])
    times = [np.array([run["seconds"] for run in runs]) for runs in (theirs, ours)]
    rows = [
        ["sgptools' time ÷ MASP's", "≥ 100", interval_in_words(ratio_interval(*times))],
        [
            "variance left by MASP ÷ by sgptools",
            "≤ 1",
            interval_in_words(ratio_interval(*np.array(left).T)),
        ],
    ]
    print_table("A first team plan", ["Ratio", "Target", "Measured"], rows)
