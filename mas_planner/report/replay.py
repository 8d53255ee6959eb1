"""The map as it stood during a run, and whether its error bars held."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mas_planner.journal.results import Results
from mas_planner.models.belief import Belief
from mas_planner.models.classes.belief import ClassBelief
from mas_planner.models.classes.propagation import Marginals
from mas_planner.models.estimates import Estimate, estimator
from mas_planner.models.posterior import Posterior, spread

MOST_FRAMES = 24
SCORED_CELLS = 4000  # on a larger area, earlier maps are scored on so many and are not shown
MOST_LEFT_OUT = 1500


class Frame(NamedTuple):
    time: float
    distance: float  # travelled by the whole team
    estimate: Estimate


def frames(results: Results) -> tuple[list[Frame], np.ndarray]:
    """The maps after more and more readings, all with the last parameters; and their cells."""
    area, belief, cells = results.world.area, results.belief, np.arange(results.world.area.size)
    if area.size > SCORED_CELLS and isinstance(belief, Belief):
        cells = np.sort(np.random.default_rng(0).choice(area.size, SCORED_CELLS, replace=False))
        area = replace(area, lattice=area.lattice[cells])
    # A site dates from its first reading, and sites are in that order.
    locate = results.world.area.locate
    when = dict.fromkeys(locate(results.world.prior[:, :2]).tolist(), 0.0)
    xy = np.column_stack([results.samples["x"], results.samples["y"]])
    for cell, time in zip(locate(xy).tolist(), results.samples["time"], strict=True):
        when.setdefault(cell, time)
    times = np.maximum.accumulate([when.get(cell, 0.0) for cell in belief.cells.tolist()] or [0.0])
    count = int(np.clip(15_000 / (len(belief.cells) + 1), 3, MOST_FRAMES))
    estimate, found = estimator(area, results.mission["model"]), []
    for time in np.unique(np.quantile(np.unique(times), np.linspace(0, 1, count), method="higher")):
        sites = slice(int(np.searchsorted(times, time, "right")))
        placed = area.locate(belief.xy[sites])
        earlier = replace(belief, cells=placed, xy=belief.xy[sites], values=belief.values[sites])
        found.append(Frame(float(time), results.distance(until=time), estimate(earlier)))
    return found, cells


def calibration(results: Results) -> dict[str, Any]:
    """Predict each reading from all the others. `errors` are in standard deviations."""
    belief = results.belief
    if len(belief.cells) < 10:
        return {"text": "There are too few readings to check the error bars."}
    if isinstance(belief, ClassBelief):
        return _of_classes(results, belief)
    missed, variance = Posterior(belief.subset(spread(belief.xy, MOST_LEFT_OUT))).leave_one_out()
    errors = missed / np.sqrt(variance)
    held = float(np.mean(np.abs(errors) < 1.96))
    slack = 2 * np.sqrt(0.95 * 0.05 / len(errors)) + 0.02
    verdict = (
        "too narrow" if held < 0.95 - slack else "too wide" if errors.std() < 0.6 else "about right"
    )
    text = (
        f"Each of {len(errors):,} readings was predicted from the others, and {held:.0%} fell "
        f"within their 95% interval: the error bars are {verdict}. Readings along a track lie "
        "close together, so this says little about the cells far from any."
    )
    truth, estimate = results.world.truth, results.estimate
    if truth is not None and (unsampled := estimate.doubt > 0).any():
        within = np.abs(truth - estimate.value)[unsampled] < 2 * estimate.doubt[unsampled]
        text += f" Of the unsampled cells, {within.mean():.0%} are right to 2 deviations."
    counts = np.histogram(np.clip(errors, -3.99, 3.99), np.arange(-4, 4.1, 0.5), density=True)[0]
    return {"text": text, "density": counts.round(4).tolist()}


def _of_classes(results: Results, belief: ClassBelief) -> dict[str, Any]:
    follower, p, claimed, right = Marginals(results.world.area), belief.parameters, [], []
    for look in spread(belief.xy, 200):
        kept = np.arange(len(belief.cells)) != look
        others = ClassBelief(p, belief.cells[kept], belief.xy[kept], belief.values[kept])
        chances = follower.update(others)[belief.cells[look]]
        if p.hidden:
            chances = np.array(
                [1 - chances[1] * p.active_detection, chances[1] * p.active_detection]
            )
        claimed.append(chances.max())
        right.append(chances.argmax() == belief.values[look])
    text = (
        f"Each of {len(right)} looks was predicted from the others. The model expected "
        f"{np.mean(claimed):.0%} to be right, and {np.mean(right):.0%} were."
    )
    return {"text": text}
