"""The map as it stood during a run, and whether its error bars held."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from mas_planner.journal.results import Results
from mas_planner.models.belief import Belief
from mas_planner.models.classes.belief import ClassBelief
from mas_planner.models.classes.propagation import Marginals
from mas_planner.models.estimates import Estimate, estimator
from mas_planner.models.posterior import spread
from mas_planner.report.words import validation_in_words

MOST_FRAMES = 24
SCORED_CELLS = 4000  # on a larger area, earlier maps are scored on so many and are not shown


class Stage(NamedTuple):
    """A blend's map part of the way through a run."""

    value: np.ndarray
    doubt: np.ndarray

    def chance_above(self, threshold: float) -> np.ndarray:
        return np.asarray(ndtr((self.value - threshold) / np.maximum(self.doubt, 1e-300)))


class Frame(NamedTuple):
    time: float
    distance: float  # travelled by the whole team
    estimate: Estimate | Stage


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
    moments = np.unique(np.quantile(np.unique(times), np.linspace(0, 1, count), method="higher"))
    counts, estimates = np.searchsorted(times, moments, "right").tolist(), list[Any]()
    if results.blend:
        estimates += [Stage(*stage) for stage in results.blend.in_stages(cells, counts[:-1])]
        estimates.append(Stage(results.estimate.value[cells], results.estimate.doubt[cells]))
    else:
        estimate = estimator(area, results.mission["model"])
        for sites in map(slice, counts):
            xy, values = belief.xy[sites], belief.values[sites]
            estimates.append(estimate(replace(belief, cells=area.locate(xy), xy=xy, values=values)))
    each = zip(moments.tolist(), estimates, strict=True)
    return [Frame(time, results.distance(until=time), estimate) for time, estimate in each], cells


def calibration(results: Results) -> dict[str, Any]:
    """How the readings are predicted when left out. The `density` is of errors in deviations."""
    belief = results.belief
    if len(belief.cells) >= 10 and isinstance(belief, ClassBelief):
        return _of_classes(results, belief)
    if len(belief.cells) < 10 or not results.validated:
        return {"text": "There are too few readings to check the error bars."}
    errors, found = results.validated.misses, results.validated.cross_validation()
    slack = 2 * np.sqrt(0.95 * 0.05 / len(errors)) + 0.02
    narrow, wide = found["coverage"] < 0.95 - slack, errors.std() < 0.5
    verdict = "too narrow" if narrow else "too wide" if wide else "about right"
    text = f"{validation_in_words(found, results.mission['unit'])}: the error bars are {verdict}."
    if results.blend and results.mission["model"]["signal_variance"] is None:
        text += " They were set from these same errors, with some to spare."
    truth, estimate = results.world.truth, results.estimate
    unsampled = np.setdiff1d(np.arange(len(estimate.value)), belief.sampled)
    if truth is not None and len(unsampled):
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
