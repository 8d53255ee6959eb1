"""What a survey's model found, and what a user should know of it, in plain words."""

from dataclasses import replace
from typing import Any

import numpy as np

from mas_planner.models.gp.learning.fitting import is_informative
from mas_planner.models.gp.learning.survey import Survey
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.gp.terrain import LAND, SHORE, SIGMA
from mas_planner.models.instruments.calibration import reference
from mas_planner.models.instruments.correction import corrected
from mas_planner.models.instruments.crossings import crossings
from mas_planner.models.instruments.description import (
    false_readings_in_words,
    figures_of,
    instruments_in_sentences,
    lines_in_words,
    outliers_of,
)
from mas_planner.models.observations import HOUR

TEXTURES = {
    "matern12": "rough",
    "matern32": "fairly smooth",
    "matern52": "smooth",
    "squared_exponential": "very smooth",
}
FLAT = (
    "warning: the readings hardly predict each other, so away from them the map is little but the "
    "mean; sample more densely, or check model.length_scale"
)


def findings(survey: Survey, covariates: dict[str, bool]) -> dict[str, Any]:
    """The keys that a summary and a fit share. `covariates` says whether each is used."""
    instruments, changing = survey.learnt.instruments, survey.learnt.time_scale is not None
    result: dict[str, Any] = {
        "parameters": origins(survey),
        "outliers": outliers_of(survey.whole_log.rows, survey.causes),
        "instruments": {name: figures_of(instrument) for name, instrument in instruments.items()},
    }
    if survey.log.runs:
        result["crossings"] = _agreement(survey)
    if survey.validation:
        result["cross_validation"] = {
            "rmse": survey.validation.rmse,
            "coverage": float(np.mean(np.abs(survey.standardised_residuals) <= 1.96)),
            "sites": int(np.isfinite(survey.validation.errors[0]).sum()),
            "stretch": survey.validation.fold_side,
        }
    said = model_in_sentences(survey, covariates)
    if instruments:
        said += instruments_in_sentences(instruments, survey.known, reference(survey.log, changing))
    return result | {"chosen": said} if said else result


def _agreement(survey: Survey) -> dict[str, Any]:
    """How tracks agree at their crossings. A slow response stays in, as undoing it adds noise."""
    cell, log, instruments = float(survey.area.cell.mean()), survey.log, survey.learnt.instruments
    shifted = {name: replace(instrument, response=0.0) for name, instrument in instruments.items()}
    before, after = crossings(log, cell), crossings(corrected(log, shifted, cell).log, cell)
    if not (len(before.differences) and len(after.differences)):
        return {"count": 0}
    return {"count": len(before.differences), "before": before.figures(), "after": after.figures()}


def origins(survey: Survey) -> dict[str, list[str]]:
    """The names of the parameters that are given, learnt, and defaults."""
    names = ["kind", "kernel", "mean", "length_scale", "signal_variance", "noise_variance"]
    if survey.area.levels:
        names.insert(4, "depth_scale")
    given = [name for name in names if getattr(survey.settings.given, name) is not None]
    rest = [name for name in names if name not in given]
    if is_informative(survey.sites.values):
        return {"given": given, "learnt": rest, "default": []}
    return {"given": given, "learnt": [], "default": rest}


def notes_on(survey: Survey) -> list[str]:
    notes, limit = [], survey.detection_limit
    if origins(survey)["default"] and not survey.settings.given.is_whole:
        notes.append(
            "too few different readings to learn from: the model uses default parameters "
            "scaled to the area, and learns as readings arrive"
        )
    elif _is_flat(survey):
        notes.append(FLAT)
    if survey.settings.given.kind == "lgp" and (below := (survey.log.rows.value < limit).sum()):
        notes.append(
            f"{below} readings below the detection limit of {limit:g} count as half of it "
            "(model.detection_limit sets it)"
        )
    notes += false_readings_in_words(survey.whole_log.rows, survey.causes)
    for rows, where in ((survey.above, "above the surface"), (survey.under, "under the bed")):
        if len(rows):
            notes.append(
                f"warning: {len(rows):,} reading(s) are {where}, at depths of {rows.depth.min():g} "
                f"to {rows.depth.max():g} m, and are set aside{lines_in_words(rows)}. A depth is "
                "positive down, and a Measurement's position.z is negative down"
            )
    if survey.set_aside:
        notes.append(f"{survey.set_aside} readings were not finite numbers and were set aside")
    return notes


def _is_flat(survey: Survey) -> bool:
    """Whether kriging is hardly better than the mean, as with a pure nugget."""
    belief = survey.unchecked
    p, recent = belief.parameters, np.arange(len(belief.values))[-300:]
    between_neighbours = p.between(np.zeros((1, 2)), np.diag(survey.area.cell)).max()
    if between_neighbours < 0.25 * p.variance:
        return not (survey.validation and survey.validation.rmse < 0.9 * survey.sites.values.std())
    if len(recent) < 15:
        return False
    residuals, _ = Posterior(survey.area, belief.subset(recent)).left_out(np.arange(len(recent)))
    return bool(np.mean(residuals**2) > 0.9 * belief.values[recent].var() > 0)


def model_in_sentences(survey: Survey, covariates: dict[str, bool]) -> list[str]:
    """The thesis's GP has no sentences. `covariates` says whether each is used."""
    posterior, given = survey.posterior, survey.settings.given
    p, parts = posterior.belief.parameters, posterior.belief.parts
    if not parts:
        return []
    logs = f" in the logs of its values plus {parts.shift:.3g}" if parts.shift else " in its logs"
    said = [f"The field is {TEXTURES[p.kernel]}{logs if p.log else ''} ({p.kind}, {p.kernel})."]
    if parts.nested and parts.nested.share >= 0.005:  # or it would read as 0%
        kernel, share, length = parts.nested
        said.append(
            f"{share:.0%} of its variance is {TEXTURES[kernel]} ({kernel}), with {length:.2g} "
            "times the length."
        )
    along, across = p.length_scale
    if (ratio := max(along / across, across / along)) > 1.2:
        angle = round(p.angle + 90 if across > along else p.angle) % 180
        said.append(
            f"Its features are {ratio:.2g} times longer along {angle}° (anticlockwise from east) "
            "than across."
        )
    elif given.length_scale is None:
        said.append(
            f"It is much the same {'at every bearing' if parts.profile else 'in every direction'}."
        )
    if parts.profile:
        said.append(
            f"It varies about a mean profile, over {float(f'{p.length:.3g}'):,g} m across and "
            f"{p.depth_scale:.3g} m down."
        )
    if SIGMA in parts.features:
        said.append("Its layers may follow the bed, as far as that helps.")
    for name, used in covariates.items():
        fate = "is used" if used else "did not help, and is left out"
        said.append(f"The covariate {name} {fate}.")
    if SHORE in parts.features:
        said.append("Distance to the shore is used, as far as it helps.")
    if LAND in parts.features:
        said.append("Distances go round land.")
    if p.time_scale < np.inf:
        lasting = f", and {parts.lasting:.0%} of its pattern lasts" if parts.lasting else ""
        said.append(
            f"It changes, so old readings count for less: the time scale is "
            f"{p.time_scale / HOUR:.3g} h{lasting}. The map is of the last reading's time."
        )
    elif survey.settings.may_change and np.ptp(survey.sites.times):
        said.append("It shows no clear change with time, so all readings count alike.")
    low, high = np.quantile(posterior.map.scale, [0.05, 0.95])
    if high > 1.5 * low:
        said.append(
            f"Roughness varies, so the error bars are up to {high / low:.2g} times wider in some "
            "parts than in others."
        )
    if censored := np.count_nonzero(survey.sites.limit):
        said.append(
            f"At {censored} sites beyond an instrument's limit, the value is estimated from the "
            "neighbours and the limit."
        )
    if (posterior.map.value == posterior.floor).any():
        said.append("No reading is negative, so the map is not either.")
    return said
