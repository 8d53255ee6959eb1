"""Find readings that all their neighbours contradict: a bubble, a weed, or a code for no data.

A hotspot lifts its neighbours too, however slightly. A spike leaves them as they were.
"""

import numpy as np
from scipy.spatial import KDTree

# These trade keeping spikes against losing true hotspots. By judgement.
MIN_SITES = 10
NEIGHBOURS = 8  # that a plane is fitted to; a site's residual is from that
OUTLYING = 3.5  # standard deviations of all the sites, by which a spike at least stands out
SHARP = 10.0  # times the residuals of ordinary sites, and of its own neighbours
SHARP_IN_LOGS = 5.0  # as skewed fields have tall peaks by nature
SUPPORT = 3.0  # times the ordinary residual, by which a neighbour of a hotspot is lifted
SHEER = 60.0  # times its neighbours' residuals, past which no lift supports it
MAX_SUSPECTS = 0.1  # of the sites


def spikes(site: np.ndarray, xy: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """Which readings to distrust. `site` says whose each is, and `xy` where that is, and when."""
    distrusted = np.zeros(len(readings), bool)
    if len(xy) < MIN_SITES:
        return distrusted
    counts, medians = np.bincount(site), _medians(site, readings)
    sd = winsorised_sd(medians)
    if np.ptp(readings) <= OUTLYING * sd:
        return distrusted

    # Where a cell has several readings, they judge each other.
    off, several = np.abs(readings - medians[site]), counts[site] > 2
    scatter = np.maximum(_medians(site, off), np.median(off[several]) if several.any() else 0)
    distrusted = several & (off > OUTLYING * sd) & (off > 2 * SHARP * scatter[site])

    # Then each cell is judged by the cells round it.
    values = np.bincount(site, readings * ~distrusted) / np.bincount(site, ~distrusted)
    tree = KDTree(xy)
    around = values[tree.query(xy, 6)[1][:, 1:]]
    expected = np.median(around, axis=1)
    # On a hotspot's flank the neighbours disagree among themselves, and so contradict nothing.
    disagreement = np.median(np.abs(around.T - expected), axis=0)
    agreed = np.abs(values - expected) > OUTLYING * disagreement
    suspects = np.flatnonzero(np.abs(values - expected) > OUTLYING * sd)
    if 0 < len(suspects) <= max(MAX_SUSPECTS * len(xy), 2):
        for suspect in suspects[_are_spikes(tree, values, suspects, expected) & agreed[suspects]]:
            rows = np.flatnonzero(site == suspect)
            wrong = np.abs(readings[rows] - expected[suspect])
            distrusted[rows] |= wrong > min(OUTLYING * sd, wrong.max() / 2)
    return distrusted


def winsorised_sd(values: np.ndarray) -> float:
    """Their standard deviation, with the few most extreme drawn in."""
    low, high = np.quantile(values, [0.05, 0.95], method="nearest")
    if 4 < len(values) < 40:  # so that one spike is never within the usual range
        low, high = np.sort(values)[[2, -3]]
    return float(np.clip(values, low, high).std()) + 1e-12 * max(abs(low), abs(high))


def _are_spikes(
    tree: KDTree, values: np.ndarray, suspects: np.ndarray, expected: np.ndarray
) -> np.ndarray:
    """Whether each suspect has a large residual, and no neighbour bears it out."""
    xy, others = tree.data, np.setdiff1d(np.arange(len(values)), suspects)
    rest = KDTree(xy[others])
    beside = others[rest.query(xy[suspects], 4)[1]]

    def residuals(scaled: np.ndarray, sites: np.ndarray) -> np.ndarray:
        return scaled[sites] - _local_plane(rest, scaled[others], xy[sites])

    def ordinary_residual(scaled: np.ndarray) -> float:
        sample = others[:: 1 + len(others) // 500]
        return float(np.quantile(np.abs(residuals(scaled, sample)), 0.85))

    own, ordinary = residuals(values, suspects), ordinary_residual(values)
    theirs = residuals(values, beside.ravel()).reshape(beside.shape)
    lift, size = (theirs * np.sign(own)[:, None]).max(axis=1), np.abs(own)
    sharp = size > SHARP * np.maximum(np.median(np.abs(theirs), axis=1), ordinary)
    if values[others].min() >= 0:
        logs = np.log(np.maximum(values, 0) + (0.05 * values[others].std() + 1e-300))
        sharp_in_logs = np.abs(residuals(logs, suspects)) > SHARP_IN_LOGS * ordinary_residual(logs)
        sharp &= sharp_in_logs | (own < 0)
    alone = (lift < SUPPORT * ordinary) | (size > SHEER * lift)
    # Two high readings side by side bear each other out, but two codes such as -99 do not.
    near = tree.query(xy[suspects], 4)[1][:, 1:]
    alike = np.isin(near, suspects) & ((values - expected)[near] / own[:, None] > 0.1)
    paired = alike.any(axis=1) & (values[suspects] >= min(values[others].min(), 0))
    return np.asarray(sharp & alone & ~paired)


def _local_plane(tree: KDTree, known: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """At each of `xy`, the value of a plane through the nearest other sites, by weighted ridge."""
    distance, near = tree.query(xy, min(NEIGHBOURS + 1, tree.n))
    reach = distance[:, -1:] + 1e-300
    weights = (distance > 0) / (distance / reach + 0.1) ** 2
    terms = np.dstack([np.ones(near.shape), (tree.data[near] - xy[:, None]) / reach[..., None]])
    weighted = terms.transpose(0, 2, 1) * weights[:, None]
    ridge = np.diag([0] + [0.05] * xy.shape[1])  # on the slopes, as the sites may be in a line
    planes = np.linalg.solve(weighted @ terms + ridge, weighted @ known[near, None])
    return np.asarray(planes[:, 0, 0])


def _medians(site: np.ndarray, values: np.ndarray) -> np.ndarray:
    counts = np.bincount(site)
    ordered, first = values[np.lexsort((values, site))], counts.cumsum() - counts
    return np.asarray(ordered[first + (counts - 1) // 2] + ordered[first + counts // 2]) / 2
