"""The picture of a change: the two maps, their difference, and its uncertainty."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from mas_planner.area.grid import Area
from mas_planner.report.exports.shapes import lines_of
from mas_planner.report.pictures.canvas import HALO, Canvas, literal, uncertainty_style
from mas_planner.report.scales import robust_range
from mas_planner.report.words.totals import MAX_LISTED_ZONES, verdict
from mas_planner.results.changes import StoredChange
from mas_planner.results.summary import label_of

FELL, UNCLEAR, ROSE = "#2166ac", "#f7f7f7", "#b2182b"


def change_picture(
    change: StoredChange, before: np.ndarray, after: np.ndarray, zones: dict[str, Any]
) -> bytes:
    """The maps are by voxel. Of a volume it shows the mean down each cell, and each level's."""
    area, summary, columns = change.area, change.summary, change.columns
    canvas, label = Canvas(area, 3, 2), label_of(summary["quantity"], summary["unit"])
    earlier, later, last, difference, uncertainty, significant = canvas.panels
    down = ", mean over depth" if area.levels else ""
    maps = before, after, columns["mean"], columns["sd"], columns["significant"]
    before, after, mean, sd, signs = (_mean_by(area.voxels.cell, area, values) for values in maps)
    low, high = robust_range(np.append(before, after))
    canvas.shade(earlier, f"Before{down}", before, label, vmin=low, vmax=high)
    canvas.shade(later, f"After{down}", after, label, vmin=low, vmax=high)
    largest = robust_range(np.abs(mean)).high or 1
    title = f"After less before{down}"
    canvas.shade(difference, title, mean, label, cmap="RdBu_r", vmin=-largest, vmax=largest)
    title = f"Its uncertainty{down}"
    canvas.shade(uncertainty, title, sd, "standard deviation", **uncertainty_style(sd))
    if area.levels:
        net = "share of the depth that rose, less that which fell"
        canvas.shade(significant, "Significant change", signs, net, cmap="RdBu_r", vmin=-1, vmax=1)
        _draw_profile(last, area, columns["mean"], label)
    else:
        colours, chance = ListedColormap([FELL, UNCLEAR, ROSE]), columns["chance_of_rise"]
        canvas.shade(significant, "Significant change", signs, None, cmap=colours, vmin=-1, vmax=1)
        for name, colour in (("significant rise", ROSE), ("significant fall", FELL)):
            canvas.marks(significant, np.zeros((0, 2)), "s", color=colour, label=name)
        canvas.shade(last, "Chance of a rise", chance, "chance", cmap="RdBu_r", vmin=0, vmax=1)
    _draw_zones(canvas, difference, zones)
    return canvas.finish(significant, f"{summary['quantity']}: {verdict(summary['totals'])}")


def _mean_by(groups: np.ndarray, area: Area, values: np.ndarray) -> np.ndarray:
    """The mean of the voxels in each group, weighted by their sizes."""
    sizes = area.voxels.sizes
    return np.asarray(np.bincount(groups, sizes * values) / np.bincount(groups, sizes))


def _draw_profile(axes: Axes, area: Area, change: np.ndarray, label: str) -> None:
    assert area.levels is not None
    means = _mean_by(area.voxels.level, area, change)
    axes.axvline(0, color="#555555", linewidth=0.6)
    axes.plot(means, area.levels.centres[: len(means)], ".-", color="black")
    axes.set(title="Mean change on each level", xlabel=literal(label), ylabel="depth (m)")
    axes.invert_yaxis()


def _draw_zones(canvas: Canvas, axes: Axes, zones: dict[str, Any]) -> None:
    shown = shapely.box(*canvas.area.xy.min(axis=0), *canvas.area.xy.max(axis=0))
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())  # a zone may reach far off the map
    for name, zone in zones.items():
        for line in lines_of(zone):
            canvas.marks(axes, line, "-", color="black", linewidth=0.8)
        if len(zones) <= MAX_LISTED_ZONES and (part := zone.intersection(shown)).area:
            x, y = shapely.get_coordinates(part.representative_point())[0] / canvas.scale
            axes.text(x, y, literal(name[:30]), ha="center", path_effects=HALO, clip_on=True)
