"""Pictures of an area and of a finished run."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize, to_hex
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import LogLocator, StrMethodFormatter

from mas_planner.area.geometry.fence import polygons_of
from mas_planner.area.grid import Area
from mas_planner.journal.amendments import closed_water
from mas_planner.journal.world import World
from mas_planner.report.exports.shapes import contours, lines_of, up_to_the_shore
from mas_planner.results.classes import class_labels
from mas_planner.results.summary import Results

BLOCKED, CONTOUR = "#d9d4c7", "#ff2d95"
COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")  # Okabe-Ito
OUTLINE: list[Any] = [patheffects.withStroke(linewidth=3, foreground="white")]


def plain(text: str) -> str:
    """Text that matplotlib will not read as a formula."""
    return text.replace("$", r"\$")


def wrapped(label: str) -> str:
    """For a tick, beside which a long one would leave no room for the map."""
    return plain(textwrap.fill(label, 12, max_lines=3, placeholder="…"))


def png(figure: Figure) -> bytes:
    data = io.BytesIO()
    if engine := figure.get_layout_engine():  # or `savefig` would draw it all twice
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(data, format="png", dpi=110, metadata={"Software": None})
    return data.getvalue()


def _beyond(values: np.ndarray, norm: Any) -> str:
    """The ends of a colour bar that are drawn as arrows, as some values lie past them."""
    values = values[np.isfinite(values)]
    if not len(values):
        return "neither"
    slack = 0.01 * (norm.vmax - norm.vmin)
    below, above = values.min() < norm.vmin - slack, values.max() > norm.vmax + slack
    return "both" if below and above else "min" if below else "max" if above else "neither"


class Canvas:
    """Panels of one area, in metres or kilometres."""

    def __init__(self, area: Area, columns: int, rows: int, strips: Sequence[float] = ()) -> None:
        """`strips` are the heights, in inches, of panels that span the figure under the rest."""
        self.area, self.metres = area, 1000 if area.extent.max() > 5000 else 1
        width, height = np.ptp(area.xy, axis=0) + area.cell
        tall = float(np.clip(height / width, 0.25, 1.0 if strips else 1.4))
        wide = (8, 11, 15)[columns - 1]
        heights = [0.76 * wide / columns * tall + 0.8] * rows + [*strips]
        self.figure = Figure(figsize=(wide, sum(heights) + 0.8), layout="constrained")
        grid = self.figure.add_gridspec(len(heights), columns, height_ratios=heights)
        self.panels = [self.figure.add_subplot(grid[k]) for k in range(rows * columns)]
        self.strips = [self.figure.add_subplot(grid[k, :]) for k in range(rows, len(heights))]
        self._index = up_to_the_shore(area)
        # Cell corners, projected where the lattice is in degrees.
        corners = np.stack(np.meshgrid(*area.edges, indexing="ij"), axis=-1)
        self._corners = area.in_metres(corners.reshape(-1, 2)).reshape(corners.shape) / self.metres

    def shade(
        self,
        axes: Axes,
        title: str,
        values: np.ndarray,
        label: str | None,
        classes: Sequence[str] = (),
        **style: Any,
    ) -> None:
        if logarithmic := isinstance(style.get("norm"), LogNorm):
            values = np.maximum(values, 1e-30)  # or a zero would look like land
        image = np.ma.masked_array(values[self._index], self._index < 0)
        mesh = axes.pcolormesh(self._corners[..., 0], self._corners[..., 1], image, **style)
        unit = "km" if self.metres > 1 else "m"
        axes.set(title=plain(title), xlabel=f"east ({unit})", ylabel=f"north ({unit})")
        axes.set(aspect="equal", facecolor=BLOCKED)
        axes.locator_params(nbins=6)
        if self.area.fence:
            shore = self._patch(
                axes, self.area.fence.shore, fill=False, color="#555555", linewidth=0.6
            )
            mesh.set_clip_path(shore)
        if label is not None:
            bar = self.figure.colorbar(
                mesh,
                ax=axes,
                label=plain(label),
                shrink=0.85,
                extend=_beyond(values, mesh.norm),
            )
            if classes:
                bar.set_ticks(range(len(classes)), labels=[*map(wrapped, classes)])
            if logarithmic:
                bar.locator = LogLocator(subs=(1, 2, 5))
                bar.formatter = StrMethodFormatter("{x:g}")
                bar.minorticks_off()

    def _patch(self, axes: Axes, shape: Any, **style: Any) -> PathPatch:
        rings = (
            Path(ring / self.metres, closed=True) for ring in lines_of(shapely.normalize(shape))
        )
        patch = PathPatch(Path.make_compound_path(*rings), **style)
        axes.add_artist(patch)
        return patch

    def contour(self, axes: Axes, chance: np.ndarray, part: Area | None = None) -> None:
        """A threshold's, in its band of doubt. `chance` is by cell, of any `part` of the area."""
        found = contours(part or self.area, chance)
        if not found.doubt.is_empty:
            self._patch(
                axes,
                found.doubt,
                fill=False,
                edgecolor="#ffffff90",
                hatch="/////",
                linewidth=0,
            )
        for line in lines_of(found.line):
            self.marks(axes, line, "-", color=CONTOUR, linewidth=1.2)

    def open_cells(self, axes: Axes, title: str) -> None:
        self.shade(axes, title, np.zeros(self.area.size), None, cmap=ListedColormap(["#eaf3fa"]))

    def barred(self, axes: Axes, waters: tuple[Area, ...], label: str) -> None:
        """The water that each robot may not use, the darker the more robots that is."""
        for k, area in enumerate(area for area in dict.fromkeys(waters) if area.whole):
            assert area.fence is not None
            self.zone(axes, area.fence.barred.intersection(area.fence.shore), "" if k else label)

    def zone(self, axes: Axes, shape: Any, label: str) -> None:
        if not (shape := polygons_of(shape)).is_empty:
            style = {"facecolor": "#e0a03040", "edgecolor": "#b07818", "linewidth": 0.5}
            self._patch(axes, shape, label=label, **style)

    def marks(self, axes: Axes, xy: np.ndarray, style: str, **more: Any) -> None:
        axes.plot(*(xy / self.metres).T, style, scalex=False, scaley=False, **more)

    def finish(
        self,
        axes: Axes,
        prior: np.ndarray,
        title: str,
        label: str = "prior readings",
        columns: int = 7,
    ) -> bytes:
        if len(prior):
            size = 5 if len(prior) < 200 else 1
            self.marks(
                axes,
                prior[:: 1 + len(prior) // 20_000, :2],
                "x",
                color="#555555",
                markersize=size,
                label=label,
            )
        handles, labels = axes.get_legend_handles_labels()
        if 0 < len(labels) <= 20:
            self.figure.legend(
                handles, labels, loc="outside lower center", ncols=columns, frameon=False
            )
        self.figure.suptitle(plain(title))
        return png(self.figure)


def area_picture(world: World, waters: tuple[Area, ...], starts: dict[str, int]) -> bytes:
    """`starts` are the robots' cells, by name."""
    area = world.area
    canvas = Canvas(area, 1, 1)
    axes = canvas.panels[0]
    canvas.open_cells(axes, "")
    canvas.barred(axes, waters, "too shallow")
    for k, (name, start) in enumerate(starts.items()):
        if start >= 0:
            canvas.marks(axes, area.xy[[start]], "s", color=COLOURS[k % len(COLOURS)], label=name)
    title = f"{area.size:,} open cells of {area.cell[0]:.4g} × {area.cell[1]:.4g} m"
    return canvas.finish(axes, world.prior.xy, title)


def class_colours(classes: int) -> list[str]:
    """In order of lightness, so that they read in grey and with any colour blindness."""
    return [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 1, classes))]


def colour_range(results: Results) -> tuple[float, float, bool]:
    """The least and the most that the map's colours span, and whether on a log scale."""
    mean, truth = results.estimate.value, results.truth
    shown = mean if truth is None else truth
    if history := results.world.history:  # so that the replay has one scale
        shown = np.append(
            shown,
            history.values[(history.times >= 0) & (history.times <= results.summary["duration"])],
        )
    low, high = bulk(shown)
    skewed = results.belief.parameters.kind == "lgp" and high > 8 * np.median(shown)
    return low, high, bool(skewed and min(shown.min(), mean.min()) > 0)


def bulk(values: np.ndarray) -> tuple[float, float]:
    """Their least and their most; but not so far out that a few cells take over a colour scale."""
    least, low, high, most = np.quantile(values, [0, 0.02, 0.98, 1]).tolist()
    room = (high - low) / 2 or np.inf
    return max(least, low - room), min(most, high + room)


def map_style(results: Results) -> dict[str, Any]:
    low, high, logarithmic = colour_range(results)
    return {"cmap": "viridis", "norm": (LogNorm if logarithmic else Normalize)(low, high)}


def run_picture(results: Results, title: str) -> bytes:
    """Truth, map, uncertainty and tracks; and beside them any baseline's map and tracks."""
    world, found, label, other = results.world, results.estimate, results.label, results.baseline
    robots, classes = results.mission["robots"], class_labels(results.mission)
    rows = [["truth", "map"], ["doubt", "tracks"]]
    if results.truth is None:
        rows = [["map", "doubt", "tracks"]] if robots else [["map", "doubt"]]
    if other:
        rows = [[*rows[0], "their map"], [*rows[1], "their tracks"]]
    canvas = Canvas(world.area, len(rows[0]), len(rows))
    axes = dict(zip((name for row in rows for name in row), canvas.panels, strict=True))
    style, doubt = map_style(results), f"standard deviation of {label}"
    if classes:
        colours = ListedColormap(class_colours(len(classes)))
        style = {"cmap": colours, "vmin": -0.5, "vmax": len(classes) - 0.5}
        doubt = "chance that the class is wrong"
    if results.truth is not None:
        canvas.shade(axes["truth"], "Truth", results.truth, label, classes, **style)
    canvas.shade(axes["map"], _scored("Map", results), found.value, label, classes, **style)
    if (threshold := results.mission["threshold"]) is not None:
        canvas.contour(axes["map"], results.columns["chance_above"])
        axes["map"].set_xlabel(
            f"{axes['map'].get_xlabel()}; the line is {threshold:g}, hatched where in doubt"
        )
    canvas.shade(
        axes["doubt"],
        "Uncertainty",
        found.uncertainty,
        doubt,
        cmap="magma_r",
        vmin=0,
        vmax=bulk(found.uncertainty)[1] or 1,
    )
    marked = axes.get("tracks", axes["doubt"])
    if "tracks" in axes:
        canvas.open_cells(marked, "Tracks and samples" if robots else "Readings")
        draw_tracks(canvas, marked, results)
    if other:
        name = f"A {other.summary['policy']}'s"
        theirs = _scored(f"{name} map", other), other.estimate.value, label, classes
        canvas.shade(axes["their map"], *theirs, **style)
        canvas.open_cells(axes["their tracks"], f"{name} tracks")
        draw_tracks(canvas, axes["their tracks"], other)
    if spikes := [(each["x"], each["y"]) for each in results.summary["outliers"]]:
        cross = {
            "color": "#d7191c",
            "markeredgecolor": "white",
            "markersize": 10 if len(spikes) < 10 else 6,
            "zorder": 3,
        }
        canvas.marks(marked, np.array(spikes), "X", label="false readings, set aside", **cross)
    return canvas.finish(marked, world.prior.xy, title, "prior readings" if robots else "readings")


def _scored(title: str, results: Results) -> str:
    rmse, unit = results.summary.get("rmse"), results.mission["unit"] or ""
    return title if rmse is None else f"{title}: RMSE {rmse:.3g} {unit}".strip()


def draw_tracks(canvas: Canvas, axes: Axes, results: Results) -> None:
    if closed := closed_water(results.amendments):
        canvas.zone(axes, shapely.from_wkb(closed), "closed on the way")
    for k, robot in enumerate(results.mission["robots"]):
        colour, name = COLOURS[k % len(COLOURS)], robot["name"]
        corners, samples = (
            results.of(table, name)[:, :2] for table in (results.track, results.samples)
        )
        if robot["start"] is not None:
            canvas.marks(axes, corners, "-", color=colour, linewidth=1.3, path_effects=OUTLINE)
            canvas.marks(
                axes, corners[:1], "s", color=colour, markersize=8, markeredgecolor="black"
            )
        if robot["sensor"]["under_way"] and robot["start"] is not None:
            canvas.marks(axes, samples[:0], "-", color=colour, label=name)  # the track shows them
        else:
            size = (
                3.5 if len(results.samples["robot"]) < 500 or robot["vehicle"].get("winch") else 1
            )
            canvas.marks(axes, samples, "o", color=colour, markersize=size, label=name)
