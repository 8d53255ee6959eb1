"""Pictures of an area and of a finished run."""

import io
from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize, to_hex
from matplotlib.figure import Figure

from mas_planner.area.grid import Area
from mas_planner.journal.results import Results
from mas_planner.mission.scenario import Scenario

BLOCKED = "#d9d4c7"
COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")  # Okabe-Ito
OUTLINE: list[Any] = [patheffects.withStroke(linewidth=3, foreground="white")]


def plain(text: str) -> str:
    """Text that matplotlib will not read as a formula."""
    return text.replace("$", r"\$")


def png(figure: Figure) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=110, metadata={"Software": None})
    return data.getvalue()


class Canvas:
    """Panels of one area, in metres or kilometres."""

    def __init__(self, area: Area, columns: int, rows: int) -> None:
        self.area, self.metres = area, 1000 if area.extent.max() > 5000 else 1
        width, height = np.ptp(area.xy, axis=0) + area.cell
        tall = float(np.clip(height / width, 0.25, 1.4))
        wide = 11 if columns > 1 else 8
        size = (wide, rows * (0.76 * wide / columns * tall + 0.8) + 0.8)
        self.figure = Figure(figsize=size, layout="constrained")
        self.panels = list(self.figure.subplots(rows, columns, squeeze=False).flat)
        # Cell corners, projected where the lattice is in degrees.
        edges = [
            np.concatenate([[c[0] - step / 2], (c[1:] + c[:-1]) / 2, [c[-1] + step / 2]])
            for c, step in zip((area.columns, area.rows), area.step, strict=True)
        ]
        corners = np.stack(np.meshgrid(*edges, indexing="ij"), axis=-1)
        self._corners = area.in_metres(corners.reshape(-1, 2)).reshape(corners.shape) / self.metres

    def shade(
        self,
        axes: Axes,
        title: str,
        values: np.ndarray,
        label: str | None,
        classes: int | None = None,
        **style: Any,
    ) -> None:
        image = np.ma.masked_array(values[self.area.index], self.area.index < 0)
        mesh = axes.pcolormesh(self._corners[..., 0], self._corners[..., 1], image, **style)
        unit = "km" if self.metres > 1 else "m"
        axes.set(title=plain(title), xlabel=f"east ({unit})", ylabel=f"north ({unit})")
        axes.set(aspect="equal", facecolor=BLOCKED)
        axes.locator_params(nbins=6)
        for ring in self.area.fence.rings() if self.area.fence else ():
            self.marks(axes, ring, "-", color="#555555", linewidth=0.6)
        if label is not None:
            self.figure.colorbar(
                mesh,
                ax=axes,
                label=plain(label),
                shrink=0.85,
                ticks=range(classes) if classes else None,
            )

    def open_cells(self, axes: Axes, title: str) -> None:
        self.shade(axes, title, np.zeros(self.area.size), None, cmap=ListedColormap(["#eaf3fa"]))

    def marks(self, axes: Axes, xy: np.ndarray, style: str, **more: Any) -> None:
        axes.plot(*(xy / self.metres).T, style, scalex=False, scaley=False, **more)

    def finish(self, axes: Axes, prior: np.ndarray, title: str) -> bytes:
        if len(prior):
            size = 5 if len(prior) < 200 else 1
            self.marks(
                axes, prior[:, :2], "x", color="#555555", markersize=size, label="prior readings"
            )
        handles, labels = axes.get_legend_handles_labels()
        if 0 < len(labels) <= 20:
            self.figure.legend(handles, labels, loc="outside lower center", ncols=7, frameon=False)
        self.figure.suptitle(plain(title))
        return png(self.figure)


def area_picture(scenario: Scenario) -> bytes:
    area = scenario.world.area
    canvas = Canvas(area, 1, 1)
    axes = canvas.panels[0]
    canvas.open_cells(axes, "")
    for k, (name, start) in enumerate(zip(scenario.names, scenario.starts, strict=True)):
        if start >= 0:
            canvas.marks(axes, area.xy[[start]], "s", color=COLOURS[k % len(COLOURS)], label=name)
    title = f"{area.size:,} open cells of {area.cell[0]:.4g} × {area.cell[1]:.4g} m"
    return canvas.finish(axes, scenario.world.prior, title)


def class_colours(classes: int) -> list[str]:
    """In order of lightness, so that they read in grey and with any colour blindness."""
    return [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 1, classes))]


def colour_range(results: Results) -> tuple[float, float, bool]:
    """The least and the most that the map's colours span, and whether on a log scale."""
    mean, truth = results.estimate.value, results.world.truth
    shown = mean if truth is None else truth
    skewed = results.belief.parameters.kind == "lgp" and shown.max() > 8 * np.median(shown)
    return float(shown.min()), float(shown.max()), bool(skewed and min(shown.min(), mean.min()) > 0)


def run_picture(results: Results, title: str) -> bytes:
    """Truth, map, uncertainty and tracks."""
    world, found, label = results.world, results.estimate, results.label
    canvas = Canvas(world.area, 2, 2)
    truth, estimate, uncertainty, tracks = canvas.panels
    low, high, logarithmic = colour_range(results)
    style = {"cmap": "viridis", "norm": (LogNorm if logarithmic else Normalize)(low, high)}
    doubt, classes = f"standard deviation of {label}", results.mission["model"]["classes"]
    if classes:
        style = {
            "cmap": ListedColormap(class_colours(classes)),
            "vmin": -0.5,
            "vmax": classes - 0.5,
        }
        doubt = "chance that the class is wrong"
    if world.truth is None:
        truth.set_axis_off()
    else:
        canvas.shade(truth, "Truth", world.truth, label, classes, **style)
    canvas.shade(estimate, "Map", found.value, label, classes, **style)
    canvas.shade(uncertainty, "Uncertainty", found.doubt, doubt, cmap="magma_r", vmin=0)
    canvas.open_cells(tracks, "Tracks and samples")
    for k, robot in enumerate(results.mission["robots"]):
        colour = COLOURS[k % len(COLOURS)]
        corners, samples = (
            results.of(table, robot["name"])[:, :2] for table in (results.track, results.samples)
        )
        if robot["start"] is not None:
            canvas.marks(tracks, corners, "-", color=colour, linewidth=1.3, path_effects=OUTLINE)
            canvas.marks(
                tracks, corners[:1], "s", color=colour, markersize=8, markeredgecolor="black"
            )
        size = 3.5 if len(results.samples["robot"]) < 500 else 1
        canvas.marks(tracks, samples, "o", color=colour, markersize=size, label=robot["name"])
    return canvas.finish(tracks, world.prior, title)
