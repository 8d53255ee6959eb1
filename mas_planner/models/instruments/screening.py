"""Find false readings: spells in which a sensor sticks or leaves the water, and lone spikes."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from mas_planner.models.instruments.runs import Log
from mas_planner.models.instruments.spells import PLATEAU, SPIKE, STUCK, ZEROS, spells_in
from mas_planner.models.instruments.spikes import spikes

CAUSES = {
    ZEROS: "drop to exactly 0, as when a sounder loses the bottom",
    STUCK: "repeat one value that the log leaps from or to, as a stuck echo does",
    PLATEAU: "leap to another level and stay there, as when a sonde is in the air",
    SPIKE: "look like spikes, as their neighbours contradict them",
}


def false_readings(log: Log, site: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(readings,): a key of CAUSES, or 0. `site` says whose each is, and `places` where that is."""
    rows, causes = log.rows, np.zeros(len(log.rows), np.int64)
    # Down a profile, a leap to another level or to 0 is a cline.
    level = [run for run in log.runs if not np.ptp(rows.depth[run] * log.aspect)]
    spells = spells_in(replace(log, runs=level))
    for spell, cause in spells:
        causes[spell] = cause or causes[spell]
    rest = np.flatnonzero(causes == 0)
    used, renumbered = np.unique(site[rest], return_inverse=True)
    lone = rest[spikes(renumbered, places[used], rows.value[rest])]
    causes[lone] = SPIKE
    suspects = list({spell.rows[-1]: spell.rows for spell in spells}.values())  # one for each place
    suspects += [lone[site[lone] == number] for number in np.unique(site[lone])]
    for suspect in _on_a_ridge(log, suspects, trusted=causes == 0):
        causes[suspect] = 0
    causes[rows.limit != 0] = 0
    return causes


def _on_a_ridge(log: Log, suspects: list[np.ndarray], trusted: np.ndarray) -> list[np.ndarray]:
    """The suspects that are three of like height in a line, with no trusted reading between."""
    xy, values = log.rows.xy, log.rows.value
    if len(suspects) < 3 or not trusted.any():
        return []
    others, middles = KDTree(xy[trusted]), np.array([xy[rows].mean(axis=0) for rows in suspects])
    known, heights = np.flatnonzero(trusted), np.zeros(len(suspects))
    for k, rows in enumerate(suspects):
        nearest = known[others.query(middles[k], [*range(1, min(len(rows) + 6, others.n) + 1)])[1]]
        around = nearest[~np.isin(nearest, rows)][:6]
        heights[k] = np.median(values[rows]) - np.median(values[around]) if len(around) else 0
    near = KDTree(middles).query(middles, min(7, len(middles)))[1][:, 1:]
    links = middles[near] - middles[:, None]
    lengths = np.linalg.norm(links, axis=2)
    clear = others.query(middles[:, None] + links / 2)[0] > lengths / 4
    alike = np.abs(heights[near] - heights[:, None]) < np.abs(heights[near] + heights[:, None]) / 3
    directions = links / np.maximum(lengths, 1e-9)[..., None] * (clear & alike)[..., None]
    middle, a, b = np.nonzero(directions @ directions.swapaxes(1, 2) < -0.7)  # over 135° apart
    return [suspects[k] for k in np.unique([middle, near[middle, a], near[middle, b]])]
