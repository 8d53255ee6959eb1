"""Spells in a log that the field itself would hardly make: zeros, a frozen value, a plateau."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from mas_planner.models.instruments.runs import Log
from mas_planner.models.instruments.spikes import FAR, usual_deviation

ZEROS, STUCK, PLATEAU, SPIKE = range(1, 5)
LEAP, SHORT_LEAP = 10.0, 3.5  # a log's larger usual steps, in one
LONGEST = 0.3  # of a log, for a spell in it
MOST_ZEROS = 0.15  # of a log: where there are more, zero is a true value
FROZEN, RARE_REPEATS = 7, 0.2  # equal values in a row, in a log with under that share of repeats
FLAT = 0.1  # a plateau's deviation, over its height
LIFTED = 0.03  # of a peak's height: if it lifts the readings beside it by more, it is a true one

Spell = tuple[np.ndarray, int]  # its rows, and its cause; 0 if it is abrupt but may well be true


def spells_in(log: Log) -> list[Spell]:
    """Where two overlap, the later has the surer cause."""
    values, found = log.rows.value, list[Spell]()
    steps = np.abs(np.concatenate([[0.0], *(np.diff(values[run]) for run in log.runs)]))
    if not steps.any():
        return found
    # A coarse sensor mostly repeats itself, so its least step counts too.
    usual = max(float(np.quantile(steps, 0.9)), float(steps[steps > 0].min()))
    zeros_are_rare = np.mean(values == 0) < MOST_ZEROS
    repeats_are_rare = np.mean(steps == 0) < RARE_REPEATS
    some = values[:: 1 + len(values) // 5000]
    for run in log.runs:
        own = values[run]
        each = [*_between_leaps(own, usual, some, len(values))]
        each += _frozen(own, usual) if repeats_are_rare else ()
        each += _zeros(own, usual) if zeros_are_rare else ()
        found += [(run[rows], cause) for rows, cause in each]
    return found


def _sides(values: np.ndarray, rows: slice) -> np.ndarray:
    """The values just before and just after, where there are any."""
    return values[[k for k in (rows.start - 1, rows.stop) if 0 <= k < len(values)]]


def _spans(mask: np.ndarray) -> list[list[int]]:
    """The first and the end of each stretch that is true."""
    return list(np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist())


def _zeros(values: np.ndarray, usual: float) -> Iterator[tuple[slice, int]]:
    for first, end in _spans(values == 0):
        sides = _sides(values, slice(first, end))
        if len(sides) and np.abs(sides).min() > SHORT_LEAP * usual:
            yield slice(first, end), ZEROS


def _frozen(values: np.ndarray, usual: float) -> Iterator[tuple[slice, int]]:
    """One value over and over, and then a step to where the field has got to."""
    for first, last in _spans(np.diff(values) == 0):
        step = abs(values[min(last + 1, len(values) - 1)] - values[last])
        if last - first >= FROZEN - 1 and values[first] and step > SHORT_LEAP * usual:
            yield slice(first + 1, last + 1), STUCK


def _between_leaps(
    values: np.ndarray, usual: float, some: np.ndarray, count: int
) -> Iterator[tuple[slice, int]]:
    """`some` are a sample of the whole log's `count` values.

    A slow sensor takes a few readings over a leap. They belong to the spell.
    """
    leaps = _spans(np.abs(np.diff(values)) > LEAP * usual)
    ends = pairwise([[-1, 0], *leaps, [len(values) - 1, len(values)]])
    spells = [(slice(a[0] + 1, b[1]), values[a[1] : b[0] + 1]) for a, b in ends]
    spells += [(slice(a + 1, b), values[a + 1 : b]) for a, b in leaps if b > a + 1]  # up and down
    for rows, level in spells:
        heights = np.median(level) - (sides := _sides(values, rows))
        if not len(sides) or len(level) > LONGEST * count or heights.min() * heights.max() <= 0:
            continue
        around = np.append(values[: rows.start][-5:], values[rows.stop :][:5])
        height, lift = float(np.abs(heights).min()), np.abs(sides - np.median(around)).max()
        climbing = len(sides) == 1 and len(level) < len(values[rows])  # it may end on a hotspot
        flat = len(level) >= 3 and level.std() < FLAT * height
        sheer = flat or (lift < LIFTED * height and not climbing)
        yield rows, _cause(level, height, some) if sheer and np.ptp(sides) < height / 3 else 0


def _cause(level: np.ndarray, height: float, some: np.ndarray) -> int:
    middle = float(np.median(level))
    others = some[np.abs(some - middle) > FLAT * height]  # it may have happened twice
    if len(others) < len(some) * (1 - LONGEST) or height < FAR * usual_deviation(others):
        return 0
    if len(level) >= 3 and np.ptp(level) == 0:
        return STUCK
    if np.quantile(others, 0.01) < middle < np.quantile(others, 0.99):
        return 0
    return SPIKE if len(level) < 3 else PLATEAU if level.std() < FLAT * height else 0
