"""Transects: the published grids, real strips, and speed."""

import tempfile
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np

from benchmarks.cases import data_file
from benchmarks.papers.urtdp import seconds
from benchmarks.tables import print_table
from mas_planner import plan
from mas_planner.api.launching.workers import in_parallel
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.simulation import simulated_summary
from mas_planner.models.statistics.intervals import ratio_interval
from mas_planner.planners.transect.dmdp import Dmdp
from mas_planner.planners.transect.greedy import greedy
from mas_planner.planners.transect.rewards import markov_table
from mas_planner.planners.transect.strip import Strip
from mas_planner.report.words.numbers import interval_in_words

# Size in metres, lengths, and the signal and noise variances (Low, Dolan and Khosla, 2011).
LAKE = ((150, 25), (40.45, 16.0), 0.1542, 0.0036)
NARROW = ((150, 25), (40.45, 5.0), 0.1542, 0.0036)
PLANKTON = ((1765, 314), (27.53, 134.64), 2.152, 0.041)
GRIDS = {  # the field, columns, rows and largest team
    "lake 5 × 30": (LAKE, 30, 5, 3),
    "lake 13 × 75": (LAKE, 75, 13, 3),
    "plankton 8 × 45": (PLANKTON, 45, 8, 4),
    "plankton 16 × 89": (PLANKTON, 89, 16, 3),
    "lake 5 × 30, 5 m across": (NARROW, 30, 5, 3),
}
POLICIES = {
    "dmdp": {},
    "dmdp_fr": {"policy": "dmdp_fr"},
    "greedy": {"policy": "greedy"},
    "mutual information": {"policy": "mutual_information"},
    "auto": {"order": "auto"},
}
STRIPS = {
    "sea temperature": ("california_sst_mur.csv", "sst"),
    "chlorophyll": ("chesapeake_chl_modis.csv", "chl_apr"),
}
STRIP_SHAPE, STRIP_COUNT = (30, 6), 12


def mission(field: tuple, columns: int, rows: int, robots: int, **planner: object) -> dict:
    (length, width), lengths, signal, noise = field
    model = {"length_scale": lengths, "signal_variance": signal, "noise_variance": noise}
    return {
        "area": {
            "grid": {"columns": columns, "rows": rows},
            "cell": (length / columns, width / rows),
        },
        "model": {"kind": "gp", "mean": 0, **model},
        "planner": {"motion": "transect", **planner},
        "robots": [{"name": f"robot{k}", "start": [0, k * width / rows]} for k in range(robots)],
    }


def published_grids() -> Iterator[list[str]]:
    for name, (*grid, largest) in GRIDS.items():
        for robots in range(1, largest + 1):
            results = [plan(mission(*grid, robots, **planner)) for planner in POLICIES.values()]
            entropies = [f"{result['entropy']:.2f}" for result in results]
            yield [name, str(robots), *entropies, "{upper:.2f} ({order})".format(**results[-1])]


def real_strips(name: str, robots: int, folder: Path) -> list[str]:
    """Strips with no land, running north. The parameters are learnt on the way."""
    file, value = STRIPS[name]
    idle = {"planner": {"motion": "free"}, "robots": [{"name": "none", "samples": 0}]}
    world = Scenario.load({"field": {"file": data_file(file), "value": value}, **idle}).world
    image = np.where(world.area.index >= 0, world.truth[world.area.index], np.nan).T
    views = np.lib.stride_tricks.sliding_window_view(image, STRIP_SHAPE)[
        :: STRIP_SHAPE[0] // 2, :: STRIP_SHAPE[1]
    ]
    strips = np.random.default_rng(0).permutation(views[np.isfinite(views).all(axis=(2, 3))])
    scenarios = []
    for k, strip in enumerate(strips[:STRIP_COUNT]):
        table = np.column_stack([np.argwhere(np.isfinite(strip)), strip.ravel()])
        np.savetxt(folder / f"{k}.csv", table, delimiter=",", header="x,y,value", comments="")
        team = [
            {"name": f"robot{r}", "start": [0, (2 * r + 1) * 3 // robots]} for r in range(robots)
        ]
        for planner in ({"policy": "lawnmower"}, *POLICIES.values()):
            settings = {"motion": "transect", "max_paths": 5, **planner}
            scenarios.append(
                Scenario.load(
                    {"field": {"file": folder / f"{k}.csv"}, "planner": settings, "robots": team}
                )
            )
    scores = np.reshape(
        [run["err"] for run in in_parallel(simulated_summary, scenarios)], (-1, len(POLICIES) + 1)
    ).T
    ratios = [interval_in_words(ratio_interval(own, scores[0])) for own in scores[1:]]
    return [
        f"{name}, {scores.shape[1]} strips",
        str(robots),
        f"{np.exp(np.log(scores[0]).mean()):.2g}",
        *ratios,
    ]


def numpy_dmdp(field: tuple, columns: int, rows: int, robots: int) -> float:
    """The value from the first state, vectorised over all pairs of states."""
    (length, width), lengths, signal, noise = field
    xy = np.indices((2, rows)).reshape(2, -1).T * [length / columns, width / rows] / lengths
    kernel = signal * np.exp(-np.square(xy[:, None] - xy).sum(axis=2) / 2) + noise * np.eye(
        2 * rows
    )
    sets = np.array(list(combinations(range(rows), robots)))
    across = kernel[sets, rows:]
    own = kernel[sets[:, :, None], sets[:, None]]
    given = kernel[rows:, rows:] - across.transpose(0, 2, 1) @ np.linalg.solve(own, across)
    blocks = given[:, sets[:, :, None], sets[:, None]]
    reward = (np.linalg.slogdet(blocks)[1] + robots * np.log(2 * np.pi * np.e)) / 2
    value = np.zeros(len(sets))
    for _ in range(columns - 1):
        value = (reward + value).max(axis=1)
    return float(value[0])


def speed() -> Iterator[list[str]]:
    for name, grid in (("plankton", (PLANKTON, 89, 16, 4)), ("lake", (LAKE, 89, 16, 4))):
        results = [plan(mission(*grid)) for _ in range(3)]
        ours, values = min(result["seconds"] for result in results), []
        theirs = seconds(lambda grid=grid, values=values: values.append(numpy_dmdp(*grid)))
        assert np.isclose(values[0], results[0]["value"])
        yield [
            f"NumPy DMDP ÷ ours, 16 × 89, 4 robots, {name}",
            f"{theirs / ours:.0f} ({ours * 1000:.0f} ms)",
        ]

    scenario = Scenario.load(mission(PLANKTON, 89, 16, 2) | {"prior": None})
    motion, empty = scenario.motion(), scenario.model().belief()
    strip = Strip.of(motion, motion.mask([]), list(scenario.starts), 88)

    def every_start() -> None:
        programme = Dmdp(strip, [markov_table(strip, empty.parameters, 1)])
        for start in range(strip.states):
            programme.follow([start])

    theirs = seconds(lambda: [greedy(strip, empty, start) for start in range(strip.states)])
    yield [
        "greedy ÷ DMDP, all 120 starts of 2 robots on 16 × 89",
        f"{theirs / seconds(every_start):.0f}",
    ]

    def long(columns: int) -> float:
        field = ((columns * 1765 / 89, 314), *PLANKTON[1:])
        return min(plan(mission(field, columns, 16, 3))["seconds"] for _ in range(2))

    short, longest = long(1000), long(10_000)
    yield [
        "10,000 columns ÷ 1,000, 3 robots on 16 rows",
        f"{longest / short:.1f} ({longest:.2f} s)",
    ]


def main() -> None:
    header = ["Grid", "Robots", *POLICIES, "auto's bound (order)"]
    print_table("True entropy on the published grids", header, published_grids())
    with tempfile.TemporaryDirectory() as folder:
        rows = (real_strips(name, robots, Path(folder)) for name in STRIPS for robots in (1, 2))
        print_table("ERR ÷ straight lanes'", ["Field", "Robots", "Lanes' ERR", *POLICIES], rows)
    print_table("Transect speed", ["Ratio", "Measured"], speed())
