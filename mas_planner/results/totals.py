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
    area, found = world.area, dict[str, Any]()
    chance = None if threshold is None else estimate.chance_above(threshold)
    if isinstance(estimate, FieldEstimate):
        posterior, zones = estimate.posterior, voxels_by_zone(area, world.zones)
        every = np.arange(area.voxels.size)
        whole, *parts = (
            _figures(posterior, voxels, truth) | _sides(posterior, voxels, threshold, chance, truth)
            for voxels in (every, *zones.values())
        )
        found["totals"] = whole | ({"zones": dict(zip(zones, parts, strict=True))} if zones else {})
        found["notes"] = warnings_on_totals(
            posterior, survey, every, zones, whole["mean"]["interval"]
        )
        found["notes"] += warnings_on_zones(area, world.zones, zones)
    elif world.zones:
        found["notes"] = ["`zones` had no effect: a map of classes has no totals"]
    if threshold is not None and chance is not None:
        found |= _threshold(area, threshold, chance, truth, found.get("totals"))
    return found


def voxels_by_zone(area: Area, zones: dict[str, Any]) -> dict[str, np.ndarray]:
    """Of those that hold any."""
    return {name: own for name, zone in zones.items() if len(own := voxels_in(area, zone))}


def measure_of(area: Area) -> str:
    return "volume" if area.levels else "area"


def mean_and_integral(
    area: Area, voxels: np.ndarray, values: np.ndarray, errors: np.ndarray, least: float = -np.inf
) -> dict[str, Any]:
    """Of `values`, which are by voxel. `errors` are those of their mean in many drawn maps."""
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
    found = mean_and_integral(area, voxels, values, errors, posterior.least)
    peak = peak_of(posterior, voxels)
    found["peak"] = _figure(float(values[peak.voxel]), *peak.interval) | _place(area, peak.voxel)
    found["peak"]["within"] = peak.across
    if area.levels:
        found["peak"]["depth_within"] = peak.down
    if truth is not None:
        top = voxels[truth[voxels].argmax()]
        found |= true_totals(area, voxels, truth)
        found["true_peak"] = {"value": float(truth[top]), **_place(area, top)}
    return found


def _place(area: Area, voxel: int) -> dict[str, float]:
    xy = area.xy[[area.voxels.cell[voxel]]]
    place = dict(zip("xy", xy[0].tolist(), strict=True))
    if area.levels:
        place["depth"] = float(area.voxels.depth[voxel])
    if area.frame:
        place["lon"], place["lat"] = area.frame.to_lonlat(xy)[0].round(8).tolist()
    return place


def _sides(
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
    found: dict[str, Any] = {
        "above": _figure(above, low, high),
        "below": _figure(size - above, size - high, size - low),
    }
    if truth is not None:
        over = truth[voxels] > threshold
        found |= {"true_above": float(over @ sizes), "true_below": float(~over @ sizes)}
    return found


def _threshold(
    area: Area,
    threshold: float,
    chance: np.ndarray,
    truth: np.ndarray | None,
    totals: dict[str, Any] | None,
) -> dict[str, Any]:
    sizes, likely, of = area.voxels.sizes, chance > 0.5, measure_of(area)
    above: dict[str, Any] = {
        "value": threshold,
        f"expected_{of}": float(chance @ sizes),
        f"likely_{of}": float(likely @ sizes),
        "expected_misclassified": float(np.average(np.minimum(chance, 1 - chance), weights=sizes)),
    }
    if totals:
        above[f"{of}_interval"] = list(totals["above"]["interval"])
    if truth is not None:
        above[f"true_{of}"] = float((truth > threshold) @ sizes)
    if area.levels:  # where the water that lacks oxygen is what matters
        for key in [key for key in above if "volume" in key]:
            below = np.maximum(sizes.sum() - np.flip(above[key]), 0).tolist()
            above[key.replace("volume", "volume_below")] = below
    if truth is None:
        return {"threshold": above}
    wrong = float(np.average(likely != (truth > threshold), weights=sizes))
    return {"threshold": above, "misclassified": wrong}
