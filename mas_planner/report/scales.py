"""The scales of pictures and pages: ranges, colours, round numbers and ticks."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import LogLocator, MaxNLocator

from mas_planner.area.grid import Area
from mas_planner.results.summary import Results

Ticks = list[tuple[float, str]]  # the share of the way along, and the label
# With a peak of over this many medians, even steps would leave most of a map blank. By judgement.
SKEWED_PEAK = 8


class Range(NamedTuple):
    low: float
    high: float


def robust_range(values: np.ndarray) -> Range:
    """The values' range, cut short where a few extreme cells would take over a colour scale."""
    least, low, high, most = np.quantile(values, [0, 0.02, 0.98, 1]).tolist()
    margin = (high - low) / 2 or np.inf
    return Range(max(least, low - margin), min(most, high + margin))


def colour_range(results: Results) -> tuple[float, float, bool]:
    """The least and the most that the map's colours span, and whether on a log scale."""
    mean, truth = results.estimate.value, results.truth
    shown = mean if truth is None else truth
    if history := results.world.history:  # so that the replay has one scale
        during = (history.times >= 0) & (history.times <= results.summary["duration"])
        shown = np.append(shown, history.values[during])
    low, high = robust_range(shown)
    skewed = results.belief.parameters.kind == "lgp" and high > SKEWED_PEAK * np.median(shown)
    return low, high, bool(skewed and min(shown.min(), mean.min()) > 0)


def class_colours(classes: int) -> list[str]:
    """Colours in order of lightness, so that they read in grey and with any colour blindness."""
    return [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 1, classes))]


def distance_unit(longest: float) -> tuple[str, int]:
    """The unit for an axis that is so many metres long, and the metres in it."""
    return ("km", 1000) if longest > 5000 else ("m", 1)


def round_values(low: float, high: float, most: int) -> np.ndarray:
    """Multiples of 1, 2 or 5 times a power of ten, which cut the range into up to `most` steps."""
    values = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high))
    slack = 1e-9 * (high - low)
    return values[(values >= low - slack) & (values <= high + slack)] + 0.0  # so that none is -0


def colour_ticks(low: float, high: float, log: bool) -> Ticks:
    if high <= low:
        return [(0.0, in_full(low))]
    values, scale = round_values(low, high, 6), np.log if log else np.asarray
    if log:
        locator = LogLocator(subs=(1, 2, 5) if high < 150 * low else (1,), numticks=7)
        values = np.asarray(locator.tick_values(low, high))
        values = values[(values >= low) & (values <= high)]
    shares = (scale(values) - scale(low)) / (scale(high) - scale(low))
    return list(zip(shares.tolist(), map(in_full, values), strict=True))


def edge_ticks(area: Area, corners: np.ndarray) -> list[Ticks]:
    """Ticks for the south and the west edge of the box round `corners`; in degrees if on Earth."""
    (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
    counts = 4, int(np.clip(5 * ((north - south) / (east - west)), 1, 5))
    ticks, shares = [], np.linspace(0, 1, 9)
    for axis, end in enumerate(([east, south], [west, north])):
        edge = np.linspace([west, south], end, len(shares))
        along = edge[:, axis]
        if area.frame:
            along = np.unwrap(area.frame.to_lonlat(edge)[:, axis], period=360)
        values = round_values(along[0], along[-1], counts[axis])
        labels = (in_degrees(v, ("EW", "NS")[axis]) if area.frame else in_full(v) for v in values)
        ticks.append(list(zip(np.interp(values, along, shares).tolist(), labels, strict=True)))
    return ticks


def in_degrees(value: float, sides: str, decimals: int | None = None) -> str:
    """As "73.3°W". `sides` is "EW" or "NS"."""
    value, (positive, negative) = (value + 180) % 360 - 180, tuple(sides)
    form = ".9g" if decimals is None else f".{decimals}f"
    return f"{abs(round(value, 8)):{form}}°{negative if value < 0 else positive}"


def in_full(value: float) -> str:
    return f"{float(f'{value:.10g}'):,.10g}"
