"""Judge a model by readings that it has not seen, and by their variogram."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from mas_planner.area.grid import Area
from mas_planner.models.geostatistics.variant import Places, Variant

FEWEST_FOLDS, SPELLS = 8, 24
LAGS, PAIRED_SITES = 14, 900


def typical_gap(area: Area, xy: np.ndarray) -> float:
    """The mean distance from a cell with no reading to the nearest site. `xy` are local."""
    tree, cell = KDTree(xy), float(area.cell.mean())
    cells = np.random.default_rng(0).integers(area.size, size=1500)
    gaps = tree.query(area.local(area.xy[cells]))[0]
    return float(gaps[gaps > 0.7 * cell].mean().round(5)) if (gaps > 0.7 * cell).any() else 0.0


def folds_for(xy: np.ndarray, gap: float) -> tuple[np.ndarray, float]:
    """Each site's fold, and the side of the folds' squares: 0 if each site is alone.

    Sites on a track predict each other too well. So squares of them are left out together, of the
    size that puts a site about as far from the rest as a typical cell is.
    """
    probes = np.arange(0, len(xy), 1 + len(xy) // 400)
    apart, near = KDTree(xy).query(xy[probes], list(range(2, min(len(xy), 150) + 1)))
    best, least = (np.arange(len(xy)), 0.0), abs(apart[:, 0].mean() - gap)
    for side in gap * np.array([1.5, 2.2, 3, 4, 5.5]) if apart[:, 0].mean() < gap else ():
        squares = ((xy - xy.min(axis=0)) / side + 1e-6).astype(np.int64)
        folds = np.unique(squares @ [1 << 32, 1], return_inverse=True)[1]
        others = folds[near] != folds[probes, None]
        others[:, -1] = True
        wrong = abs(apart[np.arange(len(probes)), others.argmax(axis=1)].mean() - gap)
        if wrong < least and folds.max() >= FEWEST_FOLDS - 1:
            best, least = (folds, float(side)), wrong
    return best


def folds_in_time(area: Area, xy: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, float, float]:
    """The same in a changing field, and the gap. A fold is a square in one spell of time.

    The latest readings set its size, as the map rests on those.
    """
    latest = xy[np.argsort(ages, kind="stable")[: max(len(xy) // 5, FEWEST_FOLDS)]]
    side = folds_for(latest, gap := typical_gap(area, latest))[1]
    if not side:
        return np.arange(len(xy)), side, gap
    places = np.column_stack([xy / side, SPELLS * ages / (ages.max() or 1)]) + 1e-6
    return np.unique(np.floor(places), axis=0, return_inverse=True)[1].ravel(), side, gap


def variogram(
    variant: Variant, xy: np.ndarray, sites: Places, residuals: np.ndarray
) -> dict[str, Any]:
    """Half the mean squared difference at each lag, as found and as the model has it.

    `residuals` are the values less their trend. The model's curve is its mean over the same pairs,
    and so allows for its grain and its land.
    """
    rows = np.random.default_rng(0).permutation(len(xy))[:PAIRED_SITES]
    p, apart = variant.parameters, pdist(xy[rows])
    found = pdist(residuals[rows, None], "sqeuclidean") / 2
    places = sites.coordinates[rows]
    shared = variant.correlation(places, places)[np.triu_indices(len(rows), 1)]
    lag = (LAGS * (apart / (0.5 * apart.max())) ** 0.7).astype(int)
    pairs = np.bincount(lag, minlength=LAGS)[:LAGS]
    lags, found, model = (
        (np.bincount(lag, values, LAGS)[:LAGS][pairs > 0] / pairs[pairs > 0]).tolist()
        for values in (apart, found, p.variance - p.signal_variance * shared)
    )
    return {
        "lags": lags,
        "found": found,
        "model": model,
        "pairs": pairs[pairs > 0].tolist(),
        "of_logs": p.log,
    }
