"""Whether a map's error bars held."""

from typing import Any

import numpy as np

from mas_planner.area.geometry.thinning import spread
from mas_planner.models.classes.belief import ClassBelief
from mas_planner.models.classes.propagation import Marginals
from mas_planner.report.words.summary import validation_in_words
from mas_planner.results.summary import Results

# These trade a sure verdict against having one at all, and soon. By judgement.
MIN_SITES, MAX_LOOKS = 10, 200  # the second is of those that are left out in turn, for classes
COVERAGE_SLACK = 0.02  # short of 95%, beyond two standard errors, before the bars are too narrow
MIN_RESIDUAL_SD = 0.5  # under which they are too wide


def calibration(results: Results) -> dict[str, Any]:
    """A verdict on cross-validation as `text`, and the `density` of its standardised residuals."""
    belief = results.belief
    if len(belief.cells) >= MIN_SITES and isinstance(belief, ClassBelief):
        return _for_classes(results, belief)
    if len(belief.cells) < MIN_SITES or not results.survey:
        return {"text": "There are too few readings to check the error bars."}
    residuals, scores = results.survey.standardised_residuals, results.summary["cross_validation"]
    if scores["coverage"] < 0.95 - (2 * np.sqrt(0.95 * 0.05 / len(residuals)) + COVERAGE_SLACK):
        verdict = "too narrow"
    else:
        verdict = "too wide" if residuals.std() < MIN_RESIDUAL_SD else "about right"
    text = f"{validation_in_words(scores, results.mission['unit'])}: the error bars are {verdict}."
    if results.survey.posterior.is_learnt:
        text += " They were set from these same errors, with some to spare."
    truth, estimate = results.truth, results.estimate
    unsampled = np.setdiff1d(np.arange(len(estimate.value)), results.survey.posterior.sampled)
    if truth is not None and len(unsampled):
        within = np.abs(truth - estimate.value)[unsampled] < 2 * estimate.uncertainty[unsampled]
        places = "voxels" if results.world.area.levels else "cells"
        text += f" Of the unsampled {places}, {within.mean():.0%} are right to 2 deviations."
    density, _ = np.histogram(residuals.clip(-3.99, 3.99), np.arange(-4, 4.1, 0.5), density=True)
    return {"text": text, "density": density.round(4).tolist()}


def _for_classes(results: Results, belief: ClassBelief) -> dict[str, Any]:
    marginals, parameters, claimed, right = Marginals(results.world.area), belief.parameters, [], []
    for look in spread(belief.xy, MAX_LOOKS):
        kept = np.arange(len(belief.cells)) != look
        others = ClassBelief(parameters, belief.cells[kept], belief.xy[kept], belief.values[kept])
        chances = marginals.update(others)[belief.cells[look]]
        if parameters.hidden:
            detected = chances[1] * parameters.active_detection
            chances = np.array([1 - detected, detected])
        claimed.append(chances.max())
        right.append(chances.argmax() == belief.values[look])
    text = (
        f"Each of {len(right)} looks was predicted from the others. The model expected "
        f"{np.mean(claimed):.0%} to be right, and {np.mean(right):.0%} were."
    )
    return {"text": text}
