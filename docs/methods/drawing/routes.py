"""Pictures of the planners of routes."""

from itertools import product

import numpy as np
import pandas as pd
import shapely
from drawing.fields import grid, random_field
from drawing.figures import BLUE, GREY, ORANGE, panels, show
from scipy.spatial.distance import cdist

import mas_planner

COLOURS = {"alpha": ORANGE, "bravo": "black"}


def lake():
    """An oval lake with an island, as a table of its cells. It has one bloom, in the east."""
    cells = grid(60, 40, 10)
    inside = np.hypot((cells.x - 295) / 305, (cells.y - 195) / 205) < 1
    cells = cells[inside & (np.hypot(cells.x - 200, cells.y - 240) > 45)].copy()
    bloom = np.exp(-((np.hypot(cells.x - 430, cells.y - 190) / 110) ** 2))
    wide, fine = random_field(120, seed=1), random_field(25, seed=2)
    cells["value"] = 3 + 0.3 * wide(cells.x, cells.y) + bloom * (6 + 1.5 * fine(cells.x, cells.y))
    return cells


def two_boats(**planner):
    boat = {"start": [290, 0], "range": 1700, "return_home": True}
    robots = [{"name": name} | boat for name in COLOURS]
    return {"field": {"file": lake()}, "planner": planner, "robots": robots}


def draw_routes(axes, routes):
    for name, corners in routes.items():
        axes.plot(*np.transpose(corners), color=COLOURS[name], linewidth=1.2)
    axes.plot(290, 0, "s", color="white", markeredgecolor="black", clip_on=False, zorder=3)


def tracks(mission, folder):
    """By robot, the corners that it passes in a simulation."""
    mas_planner.simulate(mission, folder)
    track = pd.read_csv(folder / "track.csv")
    return {name: rows[["x", "y"]].to_numpy() for name, rows in track.groupby("robot")}


def revised_routes(folder):
    mission = two_boats(max_paths=300)
    figure, (left, right) = panels(2, sharey=True)
    show(left, lake(), "value", "The first plan, with nothing known")
    draw_routes(left, mas_planner.plan(mission)["routes"])
    mesh = show(right, lake(), "value", "The tracks, revised on the way")
    draw_routes(right, tracks(mission, folder))
    figure.colorbar(mesh, label="truth")
    return figure


def surrogate(folder):
    """The fit of the footprint, as the route search makes it, for a Matérn 3/2 of 6 pixels."""
    lanes = [0, 2, 5, 9, 15, 24]
    read = np.array(list(product(lanes, range(-8, 9))))
    across = np.column_stack([np.arange(25), np.zeros(25)])
    distance = cdist(across, read)

    def matern(apart):
        return (1 + np.sqrt(3) * apart / 6) * np.exp(-np.sqrt(3) * apart / 6)

    def surrogate_variance(core, decay):
        footprints = (1 + distance**2 / core) ** -decay * np.maximum(1 - (distance / 8) ** 6, 0)
        return ((1 + 12**2 / core) ** -decay + footprints.sum(axis=1)) ** -0.5

    among = matern(cdist(read, read)) + 0.01 * np.eye(len(read))
    kriged = 1.01 - (matern(distance) * np.linalg.solve(among, matern(distance).T).T).sum(axis=1)
    shapes = product((0.3, 0.5, 0.7, 1.0, 1.4), (1.5, 1.7, 1.9, 2.15, 2.4, 2.7, 3.0))
    tried = [surrogate_variance(core, decay) for core, decay in shapes]
    best = max(tried, key=lambda variance: np.corrcoef(variance, kriged)[0, 1])
    figure, axes = panels(height=2.2)
    axes.vlines(lanes, 0, 1, color=GREY, linestyle=":", label="lanes")
    axes.plot(
        (kriged - kriged.min()) / np.ptp(kriged), "o-", color=BLUE, markersize=4, label="kriging"
    )
    axes.plot(
        (best - best.min()) / np.ptp(best), "s--", color=ORANGE, markersize=3, label="surrogate"
    )
    axes.set(xlabel="across the lanes (pixels)", ylabel="variance, scaled to 0–1")
    figure.legend(loc="outside right center")
    return figure


def threshold(folder):
    truth = lake().pivot(index="y", columns="x", values="value")
    figure, axes = panels(2, sharey=True)
    for own, goal in zip(axes, ("map", "threshold"), strict=True):
        mission = two_boats(max_paths=300, goal=goal) | {"threshold": 4.5}
        mesh = show(own, lake(), "value", f"goal: {goal}")
        own.contour(truth.columns, truth.index, truth, [4.5], colors=BLUE, linestyles="--")
        draw_routes(own, tracks(mission, folder / goal))
    figure.colorbar(mesh, label="truth")
    return figure


def lawnmower(folder):
    cells, routes = lake(), mas_planner.plan(two_boats(policy="lawnmower"))["routes"]
    lines = shapely.MultiLineString(list(routes.values()))
    cells["gap"] = shapely.distance(shapely.points(cells.x, cells.y), lines)
    figure, axes = panels(height=2.9)
    mesh = show(axes, cells, "gap", "")
    figure.colorbar(mesh, label="distance to a track (m)")
    draw_routes(axes, routes)
    return figure


PICTURES = revised_routes, surrogate, threshold, lawnmower
