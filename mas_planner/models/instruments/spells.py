"""Spells in a log that the field itself would hardly make: zeros, a frozen value, a plateau."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mas_planner.models.instruments.runs import Log
from mas_planner.models.instruments.spikes import OUTLYING, winsorised_sd

MAY_BE_TRUE, ZEROS, STUCK, PLATEAU, SPIKE = range(5)  # the causes of a spell
# These trade keeping false readings against losing true ones. By judgement.
LEAP, SHORT_LEAP = 10.0, 3.5  # in usual steps, which are the 90th percentile of a log's
LONGEST = 0.3  # of a log, for a spell in it
MAX_ZEROS = 0.15  # of a log: where there are more, zero is a true value
FROZEN, RARE_REPEATS = 7, 0.2  # equal values in a row, in a log with under that share of repeats
FLAT = 0.1  # a plateau's standard deviation, over its height
LIFTED = 0.03  # of a peak's height: if it lifts the readings beside it by more, it is a true one


class Spell(NamedTuple):
    rows: np.ndarray
    cause: int


def spells_in(log: Log) -> list[Spell]:
    """A log's abrupt spells. Where two overlap, the later has the surer cause."""
    values, spells = log.rows.value, list[Spell]()
    steps = np.abs(np.concatenate([[0.0], *(np.diff(values[run]) for run in log.runs)]))
    if not steps.any():
        return spells
    # A coarse sensor mostly repeats itself, so its least step counts too.
    usual_step = max(float(np.quantile(steps, 0.9)), float(steps[steps > 0].min()))
    zeros_are_rare = np.mean(values == 0) < MAX_ZEROS
    repeats_are_rare = np.mean(steps == 0) < RARE_REPEATS
    for run in log.runs:
        for rows, cause in _between_leaps(values[run], usual_step, values):
            spells.append(Spell(run[rows], cause))
        if repeats_are_rare:
            spells += [Spell(run[rows], STUCK) for rows in _frozen(values[run], usual_step)]
        if zeros_are_rare:
            spells += [Spell(run[rows], ZEROS) for rows in _zeros(values[run], usual_step)]
    return spells


def _sides(values: np.ndarray, rows: slice) -> np.ndarray:
    """The values just before and just after, where there are any."""
    return values[[k for k in (rows.start - 1, rows.stop) if 0 <= k < len(values)]]


def _spans(mask: np.ndarray) -> list[slice]:
    """Where the mask is true."""
    ends = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(start, stop) for start, stop in ends.reshape(-1, 2).tolist()]


def _zeros(values: np.ndarray, usual_step: float) -> Iterator[slice]:
    for rows in _spans(values == 0):
        sides = _sides(values, rows)
        if len(sides) and np.abs(sides).min() > SHORT_LEAP * usual_step:
            yield rows


def _frozen(values: np.ndarray, usual_step: float) -> Iterator[slice]:
    """One value over and over, and then a step to where the field has got to."""
    for repeats in _spans(np.diff(values) == 0):
        first, last = repeats.start, repeats.stop
        step = abs(values[min(last + 1, len(values) - 1)] - values[last])
        if last - first >= FROZEN - 1 and values[first] and step > SHORT_LEAP * usual_step:
            yield slice(first + 1, last + 1)


def _between_leaps(
    values: np.ndarray, usual_step: float, whole_log: np.ndarray
) -> Iterator[tuple[slice, int]]:
    """The rows and the cause of each level that a run leaps to, and then back from.

    A slow sensor takes a few readings over a leap. They belong to the spell, but not to its level.
    """
    # A leap is from the row `start` to the row `stop`. The run's two ends count as leaps.
    leaps, count = _spans(np.abs(np.diff(values)) > LEAP * usual_step), len(values)
    spells = [
        (slice(into.start + 1, out.stop), values[into.stop : out.start + 1])
        for into, out in pairwise([slice(-1, 0), *leaps, slice(count - 1, count)])
    ]
    within = [slice(leap.start + 1, leap.stop) for leap in leaps]  # where it goes up and down
    spells += [(rows, values[rows]) for rows in within if rows.stop > rows.start]
    for rows, level in spells:
        sides = _sides(values, rows)
        if not len(sides) or len(level) > LONGEST * len(whole_log):
            continue
        heights = np.median(level) - sides
        if heights.min() * heights.max() <= 0:  # a stair
            continue
        around = np.append(values[: rows.start][-5:], values[rows.stop :][:5])
        height, lift = float(np.abs(heights).min()), np.abs(sides - np.median(around)).max()
        climbing = len(sides) == 1 and len(level) < len(values[rows])  # it may end on a hotspot
        flat = len(level) >= 3 and level.std() < FLAT * height
        sheer = flat or (lift < LIFTED * height and not climbing)
        comes_back = np.ptp(sides) < height / 3
        yield rows, _cause(level, height, whole_log) if sheer and comes_back else MAY_BE_TRUE


def _cause(level: np.ndarray, height: float, whole_log: np.ndarray) -> int:
    middle, sample = float(np.median(level)), whole_log[:: 1 + len(whole_log) // 5000]
    others = sample[np.abs(sample - middle) > FLAT * height]  # it may have happened twice
    if len(others) < len(sample) * (1 - LONGEST) or height < OUTLYING * winsorised_sd(others):
        return MAY_BE_TRUE
    if len(level) >= 3 and np.ptp(level) == 0:
        return STUCK
    if np.quantile(others, 0.01) < middle < np.quantile(others, 0.99):
        return MAY_BE_TRUE
    if len(level) < 3:
        return SPIKE
    return PLATEAU if level.std() < FLAT * height else MAY_BE_TRUE
