"""Write each isoline's level on it, where no two labels meet. Lengths are in points."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes

from mas_planner.report.scales import in_full

# These trade clutter against a level that is hard to find. By judgement.
MAX_LABELLED = 14  # levels
LABEL_SIZE = 6.0
LABELS_PER_LEVEL, LABELS_APART = 4, 130.0


def label_isolines(axes: Axes, isolines: dict[float, Any]) -> None:
    """`isolines` has the shapely lines on the page, by level."""
    labelled = thinned(list(isolines))
    taken: list[tuple[np.ndarray, float, float]] = []  # each label's place, radius and level
    radii = {level: 0.33 * LABEL_SIZE * len(in_full(level)) + 2 for level in labelled}
    spots = {level: _label_spots(isolines[level], radii[level]) for level in labelled}
    # One label for each level in turn, and first for those that have the least choice.
    for level in sorted(labelled, key=lambda level: len(spots[level])) * LABELS_PER_LEVEL:
        free = spots[level]
        for at, radius, other in taken:
            room = LABELS_APART if other == level else radius + radii[level] + 4
            free = free[np.hypot(*(free[:, :2] - at).T) > room]
        if len(free):
            x, y, angle = free[0]
            taken.append((free[0, :2], radii[level], level))
            # A halo would turn the text into outlines.
            box = {"boxstyle": "round,pad=0.12", "facecolor": "#ffffffd8", "linewidth": 0}
            keys: dict[str, Any] = {"ha": "center", "va": "center", "bbox": box, "zorder": 5}
            axes.text(x, y, in_full(level), size=LABEL_SIZE, rotation=angle, **keys)


def thinned(levels: list[float]) -> list[float]:
    """The levels to label: all, or every second, fifth, tenth and so on, counted from 0."""
    if len(levels) <= MAX_LABELLED:
        return levels
    every = next(k for k in (2, 5, 10, 20, 50, 100, 1000) if len(levels) / k <= MAX_LABELLED)
    return [level for level in levels if round(level / (levels[1] - levels[0])) % every == 0]


def _label_spots(lines: Any, radius: float) -> np.ndarray:
    """(n, 3): x, y and the angle in degrees, where a label fits. The straightest come first."""
    spots, chords = [np.zeros((0, 3))], [np.zeros(0)]
    for line in shapely.get_parts(lines):
        along = np.arange(1.5 * radius, line.length - 1.5 * radius, 4)
        before, at, after = (
            shapely.get_coordinates(shapely.line_interpolate_point(line, along + shift))
            for shift in (-1.5 * radius, 0, 1.5 * radius)
        )
        east, north = (after - before).T
        spots.append(np.column_stack([at, (np.degrees(np.arctan2(north, east)) + 90) % 180 - 90]))
        # Of those that are about as straight, one that is far from the line's ends.
        chords.append(np.hypot(east, north) + 0.01 * np.minimum(along, line.length - along))
    return np.concatenate(spots)[np.argsort(-np.concatenate(chords), kind="stable")]
