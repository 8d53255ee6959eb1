"""A figure whose panels are maps of one area; and the colours and text that all pictures share."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import LogLocator, StrMethodFormatter

from mas_planner.area.geometry.fence import polygons_of
from mas_planner.area.grid import Area
from mas_planner.report.exports.shapes import contours, lines_of, up_to_the_shore
from mas_planner.report.scales import distance_unit, robust_range

LAND, CONTOUR = "#d9d4c7", "#ff2d95"
COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")  # Okabe-Ito
HALO: list[Any] = [patheffects.withStroke(linewidth=3, foreground="white")]
HATCHED: dict[str, Any] = {"fill": False, "linewidth": 0, "hatch": "/////"}
LETTERS_AN_INCH = 12  # of a panel's height, that fit on a line beside its colour bar


def robot_colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def literal(text: str) -> str:
    """Text that matplotlib will not read as a formula."""
    return text.replace("$", r"\$")


def wrapped(label: str) -> str:
    """A tick's label on short lines, as a long one would leave no room for the map."""
    return literal(textwrap.fill(label, 12, max_lines=3, placeholder="…"))


def png(figure: Figure) -> bytes:
    data = io.BytesIO()
    if engine := figure.get_layout_engine():  # or `savefig` would draw it all twice
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(data, format="png", dpi=110, metadata={"Software": None})
    return data.getvalue()


def uncertainty_style(values: np.ndarray) -> dict[str, Any]:
    return {"cmap": "magma_r", "vmin": 0, "vmax": robust_range(values).high or 1}


def _arrow_ends(values: np.ndarray, norm: Any) -> str:
    """The ends of a colour bar that are drawn as arrows, as some values lie past them."""
    values, slack = values[np.isfinite(values)], 0.01 * (norm.vmax - norm.vmin)
    below, above = (values < norm.vmin - slack).any(), (values > norm.vmax + slack).any()
    if below:
        return "both" if above else "min"
    return "max" if above else "neither"


class Canvas:
    """Panels of one area. It is given metres, and draws in its `unit`, which is `scale` metres."""

    def __init__(self, area: Area, columns: int, rows: int, strips: Sequence[float] = ()) -> None:
        """`strips` are the heights, in inches, of panels that span the figure under the rest."""
        self.area = area
        self.unit, self.scale = distance_unit(area.extent.max())
        width, height = np.ptp(area.xy, axis=0) + area.cell
        aspect = float(np.clip(height / width, 0.25, 1.0 if strips else 1.4))
        inches = {1: 8, 2: 11, 3: 15}[columns]
        heights = [0.76 * inches / columns * aspect + 0.8] * rows + [*strips]  # room for the labels
        self.figure = Figure(figsize=(inches, sum(heights) + 0.8), layout="constrained")
        grid = self.figure.add_gridspec(len(heights), columns, height_ratios=heights)
        self.panels = [self.figure.add_subplot(grid[k]) for k in range(rows * columns)]
        self.strips = [self.figure.add_subplot(grid[k, :]) for k in range(rows, len(heights))]
        self._bar_letters = int(LETTERS_AN_INCH * heights[0])
        self._index = up_to_the_shore(area)
        # Cell corners, projected where the lattice is in degrees.
        corners = np.stack(np.meshgrid(*area.edges, indexing="ij"), axis=-1)
        self._corners = area.in_metres(corners.reshape(-1, 2)).reshape(corners.shape) / self.scale

    def shade(
        self, axes: Axes, title: str, values: np.ndarray, label: str | None, **style: Any
    ) -> None:
        """Colour the cells by `values`. A `label` adds a colour bar, which names any `classes`."""
        classes = style.pop("classes", ())
        if logarithmic := isinstance(style.get("norm"), LogNorm):
            values = np.maximum(values, 1e-30)  # or a zero would look like land
        image = np.ma.masked_array(values[self._index], self._index < 0)
        mesh = axes.pcolormesh(self._corners[..., 0], self._corners[..., 1], image, **style)
        axes.set(title=literal(title), xlabel=f"east ({self.unit})", ylabel=f"north ({self.unit})")
        axes.set(aspect="equal", facecolor=LAND)
        axes.locator_params(nbins=6)
        if fence := self.area.fence:
            shore = self._patch(axes, fence.shore, fill=False, color="#555555", linewidth=0.6)
            mesh.set_clip_path(shore)
        if label is None:
            return
        ends = _arrow_ends(values, mesh.norm)
        label = literal(textwrap.fill(label, self._bar_letters, max_lines=3, placeholder="…"))
        bar = self.figure.colorbar(mesh, ax=axes, label=label, shrink=0.85, extend=ends)
        if classes:
            bar.set_ticks(range(len(classes)), labels=[*map(wrapped, classes)])
        if logarithmic:
            bar.locator = LogLocator(subs=(1, 2, 5))
            bar.formatter = StrMethodFormatter("{x:g}")
            bar.minorticks_off()

    def _patch(self, axes: Axes, shape: Any, **style: Any) -> PathPatch:
        rings = [Path(xy / self.scale, closed=True) for xy in lines_of(shapely.normalize(shape))]
        patch = PathPatch(Path.make_compound_path(*rings), **style)
        axes.add_artist(patch)
        return patch

    def contour(self, axes: Axes, chance: np.ndarray, part: Area | None = None) -> None:
        """A threshold's contour and uncertain band. `chance` is by cell, of the area or `part`."""
        shapes = contours(part or self.area, chance)
        if not shapes.uncertain.is_empty:
            self._patch(axes, shapes.uncertain, edgecolor="#ffffff90", **HATCHED)
        for line in lines_of(shapes.line):
            self.marks(axes, line, "-", color=CONTOUR, linewidth=1.2)

    def water(self, axes: Axes, title: str = "", waters: Sequence[Area] = ()) -> None:
        """The area in one colour, darker for each of the robots' `waters` that bars a place."""
        self.shade(axes, title, np.zeros(self.area.size), None, cmap=ListedColormap(["#eaf3fa"]))
        for k, area in enumerate(area for area in dict.fromkeys(waters) if area.whole):
            assert area.fence is not None
            barred = area.fence.barred.intersection(area.fence.shore)
            self.zone(axes, barred, "too shallow" if k == 0 else "")

    def zone(self, axes: Axes, shape: Any, label: str) -> None:
        if not (shape := polygons_of(shape)).is_empty:
            style = {"facecolor": "#e0a03040", "edgecolor": "#b07818", "linewidth": 0.5}
            self._patch(axes, shape, label=label, **style)

    def marks(self, axes: Axes, xy: np.ndarray, marker: str, **style: Any) -> None:
        axes.plot(*(xy / self.scale).T, marker, scalex=False, scaley=False, **style)

    def readings(self, axes: Axes, xy: np.ndarray, label: str = "prior readings") -> None:
        if len(xy):
            shown, size = xy[:: 1 + len(xy) // 20_000, :2], 5 if len(xy) < 200 else 1
            self.marks(axes, shown, "x", color="#555555", markersize=size, label=label)

    def finish(self, axes: Axes, title: str, columns: int = 7) -> bytes:
        """The PNG file, with a legend of the marks on `axes` in so many `columns`."""
        handles, labels = axes.get_legend_handles_labels()
        if 0 < len(labels) <= 20:
            self.figure.legend(
                handles, labels, loc="outside lower center", ncols=columns, frameon=False
            )
        self.figure.suptitle(literal(title))
        return png(self.figure)
