"""Pictures of the planners that go cell by cell, on transects, and on classes."""

import numpy as np
import pandas as pd
from drawing.fields import area_of, given_model, grid, posterior
from drawing.figures import BLUE, GREY, ORANGE, panels, show
from matplotlib.colors import ListedColormap
from scipy.stats import norm

import mas_planner

COLUMNS = ["x", "y", "value"]
BLOOM_MODEL = given_model("lgp", 1, 2.5, 0.7, 0.02)
BLOOM = pd.DataFrame([(2, 2, 1.5), (4, 9, 1), (9, 5, 2.5), (14, 8, 8), (16, 1, 2)], columns=COLUMNS)
# The worked example of urtdp.md.
EXAMPLE_MODEL = given_model("lgp", 1, [1.8, 1.2], 0.7, 0.05)
EXAMPLE = pd.DataFrame([(0, 5, 9), (6, 0, 1.5), (5, 5, 14), (2, 2, 4), (4, 3, 2)], columns=COLUMNS)
STEPS = {"east": (1, 0), "north": (0, 1), "west": (-1, 0), "south": (0, -1)}


def entropy(variance):
    return np.log(2 * np.pi * np.e * variance) / 2


def mark_readings(axes):
    axes.plot(BLOOM.x, BLOOM.y, "o", color="white", markeredgecolor="black", markersize=12)
    for x, y, value in BLOOM.to_numpy():
        axes.text(x, y, f"{value:g}", ha="center", va="center_baseline", fontsize=7)


def rewards(folder):
    cells = grid(20, 12)
    mean, covariance = posterior(BLOOM_MODEL, cells, BLOOM)
    variance = np.diag(covariance)
    unread = np.where(variance > 1e-9, variance, np.nan)
    cells["masp"] = np.exp(2 * mean + variance) @ np.expm1(covariance**2 / unread)
    cells["imasp"] = entropy(unread) + mean
    figure, (left, right) = panels(2, height=2.1, sharey=True)
    figure.colorbar(show(left, cells, "masp", "MASP: squared error", unit="cells"), label="reward")
    figure.colorbar(
        show(right, cells, "imasp", "iMASP: entropy", unit="cells"), label="reward (nats)"
    )
    mark_readings(left)
    mark_readings(right)
    return figure


def fixed_paths(folder):
    cells = grid(20, 12)
    mean, covariance = posterior(BLOOM_MODEL, cells, BLOOM)
    cells["map"] = np.exp(mean + np.diag(covariance) / 2)
    mission = {"area": area_of(20, 12), "prior": {"file": BLOOM}, "model": BLOOM_MODEL}
    mission["robots"] = [{"name": "boat", "start": [2, 2], "samples": 50}]
    planners = {
        "A lawnmower's path": {"policy": "lawnmower"},
        "Annealed for MASP": {"policy": "masp", "adaptivity": "none", "max_paths": 1000},
    }
    figure, axes = panels(2, height=2.2, sharey=True)
    for own, (title, planner) in zip(axes, planners.items(), strict=True):
        path = [[2, 2], *mas_planner.plan(mission | {"planner": planner})["paths"]["boat"]]
        mesh = show(own, cells, "map", title, unit="cells")
        own.plot(*np.transpose(path), ".-", color=ORANGE)
        mark_readings(own)
    figure.colorbar(mesh, label="map")
    return figure


def plan_example(samples, bracket=False, **planner):
    mission = {"area": area_of(7, 6), "prior": {"file": EXAMPLE}, "model": EXAMPLE_MODEL}
    mission["planner"] = {"policy": "imasp", "max_paths": 10**6} | planner
    mission["robots"] = [{"name": "boat", "start": [2, 2], "samples": samples}]
    return mas_planner.plan(mission, bracket=bracket)


def two_moves(first):
    """The reward of a first move in the example; and by reading, the best second and its reward."""
    mean, covariance = posterior(EXAMPLE_MODEL, grid(7, 6), EXAMPLE)
    index, at = np.arange(42).reshape(7, 6), np.add((2, 2), STEPS[first])
    cell = index[tuple(at)]
    shift = covariance[cell] / np.sqrt(covariance[cell, cell])  # of each mean, for each sd read
    variance = np.diag(covariance) - shift**2
    moves = {name: index[tuple(at + step)] for name, step in STEPS.items()}
    seconds = {}
    for reading, score in (("high", 2 * norm.pdf(0)), ("low", -2 * norm.pdf(0))):
        earned = {
            name: entropy(variance[u]) + mean[u] + score * shift[u]
            for name, u in moves.items()
            if variance[u] > 1e-9
        }
        seconds[reading] = max(earned.items(), key=lambda move: move[1])
    return entropy(covariance[cell, cell]) + mean[cell], seconds


def tree(folder):
    branches = {first: two_moves(first) for first in STEPS}
    values = {
        first: reward + np.mean([later for _, later in seconds.values()])
        for first, (reward, seconds) in branches.items()
    }
    assert np.isclose(max(values.values()), plan_example(2)["lower"])
    figure, axes = panels(height=2.9)

    def node(x, y, text, colour):
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": colour}
        axes.text(x, y, text, ha="center", va="center", bbox=box)

    for row, (first, (reward, seconds)) in enumerate(branches.items()):
        colour = ORANGE if values[first] == max(values.values()) else GREY
        axes.plot([0, 0.6, 1], [1.5, row, row], color=colour)
        node(1, row, f"{first} earns {reward:.2f}\nQ = {values[first]:.2f}", colour)
        for y, (reading, (second, later)) in zip(
            (row - 0.25, row + 0.25), seconds.items(), strict=True
        ):
            axes.plot([1, 1.35, 1.7, 3], [row, row, y, y], color=colour)
            node(2, y, reading, colour)
            node(3, y, f"{second} earns {later:.2f}", colour)
    node(0, 1.5, f"at (2, 2)\nV = {max(values.values()):.2f}", ORANGE)
    for x, heading in enumerate(("State", "First move", "Its reading", "Best second move")):
        axes.text(x, -0.7, heading, ha="center", weight="bold")
    axes.set(xlim=(-0.4, 3.5), ylim=(3.5, -0.9))
    axes.axis("off")
    return figure


def bounds(folder):
    plans = [plan_example(4, outcomes=4, max_paths=int(4**power)) for power in range(1, 7)]
    paths = [plan["simulated_paths"] for plan in plans]
    fixed = plan_example(4, adaptivity="none")["lower"]
    figure, axes = panels(2, height=2.3)
    for own, title in zip(axes, ("Both bounds", "The lower one, enlarged"), strict=True):
        own.semilogx(paths, [plan["lower"] for plan in plans], "o-", color=BLUE, label="lower")
        own.axhline(fixed, color=GREY, linestyle="--", label="best fixed paths")
        own.set(title=title, xlabel="simulated paths", ylabel="reward (nats)")
    axes[0].semilogx(paths, [plan["upper"] for plan in plans], "o-", color=ORANGE, label="upper")
    axes[0].legend(loc="center")
    return figure


def bracket(folder):
    figure, (left, right) = panels(2, height=2.4)
    score, edges = np.linspace(-4, 4, 200), norm.ppf(np.linspace(norm.cdf(-4), norm.cdf(4), 5))
    left.fill_between(score, norm.pdf(score), color=GREY, alpha=0.25, lw=0)
    left.vlines(edges, 0, norm.pdf(edges), color=GREY, linewidth=0.8)
    means = -4 * np.diff(norm.pdf(edges))
    left.plot(means, 0 * means, "o", color=BLUE, clip_on=False, zorder=3, label="means")
    left.plot(edges, 0 * edges, "^", color=ORANGE, clip_on=False, zorder=3, label="ends")
    left.set(title="A reading in ν = 4 intervals", xlabel="reading (sd)", ylabel="density", ylim=0)
    left.legend()
    counts = [2, 4, 8, 16, 32]
    brackets = [plan_example(3, bracket=True, outcomes=count)["bracket"] for count in counts]
    for key, style, colour in (("high", "^-", ORANGE), ("low", "o-", BLUE)):
        right.semilogx(counts, [each[key] for each in brackets], style, color=colour, label=key)
    right.set(title="The gain from adapting", xlabel="intervals ν", ylabel="nats", ylim=0)
    right.set_xticks(counts, map(str, counts))
    right.minorticks_off()
    right.legend()
    return figure


def dmdp(folder):
    mission = {"area": area_of(30, 5, 5), "model": given_model("gp", 0, [30, 5], 1, 0.02)}
    mission["robots"] = [{"name": "boat", "start": [0, 0]}]
    figure, axes = panels(rows=2, height=2.9, sharex=True)
    cells = grid(30, 5, 5)
    for own, order in zip(axes, (1, 4), strict=True):
        planner = {"motion": "transect", "policy": "dmdp", "order": order}
        plan = mas_planner.plan(mission | {"planner": planner})
        own.plot(cells.x, cells.y, ".", color=GREY, markersize=2)
        own.plot(*np.transpose([[0, 0], *plan["paths"]["boat"]]), "o-", color=BLUE, markersize=4)
        title = f"Order {order}: entropy {plan['entropy']:.1f} nats, upper {plan['upper']:.1f}"
        own.set(title=title, ylabel="across (m)", ylim=(-3, 23))
    axes[1].set_xlabel("along (m)")
    return figure


def look_for_weeds(folder, policy, side, looks, coupling):
    """The true classes of a square, and a policy's map.csv and samples.csv there."""
    cells, rng = grid(side, side), np.random.default_rng(3)
    spins = np.pad(rng.choice([-1, 1], (side, side)), 1)
    for _ in range(100):  # Gibbs sampling of the model's own field
        for x, y in cells.to_numpy() + 1:
            around = spins[x - 1, y] + spins[x + 1, y] + spins[x, y - 1] + spins[x, y + 1]
            spins[x, y] = 1 if rng.logistic() < coupling * around else -1
    cells["value"] = (spins[1:-1, 1:-1].ravel() + 1) // 2
    mission = {"field": {"file": cells}, "planner": {"policy": policy, "motion": "free"}}
    mission["model"] = {"kind": "potts", "classes": 2, "coupling": coupling}
    mission["robots"] = [{"name": "scout", "samples": looks}]
    mas_planner.simulate(mission, folder)
    return cells, pd.read_csv(folder / "map.csv"), pd.read_csv(folder / "samples.csv")


def markov_field(folder):
    cells, result, looks = look_for_weeds(folder, "regular", side=15, looks=25, coupling=0.65)
    figure, (left, right) = panels(2, height=2.6, sharey=True)
    two_shades = ListedColormap(["#ffffd9", "#2076b3"])
    mesh = show(left, cells, "value", "Truth", (-0.5, 1.5), unit="cells", shades=two_shades)
    figure.colorbar(mesh, label="class", ticks=[0, 1])
    mesh = show(right, result, "p1", "After 25 looks", (0, 1), unit="cells")
    right.plot(looks.x, looks.y, ".", color=ORANGE)
    figure.colorbar(mesh, label="chance of class 1")
    return figure


def lsdp(folder):
    figure, axes = panels(2, height=2.8, sharey=True)
    for own, (policy, title) in zip(axes, (("bp_max", "BP-max"), ("lsdp", "LSDP")), strict=True):
        _, result, looks = look_for_weeds(folder / policy, policy, side=10, looks=10, coupling=0.5)
        mesh = show(own, result, "p1", title, (0, 1), unit="cells")
        own.plot(looks.x, looks.y, "o", color="white", markeredgecolor="black", markersize=11)
        for number, (x, y) in enumerate(zip(looks.x, looks.y, strict=True), 1):
            own.text(x, y, number, ha="center", va="center_baseline", fontsize=7.5)
    figure.colorbar(mesh, label="chance of class 1")
    return figure


PICTURES = rewards, fixed_paths, tree, bounds, bracket, dmdp, markov_field, lsdp
