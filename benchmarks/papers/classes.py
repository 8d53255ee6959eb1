"""Fields of classes: the published experiments, real maps, travel, and speed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.baselines.textbook_lsdp import numpy_iteration
from benchmarks.cases import data_file
from benchmarks.papers.urtdp import seconds
from benchmarks.tables import print_table
from mas_planner import compare, fit
from mas_planner.api.launching.workers import in_parallel
from mas_planner.area.grid import Area
from mas_planner.mission.scenario import Scenario
from mas_planner.models.classes.belief import ClassParameters, MarkovField
from mas_planner.models.classes.gibbs import draw_maps
from mas_planner.models.classes.propagation import Marginals
from mas_planner.planners.classes.mdp import SamplingMdp
from mas_planner.planners.classes.patterns import layout
from mas_planner.planners.classes.rollouts import QUALITY, RIGHT, Trajectories, roll_out
from mas_planner.planners.classes.training import Trainer, train
from mas_planner.planners.protocol import Options
from mas_planner.random_numbers import random_source
from mas_planner.report.words.numbers import interval_in_words

MAPS, ITERATIONS = 2000, Options().iterations
BINARY = ClassParameters("potts", 2, (0.5, 0.5), (0.0, 0.0))
# The model; the published mean looks of LSDP and BP-max, rounded; and the published cells right for
# LSDP, BP-max and random.
WEEDS = {
    "M1": (ClassParameters("potts", 2, (0.05, 0.05), (0, -1.66)), (40, 35), (89.2, 89, 89)),
    "M2": (
        ClassParameters("potts", 3, (0.71, 0.12), (0, -0.03, -3.58)),
        (39, 37),
        (69.1, 68.8, 67.6),
    ),
    "M4": (
        ClassParameters("potts", 3, (-0.47, 4.01), (0, 0.89, -0.75), 6),
        (36, 34),
        (81.5, 82.2, 80.9),
    ),
    "M5": (ClassParameters("potts", 2, (0.378, 0.378), (0, 0)), (39, 37), (67.9, 67.8, 66.8)),
    "M7": (ClassParameters("potts", 4, (3.86, 3.86), (0,) * 4, 6), (37, 35), (65.5, 64.5, 64.4)),
    "M8": (ClassParameters("potts", 4, (9.42, 2.39), (0,) * 4, 6), (37, 36), (77.5, 80, 78.4)),
}
RANDOM_LOOKS = 37  # as published, for every weed
HIDDEN = {2: ((0, -2), 0.8), 6: ((0, 0), 0.5), 8: ((1, -1), 0.4)}  # the bias and the coupling
PEPPER = [(f"pepper_phytophthora_f{k}.csv", "disease") for k in (1, 2)]
# The map, the looks, the model's keys or the map that they are fitted to, and the trained policy.
REAL = {
    "pepper 1, fitted to pepper 2": (PEPPER[0], 40, PEPPER[1], "lsdp"),
    "pepper 2, fitted to pepper 1": (PEPPER[1], 40, PEPPER[0], "lsdp"),
    "pepper 1, `commonest: seen`": (PEPPER[0], 40, {"commonest": "seen"}, "two_pass"),
    "pepper 2, `commonest: seen`": (PEPPER[1], 40, {"commonest": "seen"}, "two_pass"),
    "pepper 1, learnt on the way": (PEPPER[0], 80, {}, None),
    "pepper 2, learnt on the way": (PEPPER[1], 80, {}, None),
    "Hopkins herbs, learnt on the way": (("hopkins_herb.csv", "biomass"), 160, {}, None),
}
UNPUBLISHED, FALLBACK = (None,) * 3, ", as BP-max"


def field_on(columns: int, rows: int, p: ClassParameters = BINARY) -> MarkovField:
    return MarkovField.of(Area.grid(columns, rows, (1.0, 1.0)), p)


def experiments() -> Iterator[tuple]:
    """A name, the field, the budget, the process's keys, and any published figures."""
    square = field_on(10, 10)
    for looks in (5, 10, 20, 30, 40):
        yield f"10 × 10, {looks} looks", square, looks, {}, UNPUBLISHED
    yield "10 × 10, 20 searches that find 80%", square, 20, {"detection": 0.8}, UNPUBLISHED
    places = np.indices((10, 10)).reshape(2, -1).T
    apart = np.abs(places[:, None] - places).sum(axis=2)
    within = np.abs(places[:, None] - places).max(axis=2) <= 2
    for name, detour in (
        ("exactly 2 steps", np.where(apart == 2, 0, apart + 1)),
        ("up to 2 on each axis", np.where(within, 0, apart)),
    ):
        keys = {"detour": np.vstack([detour, np.arange(100)])}
        yield f"10 × 10, moves of {name}", square, 10, keys, (61.7, 59.4, None)
    x, y = np.indices((20, 10)).reshape(2, -1)
    ring = np.minimum(np.minimum(x, 19 - x), np.minimum(y, 9 - y))
    for name, costs, published in (
        ("I", np.array([1, 2, 2, 4, 4])[ring, None], (64.8, 61.77, 60.27)),
        ("II", np.where((x < 10) == (y < 5), 1, 4)[:, None], (63.6, 60.4, 59.7)),
        ("III", np.array([1, 2]), (65.4, 64.7, 63.7)),
    ):
        keys = {"costs": np.broadcast_to(costs, (200, 2)), "overshoot": True}
        yield f"20 × 10, cost type {name}", field_on(20, 10), 38, keys, published


def percentages(
    mdp: SamplingMdp, policy: str, maps: np.ndarray, score: int, random: np.ndarray
) -> tuple:
    """Each map's cells right under `lsdp`, `bp_max` or `random`, and the mark of a fallback."""
    weights, real = train(mdp, ITERATIONS) if policy == "lsdp" else (None, True)
    keys = {"real": real, "explore": float(policy == "random"), "fine": True}
    results = roll_out(mdp, weights, Trajectories.on(mdp, maps), random, **keys)
    return 100 * results[:, score] / maps.shape[1], FALLBACK * (
        policy == "lsdp" and weights is None
    )


def beside(found: tuple, published: float | None) -> str:
    return f"{found[0].mean():.1f}" + f" ({published})" * bool(published) + found[1]


def experiment_row(case: tuple) -> list[str]:
    name, field, budget, keys, published = case
    mdp, random = SamplingMdp.of(field, budget, **keys), random_source(1, 0)
    maps = draw_maps(field, MAPS, random)
    found = (
        percentages(mdp, policy, maps, QUALITY, random) for policy in ("lsdp", "bp_max", "random")
    )
    return [name, *map(beside, found, published)]


def weeds_row(name: str) -> list[str]:
    p, (more, fewer), published = WEEDS[name]
    field = field_on(13, 13, p)
    maps = draw_maps(field, MAPS, random_source(1, 0))
    runs = ("lsdp", more), ("bp_max", fewer), ("random", RANDOM_LOOKS), ("bp_max", more)
    found = [
        percentages(SamplingMdp.of(field, n), policy, maps, RIGHT, random_source(1, 1))
        for policy, n in runs
    ]
    return [name, f"{more}, {fewer}", *map(beside, found, (*published, None)), lattice_score(name)]


def lattice_score(name: str) -> str:
    """Cells right for `regular_staggered` with LSDP's looks, and the standard error."""
    p, (looks, _), _ = WEEDS[name]
    area, field = Area.grid(13, 13, (1.0, 1.0)), field_on(13, 13, p)
    mdp, random = SamplingMdp.of(field, looks, static=True), random_source(1, 0)
    weights, batch = mdp.untrained_weights(), Trajectories.on(mdp, draw_maps(field, MAPS, random))
    weights[:, area.locate(layout("regular_staggered", looks, area.extent))] = 2
    right = 100 * roll_out(mdp, weights, batch, random, fine=True)[:, RIGHT] / area.size
    return f"{right.mean():.1f} ± {right.std() / MAPS**0.5:.2f}"


def hidden_row(configuration: int) -> list[str]:
    """Through the real policies, in batches of 5% of the cells, on 30 maps."""
    bias, coupling = HIDDEN[configuration]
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
    return [str(configuration), mean[0], *("/".join(mean[k : k + 3]) for k in (1, 4, 7))]


def accuracies(
    mission: dict | str, policies: list[str], seeds: int, **changes: object
) -> list[str]:
    result = compare(mission, policies, seeds, overrides=changes)
    rest = (interval_in_words(result[policy]["accuracy_difference"]) for policy in policies[1:])
    return [f"{result[policies[0]]['accuracy']['mean']:.1f}", *rest]


def fallback_mark(mission: dict | str, policy: str, seeds: int, **changes: object) -> str:
    """For how many seeds the first decision is BP-max's, as training did not beat it."""
    count = 0
    for seed in range(seeds):
        scenario = Scenario.load(mission, {**changes, "planner.policy": policy, "seed": seed})
        belief = scenario.model().belief()
        decision = scenario.planner(belief).decide(belief, scenario.team(scenario.motion(), belief))
        count += "BP-max" in decision.solver
    return f"{FALLBACK} for {count} of {seeds} seeds" * bool(count)


def real_row(name: str) -> list[str]:
    (file, value), looks, model, trained = REAL[name]
    if isinstance(model, tuple):
        model = fit(data_file(model[0]), model[1], kind="potts")["model"]
    mission = {
        "field": {"file": data_file(file), "value": value},
        "prior": {"random": 5},
        "model": {"kind": "potts", **model},
        "planner": {"motion": "free"},
        "robots": [{"name": "a", "samples": looks}],
    }
    policies = ["random", "star", "bp_max", "greedy", *filter(None, [trained])]
    row = accuracies(mission, policies, 20)
    last = f"`{trained}`: {row[4]}{fallback_mark(mission, trained, 20)}" if trained else "not run"
    return [name, str(looks), *row[:4], last]


def travel_row(name: str, changes: dict) -> list[str]:
    *row, lsdp = accuracies("weeds", ["bp_max", "greedy", "lsdp"], 100, **changes)
    return [name, *row, lsdp + fallback_mark("weeds", "lsdp", 100, **changes)]


def speed() -> Iterator[list[str]]:
    trainer = Trainer(SamplingMdp.of(field_on(10, 10), 10))
    trainer.iterate()
    ours = min(seconds(trainer.iterate) for _ in range(5))
    theirs = seconds(lambda: numpy_iteration(trainer.mdp, trainer.batch.maps, trainer.test.maps))
    yield [
        "NumPy's LSDP iteration ÷ ours, 10 × 10, 10 looks",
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
        f"{scratch / ours:.0f} ({ours * 1000:.2f} ms)",
    ]


def main() -> None:
    header = ["Experiment", "LSDP", "BP-max", "Random"]
    print_table("Cells right, in percent", header, in_parallel(experiment_row, experiments()))
    header = ["Model", "Looks", *header[1:], "BP-max with LSDP's looks", "Staggered lattice"]
    print_table("Weeds: cells right, in percent", header, in_parallel(weeds_row, WEEDS))
    header = ["Configuration", "Initial", "Adaptive", "Static", "Random"]
    print_table(
        "Errors on a hidden field, after 10/30/50% more", header, in_parallel(hidden_row, HIDDEN)
    )
    header = ["Map and model", "Looks", "Random", "Star", "BP-max", "Greedy", "Trained"]
    print_table("Real maps: cells right, and points over random", header, map(real_row, REAL))
    quick = {"cost": {"by_class": [10, 10, 10]}, "robots.0.duration": 600, "robots.1.duration": 600}
    rows = (
        travel_row(name, changes)
        for name, changes in (("`weeds`: 2 min a look", {}), ("10 s a look, for 10 min", quick))
    )
    print_table(
        "With travel: cells right, and points over BP-max",
        ["Mission", "BP-max", "Greedy", "LSDP"],
        rows,
    )
    print_table("Speed on classes", ["Ratio", "Measured"], speed())
