"""The map as it stood during a run, by the model that was fitted at its end."""

from typing import Any, NamedTuple

import numpy as np

from mas_planner.journal.world import World
from mas_planner.models.estimates import Estimate, FieldEstimate, estimator
from mas_planner.models.gp.posterior import Prediction
from mas_planner.models.observations import Observations
from mas_planner.models.registry import AnyBelief

# Each of these trades a finer replay against the time to make it. By judgement.
MAX_FRAMES = 24
FRAMES_TIMES_SITES = 15_000  # so a run with many sites has fewer frames
SCORED_CELLS = 4000  # on a larger area, earlier maps are scored on so many
REPLAYED_SITES = 600  # of a changing field


class Frame(NamedTuple):
    time: float
    estimate: Estimate
    truth: np.ndarray | None


class Replay(NamedTuple):
    frames: list[Frame]
    voxels: np.ndarray  # that their maps are of


def replay(
    world: World,
    samples: Observations,
    keys: dict[str, Any],
    last: Estimate,
    wanted: np.ndarray | None = None,
) -> Replay:
    """`samples` are the run's, `keys` its `model`, and `last` its map.

    The maps are of the voxels that are `wanted`, or more; by default, of a sample if they are many.
    """
    area, belief, voxels = world.area, last.belief, np.arange(world.area.voxels.size)
    changing = getattr(belief, "ages", None) is not None
    end, times = float(samples.time.max(initial=0)), _first_read(world, samples, belief)
    if changing or world.history:
        moments = np.unique(np.linspace(0, end, MAX_FRAMES))
    else:
        count = int(np.clip(FRAMES_TIMES_SITES / (len(belief.cells) + 1), 3, MAX_FRAMES))
        shares = np.linspace(0, 1, count)
        moments = np.unique(np.quantile(np.unique(times), shares, method="higher"))
    counts, estimates = np.searchsorted(times, moments, "right").tolist(), list[Estimate]()
    if isinstance(last, FieldEstimate):
        posterior = last.posterior
        if wanted is not None:
            voxels = wanted
        elif len(voxels) > SCORED_CELLS:
            voxels = np.sort(np.random.default_rng(0).choice(len(voxels), SCORED_CELLS, False))
        if changing:
            maps = [posterior.earlier(voxels, end - time, REPLAYED_SITES) for time in moments[:-1]]
        else:
            maps = list(posterior.in_stages(voxels, counts[:-1]))
        maps.append(Prediction(*(column[voxels] for column in posterior.map)))
        estimates += [FieldEstimate(posterior, prediction) for prediction in maps]
    else:
        estimates += map(estimator(area, keys), map(last.belief.first, counts))
    frames = []
    for time, estimate in zip(moments.tolist(), estimates, strict=True):
        truth = world.history.at(time) if world.history else world.truth
        frames.append(Frame(time, estimate, None if truth is None else truth[voxels]))
    return Replay(frames, voxels)


def _first_read(world: World, samples: Observations, belief: AnyBelief) -> np.ndarray:
    """Each site's time. It dates from its first reading, and sites are in that order."""
    area, voxels = world.area, world.area.voxels
    before, read = (voxels.at(area.locate(rows.xy), rows.depth) for rows in (world.prior, samples))
    when = dict.fromkeys(before.tolist(), 0.0)
    for voxel, time in zip(read.tolist(), samples.time, strict=True):
        when.setdefault(voxel, time)
    sites = voxels.at(belief.cells, getattr(belief, "depths", None))
    return np.maximum.accumulate([when.get(voxel, 0.0) for voxel in sites.tolist()] or [0.0])
