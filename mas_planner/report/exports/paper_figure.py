"""A map as a vector figure for a paper. Lengths are in points."""

import io
import math
import textwrap
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps, style
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, to_hex
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from mas_planner.files.writers.placing import Placement, frame_crs
from mas_planner.report.exports.isoline_labels import MAX_LABELLED, label_isolines, thinned
from mas_planner.report.exports.isolines import isoline_levels
from mas_planner.report.exports.map_view import MapView, Sheet
from mas_planner.report.exports.paper_frame import PaperFrame
from mas_planner.report.exports.shapes import lines_of
from mas_planner.report.pictures.canvas import CONTOUR, HATCHED, LAND, literal, wrapped
from mas_planner.report.scales import class_colours, in_full

STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "hatch.linewidth": 0.4,
    "pdf.fonttype": 42,  # TrueType, which journals ask for
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "map",  # the same map gives the same file
}
ROOM = (390.0, 520.0)  # for the maps: with labels and colour bar, a page's 180 mm
TRACK_COLOURS = ("#d55e00", "#6a3d9a", "#e69f00", "#555555")  # unlike the map's and the threshold's
GAP = 24.0  # between panels
MAX_PANELS, MAX_READINGS, MIN_BANDS = 4, 4000, 6  # detail against legibility. By judgement.


def paper_figure(view: MapView, levels: list[float], place: Placement, kind: str) -> bytes:
    """The file, with isolines at `levels`. `kind` is "pdf" or "svg"."""
    with style.context(["default", STYLE]):
        data, figure = io.BytesIO(), _figure(view, levels, place)
        undated = {"CreationDate" if kind == "pdf" else "Date": None}
        figure.savefig(data, format=kind, bbox_inches="tight", pad_inches=0.05, metadata=undated)
    return data.getvalue()


def _figure(view: MapView, levels: list[float], place: Placement) -> Figure:
    sheets = [Sheet(view, level) for level in _depth_levels_shown(view)]
    frame, columns = _layout(place, sheets)
    rows = math.ceil(len(sheets) / columns)
    width, height = (frame.size + GAP) * [columns, rows] - GAP
    figure = Figure(figsize=(1, 1), dpi=72)  # it is cut to what is drawn, which may lie outside it

    def add_axes(*box: float) -> Axes:
        left, bottom, wide, tall = np.array(box) / 72
        return figure.add_axes((left, bottom, wide, tall))

    edges = [] if view.classes else _colour_edges(view, levels)
    colours, shore = _colours(view, edges), frame.shape(sheets[0].water)
    legend: dict[str, Any] = {}
    for k, sheet in enumerate(sheets):
        row, column = divmod(k, columns)
        axes = add_axes(*(frame.size + GAP) * [column, rows - 1 - row], *frame.size)
        frame.draw_graticule(axes)
        axes.set(xlim=(0, frame.size[0]), ylim=(0, frame.size[1]))
        if column > 0:
            axes.set(yticklabels=[], ylabel="")
        if k + columns < len(sheets):
            axes.set(xticklabels=[], xlabel="")
        if sheet.depth is not None:
            axes.set_title(f"{sheet.depth:.4g} m deep", pad=4)
            _draw(axes, shore, facecolor=LAND, linewidth=0)
        fills = sheet.classes() if view.classes else sheet.bands(edges)
        for shape, colour in zip(fills, colours, strict=True):
            _draw(axes, frame.shape(shape), color=colour, linewidth=0.2)  # an edge hides the seams
        isolines = {level: frame.shape(sheet.isoline(level)) for level in levels}
        for lines in isolines.values():
            _draw(axes, lines, fill=False, linewidth=0.35, edgecolor="#000000b0")
        label_isolines(axes, isolines)
        _draw(axes, shore, fill=False, linewidth=0.5, gid=f"shoreline-{k}")
        _draw_threshold(axes, frame, view, sheet)
        if view.is_change:
            unsure = frame.shape(sheet.where("significant", 0))
            _draw(axes, unsure, edgecolor="#808080", label="not significant", **HATCHED)
        _draw_survey(axes, frame, view, sheet)
        handles, labels = axes.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))

    tall = float(np.clip(height, 140, 260))
    _draw_colour_bar(add_axes(width + 10, max(height - tall, 0), 9, tall), view, edges, colours)
    caption = _caption(view, frame, place, len(sheets))
    top = -38 if view.area.frame else -48  # under the ticks, and any axis's name
    footer = add_axes(0, top, width, 1)
    footer.set(xlim=(0, width), ylim=(0, 1))
    _draw_footer(footer, frame, caption, legend)
    return figure


def _draw_footer(axes: Axes, frame: PaperFrame, caption: str, legend: dict[str, Any]) -> None:
    """The scale bar and north at a height of 0, and the words under them."""
    width = axes.get_xlim()[1]
    axes.set_axis_off()
    end = frame.draw_scale_bar(axes)
    frame.draw_north(axes, np.array([max(width - 8, end + 32), 1]))
    lines = textwrap.wrap(caption, int(max(width, 200) / 3.2))
    axes.text(0, -14, literal("\n".join(lines)), size=6, va="top", color="#444444")
    if legend:
        axes.legend(
            legend.values(),
            legend,
            loc="upper left",
            bbox_to_anchor=(0, -19 - 7.5 * len(lines)),
            bbox_transform=axes.transData,
            ncols=max(int(width / 120), 1),
            fontsize=7,
            frameon=False,
            borderaxespad=0,
            borderpad=0,
        )


def _depth_levels_shown(view: MapView) -> list[int]:
    """All of a volume's levels, or else the top and a few that share out the water under it."""
    if len(view.depths) <= MAX_PANELS:
        return list(range(len(view.depths) or 1))
    shares = np.linspace(0, 0.9, MAX_PANELS)
    return sorted(set(np.quantile(view.area.voxels.level, shares, method="nearest").tolist()))


def _layout(place: Placement, sheets: list[Sheet]) -> tuple[PaperFrame, int]:
    """The frame of each panel, and how many stand side by side for the map to be largest."""
    columns_of = {}
    for columns in range(1, min(len(sheets), 2) + 1):
        width, height = (np.array(ROOM) + GAP) / [columns, math.ceil(len(sheets) / columns)] - GAP
        columns_of[PaperFrame(place, sheets[0].water, (width, height))] = columns
    largest = min(columns_of, key=lambda frame: frame.metres_in_a_point(frame.size / 2))
    return largest, columns_of[largest]


def _colour_edges(view: MapView, levels: list[float]) -> list[float]:
    """The isolines' levels; and where those are few, more between them."""
    if len(levels) + 1 >= MIN_BANDS:
        return levels
    finer = isoline_levels(view.values)
    if len(levels) > 1 and not set(levels) <= set(finer):
        step = levels[1] - levels[0]
        if np.allclose(np.diff(levels), step):
            finer = isoline_levels(view.values, step / (2 if len(levels) > 2 else 4))
    return sorted({*levels, *finer})


def _colours(view: MapView, edges: list[float]) -> list[str]:
    if view.classes:
        return class_colours(view.classes)
    if view.is_change:
        ends = np.array([view.values.min(), *edges, view.values.max()])
        middles = (ends[1:] + ends[:-1]) / 2
        shares = 0.5 + 0.45 * middles / (np.abs(middles).max() or 1)
        return [to_hex(colour) for colour in colormaps["RdBu_r"](shares)]
    shares = np.linspace(0.08, 0.8, len(edges) + 1) if edges else np.array([0.3])
    return [to_hex(colour) for colour in colormaps["YlGnBu"](shares)]  # black shows on them all


def _draw(axes: Axes, shape: Any, **keys: Any) -> None:
    """Draw lines or polygons whose coordinates are the page's."""
    if shape.is_empty:
        return
    closed = shape.geom_type.endswith("Polygon")
    paths = (Path(line, closed=closed) for line in lines_of(shapely.normalize(shape)))
    axes.add_artist(PathPatch(Path.make_compound_path(*paths), joinstyle="round", **keys))


def _draw_threshold(axes: Axes, frame: PaperFrame, view: MapView, sheet: Sheet) -> None:
    if view.threshold is None:
        return
    shapes, name = sheet.threshold(), literal(f"{view.threshold:g} {view.unit or ''}".strip())
    label = f"may be either side of {name}"
    _draw(axes, frame.shape(shapes.uncertain), edgecolor=CONTOUR, label=label, **HATCHED)
    if not shapes.line.is_empty:
        _draw(axes, frame.shape(shapes.line), fill=False, edgecolor=CONTOUR, linewidth=0.9)
        axes.plot([], [], color=CONTOUR, linewidth=0.9, label=f"threshold, {name}")


def _draw_survey(axes: Axes, frame: PaperFrame, view: MapView, sheet: Sheet) -> None:
    """The tracks, and the readings. In a volume, those on the sheet's level."""
    readings, levels = view.readings, view.area.levels
    if levels:
        readings = readings[levels.at(readings.depth) == sheet.level]
    for k, (robot, corners) in enumerate(view.tracks.items()):
        track = shapely.get_coordinates(frame.shape(shapely.LineString(corners)))
        colour = TRACK_COLOURS[k % len(TRACK_COLOURS)]
        axes.plot(*track.T, color="white", linewidth=1.2)
        axes.plot(*track.T, color=colour, linewidth=0.7, label=literal(f"track of {robot}"))
        if robot in view.under_way:  # its track shows them
            readings = readings[readings.prior | (readings.instrument != robot)]
    if len(readings):
        points = frame.points(readings.xy)
        _, distinct = np.unique(points.round(), axis=0, return_index=True)
        every = 1 + len(distinct) // MAX_READINGS
        size = 2.2 if len(distinct) < 300 else 1.1
        label = "readings" if every == 1 else "readings (thinned)"
        x, y = points[np.sort(distinct)[::every]].T
        axes.plot(x, y, "o", ms=size, mfc="black", mec="white", mew=size / 8, label=label)


def _draw_colour_bar(axes: Axes, view: MapView, edges: list[float], colours: list[str]) -> None:
    """Each colour is as tall as any other, whatever its span of values."""
    scale = ScalarMappable(Normalize(0, len(colours)), ListedColormap(colours))
    bar = axes.figure.colorbar(scale, cax=axes, label=literal(view.label))
    assert bar.solids is not None
    bar.solids.set(rasterized=False, edgecolor="face")
    if view.classes:
        ticks = {k + 0.5: wrapped(label) for k, label in enumerate(view.class_labels)}
    elif edges:
        ticks = {edges.index(level) + 1: in_full(level) for level in thinned(edges)}
        if len(edges) <= MAX_LABELLED:  # so there is room for the least and the most
            ends = np.array([view.values.min(), view.values.max()])
            low, high = ends.round(2 - int(np.floor(np.log10(np.ptp(ends))))) + 0.0
            ticks |= {0: in_full(low), len(colours): in_full(high)}
    else:
        ticks = {0.5: f"{view.values.mean():.6g}"}
    bar.set_ticks(list(ticks), labels=list(ticks.values()))


def _caption(view: MapView, frame: PaperFrame, place: Placement, panels: int) -> str:
    earth = view.area.frame
    if not earth:
        parts = ["In the survey's own metres."]
    elif place.in_degrees:
        parts = ["Equirectangular projection; degrees on WGS 84."]
    elif place.crs or earth.crs:
        name = (place.crs or frame_crs(earth)).name
        parts = [f"{'Own projection' if name == 'unknown' else name}; degrees on WGS 84."]
    else:
        parts = ["Azimuthal equidistant projection; degrees on WGS 84."]
    if frame.scale_varies():
        parts.append("The scale is true across the middle.")
    if view.depths:
        parts.append(f"{panels} of {len(view.depths)} levels; beige is under the bed.")
    return " ".join(parts)
