"""Judge a model by readings that it has not seen, and by their variogram."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from scipy.special import ndtri

from mas_planner.area.grid import Area
from mas_planner.models.belief import Belief
from mas_planner.models.gp.learning.sites import first_in_each_cell
from mas_planner.models.gp.posterior import Posterior

# These trade time for steadier figures. By judgement.
MIN_FOLDS, TIME_FOLDS = 8, 24  # the second cuts a changing field's time
LAYOUTS, FEW_SITES = 3, 1500  # shifts of the squares that are left out, up to so many sites
LAGS, PAIRED_SITES = 14, 600  # of a variogram
# These trade narrow bars for ones that hold. Tuned on the tuning waters, and on four volumes.
TAIL = np.array([0.85, 0.9, 0.95, 0.975])  # the quantiles of the residuals that the bars must fit
SHORT_SIDE = 3  # cells along the squares that are left out to find the roughness
HALF_WAY_SITES = 15  # with so many, the error bars go half way to what cross-validation asks
# Cells beyond the last track are harder than any site, and the roughness is learnt from the very
# readings that it is checked on.
CAUTION, CAUTION_IN_DEPTH = 1.2, 1.1


class Validation(NamedTuple):
    """How each site is predicted without its fold, in the field's units; NaN where it is not."""

    errors: np.ndarray  # (layouts, sites)
    deviations: np.ndarray  # that were expected, before the bars are set by these very errors
    fold_side: float  # metres along the squares that are left out; 0 for leave-one-out
    gap: float  # metres from a site that is left out to the nearest that is not, on average

    @property
    def rmse(self) -> float:
        known = self.errors[np.isfinite(self.errors)]
        return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan


def cross_validate(posterior: Posterior, layouts: int = LAYOUTS) -> Validation:
    """Spatial block cross-validation, with blocks that make it as hard as mapping is."""
    area, belief = posterior.area, posterior.belief
    latest = xy = area.local(belief.xy)
    if belief.ages is not None:  # the map rests on the latest readings, so they size a fold
        latest = xy[np.argsort(belief.ages, kind="stable")[: max(len(xy) // 5, MIN_FOLDS)]]
    if area.levels:  # the map is mostly of cells that have no reading at any depth
        latest = latest[first_in_each_cell(area, latest + area.xy[0])]
    side, gap = fold_side_for(latest, typical_gap(area, latest))
    if area.levels:
        side = max(side, float(area.cell.mean()))
    shifts = np.arange(layouts) / layouts if side and len(xy) <= FEW_SITES else np.zeros(1)
    by_layout = [_left_out(posterior, _folds(posterior, side, shift)) for shift in shifts]
    errors, deviations = np.swapaxes(by_layout, 0, 1)
    return Validation(errors, deviations, side, gap)


def _folds(posterior: Posterior, side: float, shift: float = 0.0) -> np.ndarray:
    """(sites,): each one's fold, a square in one interval of time; or with no side, itself."""
    xy, ages = posterior.xy, posterior.belief.ages
    if not side:
        return np.arange(len(xy))
    square = np.floor((xy - xy.min(axis=0)) / side + shift + 1e-6) @ [1 << 24, 1]
    interval = 0 if ages is None else np.floor(TIME_FOLDS * ages / (ages.max() or 1) + 1e-6)
    return np.unique(square * (TIME_FOLDS + 1) + interval, return_inverse=True)[1]


def _left_out(posterior: Posterior, folds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each site's prediction less its reading, and the kriging sd, in the field's units."""
    residuals, variance = posterior.left_out(folds)
    value, sd = posterior.prior.in_field_units(posterior.belief.values - residuals, variance)
    return value - posterior.readings, np.maximum(sd, 1e-150)


def calibrate_bars(posterior: Posterior, validation: Validation, caution: float) -> Belief:
    """Its belief, with residuals that show where it is rough, and the factor that makes bars hold.

    Residuals at short range are many and nearly independent, so they show the roughness best.
    """
    area, belief = posterior.area, posterior.belief
    errors, sds = _left_out(posterior, _folds(posterior, SHORT_SIDE * float(area.cell.mean())))
    belief = replace(belief, misses=(errors / sds) ** 2, checked_gap=validation.gap)
    scales = Posterior(area, belief).site_scales
    if (count := np.isfinite(validation.errors[0]).sum()) < 3:
        return belief
    standardised = np.abs(validation.errors) / validation.deviations / scales
    by_tail = np.mean(np.nanquantile(standardised, TAIL) / ndtri((1 + TAIL) / 2))
    by_tail *= CAUTION_IN_DEPTH if area.levels else CAUTION
    # A few large errors do not move those quantiles, but the expected RMSE must allow for them.
    by_rmse = validation.rmse / np.sqrt(np.nanmean((validation.deviations * scales) ** 2))
    wanted = caution * max(float(by_tail), float(by_rmse), 1e-3)
    return replace(belief, bar_factor=float(wanted ** (count / (count + HALF_WAY_SITES))))


def typical_gap(area: Area, xy: np.ndarray) -> float:
    """The mean distance from a cell with no reading to the nearest site. `xy` are local."""
    tree, cell = KDTree(xy), float(area.cell.mean())
    cells = np.random.default_rng(0).integers(area.size, size=800)
    gaps, _ = tree.query(area.local(area.xy[cells]))
    gaps = gaps[gaps > 0.7 * cell]  # nearer than half a diagonal, the cell has a reading
    return float(gaps.mean().round(5)) if len(gaps) else 0.0


def fold_side_for(xy: np.ndarray, gap: float) -> tuple[float, float]:
    """The side of the squares to leave out, or 0 for single sites; and the gap that those give.

    Sites on a track predict each other too well. So squares of them are left out together, of the
    size that puts a site about as far from the rest as a typical cell is.
    """
    if len(xy) < 2:
        return 0.0, 0.0
    probes = np.arange(0, len(xy), 1 + len(xy) // 200)
    distances, near = KDTree(xy).query(xy[probes], list(range(2, min(len(xy), 100) + 1)))
    best_side, best_gap = 0.0, float(distances[:, 0].mean())
    if best_gap >= gap:
        return best_side, best_gap
    for side in gap * 1.25 ** np.arange(-7, 9):
        folds = ((xy - xy.min(axis=0)) / side + 1e-6).astype(np.int64) @ [1 << 32, 1]
        others = folds[near] != folds[probes, None]
        others[:, -1] = True
        its_gap = float(distances[np.arange(len(probes)), others.argmax(axis=1)].mean())
        if abs(its_gap - gap) < abs(best_gap - gap) and len(np.unique(folds)) >= MIN_FOLDS:
            best_side, best_gap = float(side), its_gap
    return best_side, best_gap


def variogram(posterior: Posterior) -> dict[str, Any]:
    """The empirical semivariogram of the detrended sites, and the model's.

    The model's curve is its mean over the same pairs, and so allows for anisotropy and land.
    """
    data = posterior.local.detrended
    rows = np.random.default_rng(0).permutation(len(data.residuals))[:PAIRED_SITES]
    distance, places = pdist(posterior.belief.xy[rows]), data.places.take(rows)
    covariance = posterior.prior.between(places, places)[np.triu_indices(len(rows), 1)]
    sill = posterior.prior.variance(places)[0]
    if data.noise is not None:
        sill += data.noise.diagonal().mean()
    # Bins reach half the greatest distance, and are narrower at short range.
    lag = (LAGS * (distance / (0.5 * distance.max() or 1)) ** 0.7).astype(int)
    if levels := posterior.area.levels:  # only pairs on one level
        lag[pdist(levels.at(posterior.depths[rows])[:, None]) > 0] = LAGS
    pairs = np.bincount(lag, minlength=LAGS)[:LAGS]

    def by_lag(values: np.ndarray) -> list[float]:
        return (np.bincount(lag, values, LAGS)[:LAGS][pairs > 0] / pairs[pairs > 0]).tolist()

    return {
        "lags": by_lag(distance),
        "found": by_lag(pdist(data.residuals[rows, None], "sqeuclidean") / 2),
        "model": by_lag(sill - covariance),
        "pairs": pairs[pairs > 0].tolist(),
        "of_logs": posterior.belief.parameters.log,
    }
