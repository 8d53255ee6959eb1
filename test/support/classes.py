"""Small missions on classes, and their answers by an enumeration apart from the package's."""

from dataclasses import replace
from itertools import product

import numpy as np

from mas_planner.mission.scenario import Scenario
from support.missions import save_table


def mission(columns, rows, samples, model=None, **planner):
    return {
        "area": {"grid": {"columns": columns, "rows": rows}},
        "field": {"random": True},
        "model": model or {"kind": "potts", "classes": 2, "coupling": 0.5},
        "planner": {"motion": "free", **planner},
        "robots": [{"name": "a", "samples": samples}],
    }


def enumerated(cells, coupling, logs, graded=0):
    """Every map and its chance. `logs[cell][k]` are the log unaries."""
    maps = np.array(list(product(range(len(logs[0])), repeat=len(cells))))
    energy = sum(np.array(logs[k])[maps[:, k]] for k in range(len(cells)))
    for k, (x, y) in enumerate(cells):
        for beta, other in zip(coupling, ((x + 1, y), (x, y + 1)), strict=True):
            if other in cells:
                apart = np.abs(maps[:, k] - maps[:, cells.index(other)])
                energy = energy + beta * (1 - apart / graded if graded else apart == 0)
    chances = np.exp(energy - energy.max())
    return maps, chances / chances.sum()


def marginals(maps, chances):
    return np.array([np.bincount(column, chances, maps.max() + 1) for column in maps.T])


def entropy(chances):
    chances = chances[chances > 0]
    return -chances @ np.log(chances)


def worth(maps, weights, criterion="mpm", mapped=slice(None)):
    """The total of `weights` times the quality of the map that they give, from 0 to 1."""
    maps, total, classes = maps[:, mapped], weights.sum(), maps.max() + 1
    if criterion == "mpm" or not total:
        return marginals(maps, weights).max(axis=1).mean()
    joint = np.bincount(maps @ classes ** np.arange(maps.shape[1]), weights)
    if criterion == "map":
        return joint.max()
    return total * (1 - entropy(joint / total) / maps.shape[1] / np.log(classes))


def optimum(maps, chances, likelihoods, moves, batches, **quality):
    """The best `worth`, where the looks are chosen in batches of these sizes.

    `likelihoods[o][k]` is the chance of reading o, and `moves(cells so far)` lists the next cells.
    """

    def best(weights, cells, unread, batches):
        if not batches:
            return worth(maps, weights, **quality)
        if len(unread) < batches[0]:
            return max(best(weights, (*cells, c), (*unread, c), batches) for c in moves(cells))
        seen = (likelihoods[:, maps[:, cell]] for cell in unread)
        return sum(
            best(weights * np.prod(o, axis=0), cells, (), batches[1:]) for o in product(*seen)
        )

    return best(chances, (), (), batches)


def planner_of(keys):
    """A mission's first belief, and a function from a belief to the one robot's next decision."""
    scenario = Scenario.load(keys)
    first = scenario.model().belief()
    planner, team = scenario.planner(first), scenario.team(scenario.motion(), first)

    def decide(belief):
        robot = team.robots[0]
        left = robot.left - len(belief.cells) + len(first.cells)
        return planner.decide(belief, replace(team, robots=(replace(robot, left=left),)))

    return first, decide


def course(keys, readings):
    """The decisions that a new planner makes, if it reads these values."""
    (belief, decide), decisions = planner_of(keys), []
    for reading in readings:
        decisions.append(decide(belief))
        belief = belief.with_looks(decisions[-1].paths[0][:1], [reading])
    return decisions


def looked_at(keys, readings):
    return [decision.paths[0][0] for decision in course(keys, readings)]


def layer_file(path, columns, rows, value):
    """A mission's keys for a file of value(x, y) in each cell."""
    cells = product(range(columns), range(rows))
    return {"file": save_table(path, [(x, y, value(x, y)) for x, y in cells])}
