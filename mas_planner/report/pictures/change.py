"""The picture of a change: the two maps, their difference, and its uncertainty."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from mas_planner.area.grid import Area
from mas_planner.report.exports.shapes import lines_of
from mas_planner.report.pictures.run import OUTLINE, Canvas, bulk, plain
from mas_planner.report.words.totals import MOST_ZONES, verdict
from mas_planner.results.changes import StoredChange
from mas_planner.results.summary import label_of

FELL, UNCLEAR, ROSE = "#2166ac", "#f7f7f7", "#b2182b"


def change_picture(
    found: StoredChange, before: np.ndarray, after: np.ndarray, zones: dict[str, Any]
) -> bytes:
    """The maps are by voxel. Of a volume it shows the mean down each cell, and each level's."""
    area, summary, columns = found.area, found.summary, found.columns
    label = label_of(summary["quantity"], summary["unit"])
    canvas = Canvas(area, 3, 2)
    earlier, later, last, difference, doubt, significant = canvas.panels
    down = ", mean over depth" if area.levels else ""
    before, after, mean, sd = (
        _mean_by(area.voxels.cell, area, each)
        for each in (before, after, columns["mean"], columns["sd"])
    )
    low, high = bulk(np.append(before, after))
    canvas.shade(earlier, f"Before{down}", before, label, vmin=low, vmax=high)
    canvas.shade(later, f"After{down}", after, label, vmin=low, vmax=high)
    most = bulk(np.abs(mean))[1] or 1
    diverging: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -most, "vmax": most}
    canvas.shade(difference, f"After less before{down}", mean, label, **diverging)
    dark: dict[str, Any] = {"cmap": "magma_r", "vmin": 0, "vmax": bulk(sd)[1] or 1}
    canvas.shade(doubt, f"Its uncertainty{down}", sd, "standard deviation", **dark)

    signs = _mean_by(area.voxels.cell, area, columns["significant"])
    style: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}
    if area.levels:
        shares = "share of the depth that rose, less that which fell"
        canvas.shade(significant, "Significant change", signs, shares, **style)
        _draw_profile(last, area, columns["mean"], label)
    else:
        style["cmap"] = ListedColormap([FELL, UNCLEAR, ROSE])
        canvas.shade(significant, "Significant change", signs, None, **style)
        for name, colour in (("significant rise", ROSE), ("significant fall", FELL)):
            canvas.marks(significant, np.zeros((0, 2)), "s", color=colour, label=name)
        style["vmin"], style["cmap"] = 0, "RdBu_r"
        canvas.shade(last, "Chance of a rise", columns["chance_of_rise"], "chance", **style)
    _draw_zones(canvas, difference, zones)
    title = f"{summary['quantity']}: {verdict(summary['totals'])}"
    return canvas.finish(significant, np.zeros((0, 2)), title)


def _mean_by(groups: np.ndarray, area: Area, values: np.ndarray) -> np.ndarray:
    """Of the voxels in each cell, or on each level."""
    sizes = area.voxels.sizes
    return np.asarray(np.bincount(groups, sizes * values) / np.bincount(groups, sizes))


def _draw_profile(axes: Axes, area: Area, change: np.ndarray, label: str) -> None:
    assert area.levels is not None
    means = _mean_by(area.voxels.level, area, change)
    axes.axvline(0, color="#555555", linewidth=0.6)
    axes.plot(means, area.levels.centres[: len(means)], ".-", color="black")
    axes.set(title="Mean change on each level", xlabel=plain(label), ylabel="depth (m)")
    axes.invert_yaxis()


def _draw_zones(canvas: Canvas, axes: Axes, zones: dict[str, Any]) -> None:
    shown = shapely.box(*canvas.area.xy.min(axis=0), *canvas.area.xy.max(axis=0))
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())  # a zone may reach far off the map
    for name, zone in zones.items():
        for line in lines_of(zone):
            canvas.marks(axes, line, "-", color="black", linewidth=0.8)
        if len(zones) <= MOST_ZONES and (part := zone.intersection(shown)).area:
            x, y = shapely.get_coordinates(part.representative_point())[0] / canvas.metres
            axes.text(x, y, plain(name[:30]), ha="center", path_effects=OUTLINE, clip_on=True)
