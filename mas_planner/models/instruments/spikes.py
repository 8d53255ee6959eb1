"""Find readings that all their neighbours contradict: a bubble, a weed, or a code for no data.

A hotspot lifts its neighbours too, however slightly. A spike leaves them as they were.
"""

import numpy as np
from scipy.spatial import KDTree

FEWEST_SITES = 10
NEIGHBOURS = 8
FAR = 3.5  # deviations of all the other sites, by which a spike at least stands out
SHARP = 10.0  # times the misses of ordinary sites, and of its own neighbours
SHARP_IN_LOGS = 5.0  # as skewed fields have tall peaks by nature
SUPPORT = 3.0  # times the ordinary miss, by which a neighbour of a hotspot is lifted
SHEER = 60.0  # times its neighbours' misses, past which no lift supports it
MOST_SUSPECTS = 0.1  # of the sites


def spikes(site: np.ndarray, xy: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """Which readings to distrust. `site` says whose each is, and `xy` where that is, and when."""
    distrusted = np.zeros(len(readings), bool)
    if len(xy) < FEWEST_SITES:
        return distrusted
    counts, medians = np.bincount(site), _medians(site, readings)
    deviation = usual_deviation(medians)
    if np.ptp(readings) <= FAR * deviation:
        return distrusted

    # Where a cell has several readings, they judge each other.
    off = np.abs(readings - medians[site])
    scatter = np.maximum(
        _medians(site, off), np.median(off[counts[site] > 2]) if counts.max() > 2 else 0
    )
    distrusted = (counts[site] > 2) & (off > FAR * deviation) & (off > 2 * SHARP * scatter[site])

    # Then each cell is judged by the cells round it.
    values = np.bincount(site, readings * ~distrusted) / np.bincount(site, ~distrusted)
    tree = KDTree(xy)
    round_it = values[tree.query(xy, 6)[1][:, 1:]]
    expected = np.median(round_it, axis=1)
    # On a hotspot's flank the neighbours disagree among themselves, and so contradict nothing.
    agreed = np.abs(values - expected) > FAR * np.median(np.abs(round_it.T - expected), axis=0)
    suspects = np.flatnonzero(np.abs(values - expected) > FAR * deviation)
    if 0 < len(suspects) <= max(MOST_SUSPECTS * len(xy), 2):
        for suspect in suspects[_are_spikes(tree, values, suspects, expected) & agreed[suspects]]:
            own = np.flatnonzero(site == suspect)
            wrong = np.abs(readings[own] - expected[suspect])
            distrusted[own] |= wrong > min(FAR * deviation, wrong.max() / 2)
    return distrusted


def usual_deviation(values: np.ndarray) -> float:
    """Their standard deviation, with the few most extreme drawn in."""
    low, high = np.quantile(values, [0.05, 0.95], method="nearest")
    if 4 < len(values) < 40:  # so that one spike is never within the usual range
        low, high = np.sort(values)[[2, -3]]
    return float(np.clip(values, low, high).std()) + 1e-12 * max(abs(low), abs(high))


def _are_spikes(
    tree: KDTree, values: np.ndarray, suspects: np.ndarray, expected: np.ndarray
) -> np.ndarray:
    xy, others = tree.data, np.setdiff1d(np.arange(len(values)), suspects)
    rest = KDTree(xy[others])
    beside = others[rest.query(xy[suspects], 4)[1]]
    usual = others[:: 1 + len(others) // 500]

    def misses(scaled: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        own, theirs, ordinary = (
            _misses(rest, scaled[others], xy[sites.ravel()], scaled[sites.ravel()])
            for sites in (suspects, beside, usual)
        )
        return own, theirs.reshape(beside.shape), float(np.quantile(np.abs(ordinary), 0.85))

    own, theirs, ordinary = misses(values)
    lift, size = (theirs * np.sign(own)[:, None]).max(axis=1), np.abs(own)
    sharp = size > SHARP * np.maximum(np.median(np.abs(theirs), axis=1), ordinary)
    alone = (lift < SUPPORT * ordinary) | (size > SHEER * lift)
    # Two high readings side by side bear each other out.
    near = tree.query(xy[suspects], 4)[1][:, 1:]
    paired = (np.isin(near, suspects) & ((values - expected)[near] / own[:, None] > 0.1)).any(
        axis=1
    )
    if values[others].min() >= 0:
        floor = 0.05 * values[others].std() + 1e-300
        own_log, _, ordinary_log = misses(np.log(np.maximum(values, 0) + floor))
        sharp &= (np.abs(own_log) > SHARP_IN_LOGS * ordinary_log) | (own < 0)
    return np.asarray(
        sharp & alone & ~(paired & (values[suspects] >= min(values[others].min(), 0)))
    )


def _misses(tree: KDTree, known: np.ndarray, xy: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How far each value is from a plane through the nearest other sites."""
    apart, near = tree.query(xy, min(NEIGHBOURS + 1, tree.n))
    reach = apart[:, -1:] + 1e-300
    weights = (apart > 0) / (apart / reach + 0.1) ** 2
    terms = np.dstack([np.ones(near.shape), (tree.data[near] - xy[:, None]) / reach[..., None]])
    weighted = terms.transpose(0, 2, 1) * weights[:, None]
    planes = np.linalg.solve(
        weighted @ terms + np.diag([0] + [0.05] * xy.shape[1]), weighted @ known[near, None]
    )
    return np.asarray(values - planes[:, 0, 0])


def _medians(site: np.ndarray, values: np.ndarray) -> np.ndarray:
    counts = np.bincount(site)
    ordered, first = values[np.lexsort((values, site))], counts.cumsum() - counts
    return np.asarray(ordered[first + (counts - 1) // 2] + ordered[first + counts // 2]) / 2
