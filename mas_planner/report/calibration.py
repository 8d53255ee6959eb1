"""Whether a map's error bars held."""

from typing import Any

import numpy as np

from mas_planner.area.geometry.thinning import spread
from mas_planner.models.classes.belief import ClassBelief
from mas_planner.models.classes.propagation import Marginals
from mas_planner.report.words.summary import validation_in_words
from mas_planner.results.summary import Results


def calibration(results: Results) -> dict[str, Any]:
    """How the readings are predicted when left out. The `density` is of errors in deviations."""
    belief = results.belief
    if len(belief.cells) >= 10 and isinstance(belief, ClassBelief):
        return _of_classes(results, belief)
    if len(belief.cells) < 10 or not results.survey:
        return {"text": "There are too few readings to check the error bars."}
    errors, found = results.survey.misses, results.summary["cross_validation"]
    slack = 2 * np.sqrt(0.95 * 0.05 / len(errors)) + 0.02
    narrow, wide = found["coverage"] < 0.95 - slack, errors.std() < 0.5
    verdict = "too narrow" if narrow else "too wide" if wide else "about right"
    text = f"{validation_in_words(found, results.mission['unit'])}: the error bars are {verdict}."
    if results.survey.posterior.is_learnt:
        text += " They were set from these same errors, with some to spare."
    truth, estimate = results.truth, results.estimate
    unsampled = np.setdiff1d(np.arange(len(estimate.value)), results.survey.posterior.sampled)
    if truth is not None and len(unsampled):
        within = np.abs(truth - estimate.value)[unsampled] < 2 * estimate.uncertainty[unsampled]
        places = "voxels" if results.world.area.levels else "cells"
        text += f" Of the unsampled {places}, {within.mean():.0%} are right to 2 deviations."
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
