"""The totals in a run's summary: of the whole map, of each zone, and on either side of a limit."""

from typing import Any

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.zones import voxels_in
from mas_planner.journal.world import World
from mas_planner.models.estimates import Estimate, FieldEstimate
from mas_planner.models.gp.draws import ENDS
from mas_planner.models.gp.learning.survey import Survey
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.statistics.threshold import area_interval
from mas_planner.models.statistics.totals import errors_of_the_mean, peak_of
from mas_planner.results.total_warnings import warnings_on_totals, warnings_on_zones


def totals_of(
    world: World,
    estimate: Estimate,
    threshold: float | None,
    truth: np.ndarray | None,
    survey: Survey | None = None,
) -> dict[str, Any]:
    """Keys of the summary, and `notes` to add to its own. The `survey` is the estimate's."""
    area, keys = world.area, dict[str, Any]()
    chance = None if threshold is None else estimate.chance_above(threshold)
    if isinstance(estimate, FieldEstimate):
        posterior, zones = estimate.posterior, voxels_by_zone(area, world.zones)

        def totals_in(voxels: np.ndarray) -> dict[str, Any]:
            figures = _figures(posterior, voxels, truth)
            return figures | _above_and_below(posterior, voxels, threshold, chance, truth)

        every = np.arange(area.voxels.size)
        keys["totals"] = totals = totals_in(every)
        if zones:
            totals["zones"] = {name: totals_in(voxels) for name, voxels in zones.items()}
        notes = warnings_on_totals(posterior, survey, every, zones, totals["mean"]["interval"])
        keys["notes"] = notes + warnings_on_zones(area, world.zones, zones)
    elif world.zones:
        keys["notes"] = ["`zones` had no effect: a map of classes has no totals"]
    if threshold is not None and chance is not None:
        keys |= _threshold(area, threshold, chance, truth, keys.get("totals"))
    return keys


def voxels_by_zone(area: Area, zones: dict[str, Any]) -> dict[str, np.ndarray]:
    """The voxels of each zone that holds any."""
    return {name: voxels for name, zone in zones.items() if len(voxels := voxels_in(area, zone))}


def measure_of(area: Area) -> str:
    return "volume" if area.levels else "area"


def mean_and_integral(
    area: Area, voxels: np.ndarray, values: np.ndarray, errors: np.ndarray, least: float = -np.inf
) -> dict[str, Any]:
    """The mean and the integral of `values` over some voxels, with intervals.

    `errors` are those of the mean in many drawn maps, and `least` is the field's lower bound.
    """
    sizes = area.voxels.sizes[voxels]
    size, mean = float(sizes.sum()), float(np.average(values[voxels], weights=sizes))
    low, high = np.maximum(mean + np.quantile(errors, ENDS), least).tolist()
    low, high = min(low, mean), max(high, mean)
    return {
        measure_of(area): size,
        "mean": _figure(mean, low, high),
        "integral": _figure(mean * size, low * size, high * size),
    }


def true_totals(area: Area, voxels: np.ndarray, truth: np.ndarray | None) -> dict[str, float]:
    if truth is None:
        return {}
    sizes = area.voxels.sizes[voxels]
    integral = float(truth[voxels] @ sizes)
    return {"true_mean": integral / float(sizes.sum()), "true_integral": integral}


def _figure(value: float, low: float, high: float) -> dict[str, Any]:
    return {"value": value, "interval": [low, high]}


def _figures(posterior: Posterior, voxels: np.ndarray, truth: np.ndarray | None) -> dict[str, Any]:
    area, values = posterior.area, posterior.map.value
    errors = errors_of_the_mean(posterior, voxels, area.voxels.sizes[voxels])
    figures = mean_and_integral(area, voxels, values, errors, posterior.floor)
    peak = peak_of(posterior, voxels)
    figures["peak"] = _figure(float(values[peak.voxel]), *peak.interval) | _place(area, peak.voxel)
    figures["peak"]["within"] = peak.across
    if area.levels:
        figures["peak"]["depth_within"] = peak.down
    if truth is not None:
        top = voxels[truth[voxels].argmax()]
        figures |= true_totals(area, voxels, truth)
        figures["true_peak"] = {"value": float(truth[top]), **_place(area, top)}
    return figures


def _place(area: Area, voxel: int) -> dict[str, float]:
    xy = area.xy[[area.voxels.cell[voxel]]]
    place = dict(zip("xy", xy[0].tolist(), strict=True))
    if area.levels:
        place["depth"] = float(area.voxels.depth[voxel])
    if area.frame:
        place["lon"], place["lat"] = area.frame.to_lonlat(xy)[0].round(8).tolist()
    return place


def _above_and_below(
    posterior: Posterior,
    voxels: np.ndarray,
    threshold: float | None,
    chance: np.ndarray | None,
    truth: np.ndarray | None,
) -> dict[str, Any]:
    """The area or the volume above the threshold, and the rest."""
    if chance is None:
        return {}
    sizes = posterior.voxels.sizes[voxels]
    size, (low, high) = float(sizes.sum()), area_interval(posterior, chance, threshold, voxels)
    above = float(np.clip(chance[voxels] @ sizes, low, high))  # whatever the rounding
    figures: dict[str, Any] = {
        "above": _figure(above, low, high),
        "below": _figure(size - above, size - high, size - low),
    }
    if truth is not None:
        over = truth[voxels] > threshold
        figures |= {"true_above": float(over @ sizes), "true_below": float(~over @ sizes)}
    return figures


def _threshold(
    area: Area,
    threshold: float,
    chance: np.ndarray,
    truth: np.ndarray | None,
    totals: dict[str, Any] | None,
) -> dict[str, Any]:
    sizes, likely, measure = area.voxels.sizes, chance > 0.5, measure_of(area)
    above: dict[str, Any] = {
        "value": threshold,
        f"expected_{measure}": float(chance @ sizes),
        f"likely_{measure}": float(likely @ sizes),
        "expected_misclassified": float(np.average(np.minimum(chance, 1 - chance), weights=sizes)),
    }
    if totals:
        above[f"{measure}_interval"] = list(totals["above"]["interval"])
    if truth is not None:
        above[f"true_{measure}"] = float((truth > threshold) @ sizes)
    if area.levels:  # where the water that lacks oxygen is what matters
        for key in [key for key in above if "volume" in key]:
            below = np.maximum(sizes.sum() - np.flip(above[key]), 0).tolist()
            above[key.replace("volume", "volume_below")] = below
    if truth is None:
        return {"threshold": above}
    wrong = float(np.average(likely != (truth > threshold), weights=sizes))
    return {"threshold": above, "misclassified": wrong}
