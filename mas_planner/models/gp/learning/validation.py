"""Judge a model by readings that it has not seen, and by their variogram."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from scipy.special import ndtri

from mas_planner.area.grid import Area
from mas_planner.models.belief import Belief
from mas_planner.models.gp.learning.sites import columns_of
from mas_planner.models.gp.posterior import Posterior

FEWEST_FOLDS, SPELLS = 8, 24
LAYOUTS, FEW_SITES = 3, 1500  # of the squares, so that chance counts for less; up to so many sites
TAIL = np.array([0.85, 0.9, 0.95, 0.975])  # the quantiles of the misses that the bars must fit
SHORT = 3  # cells along a side of the squares that are left out to find the roughness
DOUBTED_SITES = 15  # with so many, the error bars go half way to what cross-validation asks
# Cells beyond the last track are harder than any site, and the roughness is learnt from the very
# readings that it is checked on.
CAUTION, CAUTION_IN_DEPTH = 1.2, 1.1
LAGS, PAIRED_SITES = 14, 600


class Validation(NamedTuple):
    """How each site is predicted without its fold, in the field's units; NaN where it is not."""

    errors: np.ndarray  # (layouts, sites)
    deviations: np.ndarray  # that were expected, before the bars are set by these very errors
    stretch: float  # the side of the squares that are left out; 0 if each site is alone
    gap: float  # metres from a site that is left out to the nearest that is not, on average

    @property
    def rmse(self) -> float:
        known = self.errors[np.isfinite(self.errors)]
        return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan


def cross_validate(posterior: Posterior, layouts: int = LAYOUTS) -> Validation:
    area, belief = posterior.area, posterior.belief
    xy = area.local(belief.xy)
    # In a changing field, the latest readings set the size of a fold, as the map rests on those.
    latest = (
        xy
        if belief.ages is None
        else xy[np.argsort(belief.ages, kind="stable")[: max(len(xy) // 5, FEWEST_FOLDS)]]
    )
    if area.levels:  # the map is mostly of cells that have no reading at any depth
        latest = latest[columns_of(area, latest + area.xy[0])[0]]
    stretch, gap = stretch_for(latest, typical_gap(area, latest))
    if area.levels:
        stretch = max(stretch, float(area.cell.mean()))
    shifts = np.arange(layouts) / layouts if stretch and len(xy) <= FEW_SITES else np.zeros(1)
    each = [_left_out(posterior, _folds(posterior, stretch, shift)) for shift in shifts]
    errors, deviations = np.swapaxes(each, 0, 1)
    return Validation(errors, deviations, stretch, gap)


def _folds(posterior: Posterior, side: float, shift: float = 0.0) -> np.ndarray:
    """Squares of that side, each in one spell of time; or with none, single sites."""
    xy, ages = posterior.xy, posterior.belief.ages
    if not side:
        return np.arange(len(xy))
    squares = np.floor((xy - xy.min(axis=0)) / side + shift + 1e-6) @ [1 << 24, 1]
    spells = 0 if ages is None else np.floor(SPELLS * ages / (ages.max() or 1) + 1e-6)
    return np.unique(squares + 1j * spells, return_inverse=True)[1]


def _left_out(posterior: Posterior, folds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    missed, variance = posterior.left_out(folds)
    value, deviation = posterior.prior.in_field_units(posterior.belief.values - missed, variance)
    return value - posterior.readings, np.maximum(deviation, 1e-150)


def with_honest_bars(posterior: Posterior, found: Validation, caution: float) -> Belief:
    """Its belief, with the misses that show where it is rough, and the factor that makes bars hold.

    Misses at short range are many and nearly independent, so they show the roughness best.
    """
    area, belief = posterior.area, posterior.belief
    errors, deviations = _left_out(posterior, _folds(posterior, SHORT * float(area.cell.mean())))
    belief = replace(belief, misses=(errors / deviations) ** 2, checked_gap=found.gap)
    scales = Posterior(area, belief).site_scales
    if (count := np.isfinite(found.errors[0]).sum()) < 3:
        return belief
    misses = np.abs(found.errors) / found.deviations / scales
    needed = np.mean(np.nanquantile(misses, TAIL) / ndtri((1 + TAIL) / 2))
    # A few large misses do not move those quantiles, but the expected RMSE must allow for them.
    by_rmse = found.rmse / np.sqrt(np.nanmean((found.deviations * scales) ** 2))
    needed *= CAUTION_IN_DEPTH if area.levels else CAUTION
    wanted = caution * max(float(needed), float(by_rmse), 1e-3)
    return replace(belief, bar_factor=float(wanted ** (count / (count + DOUBTED_SITES))))


def typical_gap(area: Area, xy: np.ndarray) -> float:
    """The mean distance from a cell with no reading to the nearest site. `xy` are local."""
    tree, cell = KDTree(xy), float(area.cell.mean())
    cells = np.random.default_rng(0).integers(area.size, size=800)
    gaps = tree.query(area.local(area.xy[cells]))[0]
    return float(gaps[gaps > 0.7 * cell].mean().round(5)) if (gaps > 0.7 * cell).any() else 0.0


def stretch_for(xy: np.ndarray, gap: float) -> tuple[float, float]:
    """The side of the squares to leave out, or 0 for single sites; and the gap that those give.

    Sites on a track predict each other too well. So squares of them are left out together, of the
    size that puts a site about as far from the rest as a typical cell is.
    """
    if len(xy) < 2:
        return 0.0, 0.0
    probes = np.arange(0, len(xy), 1 + len(xy) // 200)
    apart, near = KDTree(xy).query(xy[probes], list(range(2, min(len(xy), 100) + 1)))
    best = 0.0, float(apart[:, 0].mean())
    for side in gap * 1.25 ** np.arange(-7, 9) if best[1] < gap else ():
        folds = ((xy - xy.min(axis=0)) / side + 1e-6).astype(np.int64) @ [1 << 32, 1]
        others = folds[near] != folds[probes, None]
        others[:, -1] = True
        found = float(apart[np.arange(len(probes)), others.argmax(axis=1)].mean())
        if abs(found - gap) < abs(best[1] - gap) and len(np.unique(folds)) >= FEWEST_FOLDS:
            best = float(side), found
    return best


def variogram(posterior: Posterior) -> dict[str, Any]:
    """Half the mean squared difference at each lag, less the trend: as found, and by the model.

    The model's curve is its mean over the same pairs, and so allows for anisotropy and land.
    """
    p, data = posterior.belief.parameters, posterior.local.detrended
    rows = np.random.default_rng(0).permutation(len(data.residuals))[:PAIRED_SITES]
    apart, places = pdist(posterior.belief.xy[rows]), data.places.take(rows)
    found = pdist(data.residuals[rows, None], "sqeuclidean") / 2
    shared = posterior.prior.between(places, places)[np.triu_indices(len(rows), 1)]
    total = posterior.prior.variance(places)[0]
    total += 0 if data.noise is None else data.noise.diagonal().mean()
    lag = (LAGS * (apart / (0.5 * apart.max() or 1)) ** 0.7).astype(int)
    if levels := posterior.area.levels:  # only pairs on one level
        lag[pdist(levels.at(posterior.depths[rows])[:, None]) > 0] = LAGS
    pairs = np.bincount(lag, minlength=LAGS)[:LAGS]
    lags, found, model = (
        (np.bincount(lag, values, LAGS)[:LAGS][pairs > 0] / pairs[pairs > 0]).tolist()
        for values in (apart, found, total - shared)
    )
    return {
        "lags": lags,
        "found": found,
        "model": model,
        "pairs": pairs[pairs > 0].tolist(),
        "of_logs": p.log,
    }
