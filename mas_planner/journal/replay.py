"""The map as it stood during a run, by the model that was fitted at its end."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from mas_planner.journal.world import World
from mas_planner.models.belief import Belief
from mas_planner.models.estimates import Estimate, estimator
from mas_planner.models.geostatistics.blend import REPLAYED_SITES, Blend

MOST_FRAMES = 24
SCORED_CELLS = 4000  # on a larger area, earlier maps are scored on so many and are not shown


class Stage(NamedTuple):
    """A blend's map part of the way through a run."""

    value: np.ndarray
    uncertainty: np.ndarray

    def chance_above(self, threshold: float) -> np.ndarray:
        return np.asarray(ndtr((self.value - threshold) / np.maximum(self.uncertainty, 1e-300)))


class Frame(NamedTuple):
    time: float
    estimate: Estimate | Stage
    truth: np.ndarray | None


class Replay(NamedTuple):
    frames: list[Frame]
    cells: np.ndarray  # that their maps are of


def replay(
    world: World, samples: dict[str, Any], keys: dict[str, Any], last: Estimate, blend: Blend | None
) -> Replay:
    """`samples` are the run's, `keys` its `model`, and `last` its map."""
    area, belief, cells = world.area, last.belief, np.arange(world.area.size)
    if area.size > SCORED_CELLS and isinstance(belief, Belief):
        cells = np.sort(np.random.default_rng(0).choice(area.size, SCORED_CELLS, replace=False))
        area = replace(area, lattice=area.lattice[cells])
    changing = isinstance(belief, Belief) and belief.staleness is not None
    end, times = float(samples["time"].max(initial=0)), _first_read(world, samples, belief.cells)
    if changing or world.history:
        moments = np.unique(np.linspace(0, end, MOST_FRAMES))
    else:
        count = int(np.clip(15_000 / (len(belief.cells) + 1), 3, MOST_FRAMES))
        shares = np.linspace(0, 1, count)
        moments = np.unique(np.quantile(np.unique(times), shares, method="higher"))
    counts, estimates = np.searchsorted(times, moments, "right").tolist(), list[Any]()
    if blend:
        then = (blend.as_it_stood(cells, end - time) for time in moments[:-1])
        estimates += [
            Stage(*s) for s in (then if changing else blend.in_stages(cells, counts[:-1]))
        ]
        estimates.append(Stage(last.value[cells], last.uncertainty[cells]))
    else:
        estimate = estimator(area, keys)
        for time, count in zip(moments, counts, strict=True):
            part = _aged_less(belief, end - time) if changing else _first(belief, count)
            estimates.append(estimate(replace(part, cells=area.locate(part.xy))))
    truths = (world.history.at(time) if world.history else world.truth for time in moments)
    each = zip(moments.tolist(), estimates, truths, strict=True)
    return Replay([Frame(t, e, None if x is None else x[cells]) for t, e, x in each], cells)


def _first_read(world: World, samples: dict[str, Any], cells: np.ndarray) -> np.ndarray:
    """Each site's time. It dates from its first reading, and sites are in that order."""
    locate = world.area.locate
    when = dict.fromkeys(locate(world.prior[:, :2]).tolist(), 0.0)
    xy = np.column_stack([samples["x"], samples["y"]])
    for cell, time in zip(locate(xy).tolist(), samples["time"], strict=True):
        when.setdefault(cell, time)
    return np.maximum.accumulate([when.get(cell, 0.0) for cell in cells.tolist()] or [0.0])


def _first(belief: Any, count: int) -> Any:
    return replace(belief, xy=belief.xy[:count], values=belief.values[:count])


def _aged_less(belief: Any, seconds: float) -> Belief:
    """A plain model's belief so many seconds ago, with the latest sites that it had then."""
    p = belief.parameters
    staleness = belief.staleness - seconds * p.length / p.time_scale
    known = np.flatnonzero(staleness >= -1e-9)[-REPLAYED_SITES:]
    return replace(belief.subset(known), staleness=np.maximum(staleness[known], 0))
