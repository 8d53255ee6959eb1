"""Find false readings: spells in which a sensor sticks or leaves the water, and lone spikes."""

from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from mas_planner.models.instruments.runs import Log
from mas_planner.models.instruments.spikes import FAR, spikes, usual_deviation

ZEROS, STUCK, PLATEAU, SPIKE = range(1, 5)
CAUSES = {
    ZEROS: "drop to exactly 0, as when a sounder loses the bottom",
    STUCK: "repeat one value that the log leaps from or to, as a stuck echo does",
    PLATEAU: "leap to another level and stay there, as when a sonde is in the air",
    SPIKE: "look like spikes, as their neighbours contradict them",
}
LEAP, SHORT_LEAP = 10.0, 3.5  # a log's larger usual steps, in one
LONGEST = 0.3  # of a run, for a spell in it
MOST_ZEROS = 0.15  # of a log: where there are more, zero is a true value
FROZEN, RARE_REPEATS = 7, 0.2  # equal values in a row, in a log with under that share of repeats
FLAT = 0.1  # a plateau's deviation, over its height


def false_readings(log: Log, site: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(readings,): a key of CAUSES, or 0. `site` says whose each is, and `places` where that is."""
    rows, causes = log.rows, np.zeros(len(log.rows), np.int64)
    spells = _spells(log)
    for spell, cause in spells:
        causes[spell] = cause
    rest = np.flatnonzero(causes == 0)
    used, renumbered = np.unique(site[rest], return_inverse=True)
    lone = rest[spikes(renumbered, places[used], rows.value[rest])]
    causes[lone] = SPIKE
    suspects = [spell for spell, _ in spells]
    suspects += [lone[site[lone] == each] for each in np.unique(site[lone])]
    for suspect in _borne_out(log, suspects, causes == 0):
        causes[suspect] = 0
    return causes * (rows.limit == 0)


def _spells(log: Log) -> list[tuple[np.ndarray, int]]:
    """Rows between two sheer steps, or one and the end of a run; each with its cause."""
    values, found = log.rows.value, list[tuple[np.ndarray, int]]()
    steps = np.abs(np.concatenate([[0.0], *(np.diff(values[run]) for run in log.runs)]))
    if not steps.any():
        return found
    # A coarse sensor mostly repeats itself, so its least step counts too.
    usual = max(float(np.quantile(steps, 0.9)), float(steps[steps > 0].min()))
    zeros_are_rare, repeats = np.mean(values == 0) < MOST_ZEROS, np.mean(steps == 0)
    for run in log.runs:
        own = values[run]
        edges = np.flatnonzero(np.diff(own == 0)) + 1 if zeros_are_rare else []
        for first, end in pairwise([0, *edges, len(own)]):
            sides = own[[k for k in (first - 1, end) if 0 <= k < len(own)]]
            if own[first] == 0 and len(sides) and np.abs(sides).min() > SHORT_LEAP * usual:
                found.append((run[first:end], ZEROS))
        if repeats < RARE_REPEATS:  # a frozen value, and then a step to where the field has got
            for first, end in pairwise([0, *np.flatnonzero(np.diff(own)) + 1]):
                if (
                    end - first >= FROZEN
                    and own[first]
                    and abs(own[end] - own[first]) > SHORT_LEAP * usual
                ):
                    found.append((run[first + 1 : end], STUCK))
        # A slow sensor takes a few readings over a leap. They belong to the spell.
        sheer = np.abs(np.diff(own)) > LEAP * usual
        leaps = np.flatnonzero(np.diff(sheer, prepend=False, append=False)).reshape(-1, 2)
        for rise, fall in pairwise([(-1, 0), *leaps.tolist(), (len(own) - 1, len(own))]):
            sides = own[[k for k in (rise[0], fall[1]) if 0 <= k < len(own)]]
            spell, level = run[rise[0] + 1 : fall[1]], own[rise[1] : fall[0] + 1]
            if len(spell) < LONGEST * len(values) and (
                cause := _cause(level, sides, values, spell)
            ):
                found.append((spell, cause))
        for first, end in leaps.tolist():  # up and straight down again
            middle = own[first + 1 : end]
            if len(middle) and _cause(middle[:1], own[[first, end]], values, run[first + 1 : end]):
                found.append(
                    (
                        run[first + 1 : end],
                        STUCK if np.ptp(middle) == 0 < end - first - 2 else SPIKE,
                    )
                )
    return sorted(found, key=lambda spell: -spell[1])


def _cause(level: np.ndarray, sides: np.ndarray, values: np.ndarray, spell: np.ndarray) -> int:
    """Of a spell at that `level`, from the readings on its two sides and all the others."""
    heights, middle = np.median(level) - sides, float(np.median(level))
    if (
        not len(sides)
        or heights.min() * heights.max() <= 0
        or np.ptp(sides) > np.abs(heights).min() / 3
    ):
        return 0
    others, height = np.delete(values, spell)[:: 1 + len(values) // 5000], np.abs(heights).min()
    others = others[np.abs(others - middle) > FLAT * height]  # it may have happened twice
    if len(others) < min(len(values), 2500) * (1 - LONGEST) or height < FAR * usual_deviation(
        others
    ):
        return 0
    if np.quantile(others, 0.01) < middle < np.quantile(others, 0.99) and np.ptp(level):
        return 0
    if len(level) < 3:
        return SPIKE
    return STUCK if np.ptp(level) == 0 else PLATEAU if level.std() < FLAT * height else 0


def _borne_out(log: Log, suspects: list[np.ndarray], trusted: np.ndarray) -> list[np.ndarray]:
    """Those on a ridge: three of like height in a line, with no trusted reading between them."""
    xy, values = log.rows.xy, log.rows.value
    if len(suspects) < 3 or not trusted.any():
        return []
    others, middles = KDTree(xy[trusted]), np.array([xy[rows].mean(axis=0) for rows in suspects])
    around = np.median(
        values[trusted][others.query(middles, min(6, others.n))[1].reshape(len(middles), -1)],
        axis=1,
    )
    heights = np.array([np.median(values[rows]) for rows in suspects]) - around
    near = KDTree(middles).query(middles, min(7, len(middles)))[1][:, 1:]
    links = middles[near] - middles[:, None]
    lengths = np.linalg.norm(links, axis=2)
    clear = others.query(middles[:, None] + links / 2)[0] > lengths / 4
    alike = np.abs(heights[near] - heights[:, None]) < np.abs(heights[near] + heights[:, None]) / 3
    directions = links / np.maximum(lengths, 1e-9)[..., None] * (clear & alike)[..., None]
    middle, a, b = np.nonzero(directions @ directions.swapaxes(1, 2) < -0.7)
    return [suspects[k] for k in np.unique([middle, near[middle, a], near[middle, b]])]
