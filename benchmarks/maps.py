"""Map quality on windows of real and simulated fields, against the lawnmower and two rivals."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.cases import FIELDS, window_mission
from benchmarks.rivals import rival_runs
from benchmarks.tables import print_table
from mas_planner.api.workers import in_parallel
from mas_planner.mission.assembly import simulated_summary
from mas_planner.mission.scenario import Scenario
from mas_planner.models.belief import in_field_units
from mas_planner.models.field_map import FieldMap
from mas_planner.models.intervals import ratio_interval
from mas_planner.models.scores import errors
from mas_planner.report.words import interval_in_words

WINDOWS, SEED = 15, 0  # the planner's constants were tuned on seeds 7 and 8
OTHERS = ("greedy", "mutual_information", "random")


def error_from(scenario: Scenario, cells: np.ndarray) -> float:
    """The ERR of the mission's own model, given the prior readings and these cells."""
    area, truth, model = scenario.world.area, scenario.sensor().values, scenario.model()
    model.add(area.xy[cells], truth[cells])
    belief = model.belief()
    return errors(truth, in_field_units(belief.parameters, *FieldMap(area).update(belief))[0])[
        "err"
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        missions = [
            window_mission(field, index, WINDOWS, SEED, Path(folder))
            for field in (*FIELDS, "skewed")
            for index in range(WINDOWS)
        ]
        scores = {}
        for policy in ("lawnmower", "masp", *OTHERS):
            jobs = (Scenario.load(mission, {"planner.policy": policy}) for mission in missions)
            scores[policy] = [run["err"] for run in in_parallel(simulated_summary, jobs)]
        scenarios = [Scenario.load(mission) for mission in missions]
    rivals = ("sgptools", "pypolo")
    for name, runs in zip(
        rivals, in_parallel(lambda n: rival_runs(n, scenarios), rivals), strict=True
    ):
        scores[name] = [error_from(s, run["cells"]) for s, run in zip(scenarios, runs, strict=True)]

    def row(policy: str, baseline: str) -> list[str]:
        own, base = (np.reshape(scores[name], (-1, WINDOWS)) for name in (policy, baseline))
        pairs = [*zip(own[:-1], base[:-1], strict=True), (own[:-1].ravel(), base[:-1].ravel())]
        intervals = [ratio_interval(*pair) for pair in (*pairs, (own[-1], base[-1]))]
        return [f"{policy} ÷ {baseline}", *map(interval_in_words, intervals)]

    rows = [row("masp", baseline) for baseline in ("lawnmower", *rivals)]
    rows += [row(policy, "lawnmower") for policy in OTHERS]
    print_table("Map quality", ["ERR", *FIELDS, "all four", "skewed, parameters given"], rows)
