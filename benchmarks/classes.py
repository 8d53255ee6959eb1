"""Fields of classes: the published experiments, real maps, travel, and speed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.cases import data_file
from benchmarks.speed import seconds
from benchmarks.tables import print_table
from benchmarks.textbook_lsdp import numpy_iteration
from mas_planner import compare, fit
from mas_planner.api.workers import in_parallel
from mas_planner.area.grid import Area
from mas_planner.mission.scenario import Scenario
from mas_planner.models.chance import random_source
from mas_planner.models.classes.belief import ClassParameters, MarkovField
from mas_planner.models.classes.gibbs import draw_maps
from mas_planner.models.classes.propagation import Marginals
from mas_planner.planners.classes.mdp import SamplingMdp
from mas_planner.planners.classes.rollouts import QUALITY, RIGHT, Trajectories, run
from mas_planner.planners.classes.training import Trainer, train
from mas_planner.planners.protocol import Options
from mas_planner.report.words import interval_in_words

MAPS, ITERATIONS = 2000, Options().iterations
BINARY = ClassParameters("potts", 2, (0.5, 0.5), (0.0, 0.0))
# The model, BP-max's looks, and the published cells right for LSDP, BP-max and random.
WEEDS = {
    "M1": (ClassParameters("potts", 2, (0.05, 0.05), (0, -1.66)), 35, (89.2, 89, 89)),
    "M2": (ClassParameters("potts", 3, (0.71, 0.12), (0, -0.03, -3.58)), 37, (69.1, 68.8, 67.6)),
    "M4": (ClassParameters("potts", 3, (-0.47, 4.01), (0, 0.89, -0.75), 6), 34, (81.5, 82.2, 80.9)),
    "M5": (ClassParameters("potts", 2, (0.378, 0.378), (0, 0)), 37, (67.9, 67.8, 66.8)),
    "M7": (ClassParameters("potts", 4, (3.86, 3.86), (0,) * 4, 6), 35, (65.5, 64.5, 64.4)),
    "M8": (ClassParameters("potts", 4, (9.42, 2.39), (0,) * 4, 6), 36, (77.5, 80, 78.4)),
}
# The bias, the coupling, and the reference errors: initial, adaptive, static, random.
HIDDEN = {
    2: ((0, -2), 0.8, "12.3 | 7.5/3.2/1.3 | 8.0/4.4/2.6 | 10.5/7.3/5.7"),
    6: ((0, 0), 0.5, "38.4 | 33.1/24.0/16.7 | 33.3/25.6/19.4 | 34.2/27.0/20.7"),
    8: ((1, -1), 0.4, "11.0 | 9.4/7.3/5.9 | 9.7/8.7/8.0 | 10.6/9.4/8.7"),
}
REAL = {
    "pepper, field 1": ("pepper_phytophthora_f1.csv", "disease", 40),
    "pepper, field 2": ("pepper_phytophthora_f2.csv", "disease", 40),
    "Hopkins herbs": ("hopkins_herb.csv", "biomass", 160),
}


def field_on(columns: int, rows: int, p: ClassParameters = BINARY) -> MarkovField:
    return MarkovField.of(Area.grid(columns, rows, (1.0, 1.0)), p)


def tasks() -> Iterator[tuple]:
    """A name, the mdp's field, budget and keys, the score, and the figures to hold beside it."""
    references = {
        5: (56.1, 56.9),
        10: (61.6, 61.5),
        20: (69.4, 68.3),
        30: (75.4, 73.7),
        40: (80.7, 78.4),
    }
    for looks, others in references.items():
        lsdp = {10: 63.4, 20: 70.1}.get(looks)
        yield f"10 × 10, {looks} looks", field_on(10, 10), looks, {}, QUALITY, (lsdp, *others)
    places = np.indices((10, 10)).reshape(2, -1).T
    apart = np.abs(places[:, None] - places).sum(axis=2)
    detour = np.vstack([np.where(apart == 2, 0, apart + 1), np.arange(100)])
    yield (
        "10 × 10, moves of exactly 2 steps",
        field_on(10, 10),
        10,
        {"detour": detour},
        QUALITY,
        (61.7, 59.4, 59.3),
    )
    within = np.abs(places[:, None] - places).max(axis=2) <= 2
    keys = {"detour": np.vstack([np.where(within, 0, apart), np.arange(100)])}
    yield (
        "10 × 10, moves of up to 2 on each axis",
        field_on(10, 10),
        10,
        keys,
        QUALITY,
        (61.7, 60.5, 59.1),
    )
    x, y = np.indices((20, 10)).reshape(2, -1)
    ring = np.minimum(np.minimum(x, 19 - x), np.minimum(y, 9 - y))
    for name, costs, published in (
        ("I", np.array([1, 2, 2, 4, 4])[ring, None], (64.8, 61.77, 60.27)),
        ("II", np.where((x < 10) == (y < 5), 1, 4)[:, None], (63.6, 60.4, 59.7)),
        ("III", np.array([1, 2]), (65.4, 64.7, 63.7)),
    ):
        keys = {"costs": np.broadcast_to(costs, (200, 2)), "overshoot": True}
        yield f"20 × 10, cost type {name}", field_on(20, 10), 38, keys, QUALITY, published
    for name, (p, looks, published) in WEEDS.items():
        yield f"13 × 13 weeds, {name}", field_on(13, 13, p), looks, {}, RIGHT, published


def published_row(case: tuple) -> list[str]:
    name, field, budget, keys, score, published = case
    mdp, random = SamplingMdp.of(field, budget, **keys), random_source(1, 0)
    policy, maps = train(mdp, ITERATIONS), draw_maps(field, MAPS, random)
    wandering = (
        SamplingMdp.of(field, 37) if score == RIGHT else mdp
    )  # the published random takes 37 looks
    plays = (
        (mdp, policy.weights, {"real": policy.real}),
        (mdp, mdp.bp_max(), {"real": True}),
        (wandering, wandering.bp_max(), {"explore": 1.0}),
    )
    found = (
        run(t, w, Trajectories.on(t, maps), random, fine=True, **more)[:, score].mean()
        for t, w, more in plays
    )
    return [
        name,
        *(
            f"{100 * value / len(field.unary):.1f}" + f" ({theirs})" * bool(theirs)
            for value, theirs in zip(found, published, strict=True)
        ),
    ]


def hidden_row(configuration: int) -> list[str]:
    """Through the real policies, in batches of 5% of the cells, on 30 maps."""
    bias, coupling, reference = HIDDEN[configuration]
    area = Area.grid(50, 50, (1.0, 1.0))
    x, y = area.lattice.T
    area = replace(area, layers={"covariate": 1.0 * ((x < 25) == (y < 25))})
    model = {
        "kind": "occurrence",
        "coupling": coupling,
        "bias": list(bias),
        "active_detection": 0.8,
    }
    rng, errors = np.random.default_rng(configuration), []

    def planner_for(looks: int, **keys: object) -> tuple:
        mission = {
            "area": {"grid": {"columns": 50, "rows": 50}},
            "model": model,
            "planner": {"motion": "free", **keys},
        }
        scenario = Scenario.load(mission | {"robots": [{"name": "a", "samples": looks}]})
        scenario = replace(scenario, world=replace(scenario.world, area=area))
        empty = scenario.model().belief()
        return scenario.planner(empty), scenario.team(scenario.motion(), empty), empty

    for truth in draw_maps(
        MarkovField.of(area, planner_for(1)[2].parameters), 30, random_source(1, 0)
    ):

        def searched(belief: object, cells: np.ndarray, truth: np.ndarray = truth) -> object:
            return belief.with_looks(cells, truth[cells] * (rng.random(len(cells)) < 0.8))

        def batch(belief: object, looks: int) -> object:
            planner, team, _ = planner_for(looks, adaptivity="none")
            return searched(belief, np.array(planner.decide(belief, team).paths[0]))

        first = searched(
            planner_for(1)[2], np.flatnonzero((x % 3 == 1) & (y % 3 == 1) & (x < 48) & (y < 48))
        )
        rounds = [first]
        for _ in range(10):
            rounds.append(batch(rounds[-1], 125))
        beliefs = [first, *rounds[2::4], *(batch(first, n) for n in (250, 750, 1250))]
        beliefs += [searched(first, rng.choice(2500, n, False)) for n in (250, 750, 1250)]
        errors.append(
            [100 * np.mean(Marginals(area).update(b).argmax(axis=1) != truth) for b in beliefs]
        )
    mean = [f"{error:.1f}" for error in np.mean(errors, axis=0)]
    ours = [mean[0], *("/".join(mean[k : k + 3]) for k in (1, 4, 7))]
    return [
        str(configuration),
        *(f"{a} ({b})" for a, b in zip(ours, reference.split(" | "), strict=True)),
    ]


def accuracies(
    mission: dict | str, policies: list[str], seeds: int, **changes: object
) -> list[str]:
    result = compare(mission, policies, seeds, overrides=changes)
    rest = (interval_in_words(result[policy]["accuracy_difference"]) for policy in policies[1:])
    return [f"{result[policies[0]]['accuracy']['mean']:.1f}", *rest]


def real_row(name: str) -> list[str]:
    file, value, looks = REAL[name]
    mission = {
        "field": {"file": data_file(file), "value": value},
        "prior": {"random": 5},
        "model": fit(data_file(file), value, kind="potts")["model"],
        "planner": {"motion": "free"},
        "robots": [{"name": "a", "samples": looks}],
    }
    policies = ["random", "star", "bp_max", "greedy"] + ["lsdp"] * (looks < 100)
    return [f"{name}, {looks} looks", *accuracies(mission, policies, 20), "too large"][:6]


def speed() -> Iterator[list[str]]:
    trainer = Trainer(SamplingMdp.of(field_on(10, 10), 10))
    trainer.iterate()
    ours = min(seconds(trainer.iterate) for _ in range(5))
    theirs = seconds(lambda: numpy_iteration(trainer.mdp, trainer.batch.maps, trainer.test.maps))
    yield [
        "NumPy's LSDP iteration ÷ ours, 10 × 10, 10 looks",
        "≥ 20",
        f"{theirs / ours:.0f} ({ours * 1000:.0f} ms)",
    ]

    grid = {"grid": {"columns": 100, "rows": 100}}
    mission = {
        "area": grid,
        "field": {"random": True},
        "prior": {"random": 500},
        "model": BINARY.as_dict(),
    }
    scenario = Scenario.load(
        mission | {"planner": {"motion": "free"}, "robots": [{"name": "a", "samples": 99}]}
    )
    belief, area, times = scenario.model().belief(), scenario.world.area, []
    planner, team = scenario.planner(belief), scenario.team(scenario.motion(), belief)
    for _ in range(50):
        times.append(seconds(lambda belief=belief: planner.decide(belief, team)))
        cell = planner.decide(belief, team).paths[0][:1]
        belief = belief.with_looks(cell, scenario.world.truth[cell])
    ours, scratch = (
        np.median(times),
        min(seconds(lambda: Marginals(area).update(belief)) for _ in range(5)),
    )
    yield [
        "BP from scratch ÷ a BP-max decision, 100 × 100, 500 looks",
        "≥ 10",
        f"{scratch / ours:.0f} ({ours * 1000:.2f} ms)",
    ]


def main() -> None:
    print_table(
        "Cells right, in percent",
        ["Task", "LSDP", "BP-max", "Random"],
        in_parallel(published_row, tasks()),
    )
    header = ["Configuration", "Initial", "Adaptive", "Static", "Random"]
    print_table(
        "Errors on a hidden field, after 10/30/50% more", header, in_parallel(hidden_row, HIDDEN)
    )
    header = ["Map", "Random", "Star", "BP-max", "Greedy", "LSDP"]
    print_table("Real maps: cells right, and points over random", header, map(real_row, REAL))
    quick = {"cost": {"by_class": [10, 10, 10]}, "robots.0.duration": 600, "robots.1.duration": 600}
    rows = (
        [name, *accuracies("weeds", ["bp_max", "greedy", "lsdp"], 100, **changes)]
        for name, changes in (("`weeds`: 2 min a look", {}), ("10 s a look, for 10 min", quick))
    )
    print_table(
        "With travel: cells right, and points over BP-max",
        ["Mission", "BP-max", "Greedy", "LSDP"],
        rows,
    )
    print_table("Speed on classes", ["Ratio", "Target", "Measured"], speed())
