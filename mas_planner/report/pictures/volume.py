"""A volume's picture: slices at some depths, its bed and its cline, and its sections."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mas_planner.area.voxels import Levels
from mas_planner.errors import InputError
from mas_planner.report.exports.shapes import slice_of
from mas_planner.report.pictures.run import (
    BLOCKED,
    CONTOUR,
    Canvas,
    bulk,
    draw_tracks,
    map_style,
    plain,
)
from mas_planner.report.pictures.sections import Section, sections
from mas_planner.results.summary import Results

COLUMNS, SECTION_HEIGHT = 3, 2.1  # inches


def levels_to_show(results: Results, depths: Sequence[float]) -> list[int]:
    """Those that hold the `depths`; by default the top, and two that are well down the water."""
    levels, voxels = results.world.area.levels, results.world.area.voxels
    assert levels is not None
    if wrong := [depth for depth in depths if not 0 <= depth <= levels.bed.max()]:
        raise InputError(
            f"--slice {wrong[0]:g}: the water is from 0 to {levels.bed.max():.3g} m deep; give "
            "metres below the surface, positive down"
        )
    if depths:
        return list(dict.fromkeys(levels.at(np.array(depths)).tolist()))
    return sorted({0, *np.quantile(voxels.level, [0.55, 0.88], method="nearest").tolist()})


def volume_picture(results: Results, title: str, depths: Sequence[float] = ()) -> bytes:
    area, found, label = results.world.area, results.estimate, results.label
    levels, shown, cuts = area.levels, levels_to_show(results, depths), sections(results)
    assert levels is not None
    canvas = Canvas(area, COLUMNS, len(shown) + 1, [SECTION_HEIGHT] * len(cuts))
    style, panels = map_style(results), iter(canvas.panels)
    doubt: dict[str, Any] = {"cmap": "magma_r", "vmin": 0, "vmax": bulk(found.uncertainty)[1] or 1}
    chance, threshold = results.columns.get("chance_above"), results.mission["threshold"]
    for level in shown:
        own, at = area.voxels.on_level(level), f"at {levels.centres[level]:.4g} m"
        value, deviation = (np.append(a, np.nan)[own] for a in (found.value, found.uncertainty))
        canvas.shade(axes := next(panels), f"Map {at}", value, label, **style)
        if chance is not None and (own >= 0).any():
            canvas.contour(axes, chance[own[own >= 0]], slice_of(area, level))
            axes.set_xlabel(
                f"{axes.get_xlabel()}; the line is {threshold:g}, hatched where in doubt"
            )
        canvas.shade(next(panels), f"Uncertainty {at}", deviation, "standard deviation", **doubt)
        if results.truth is not None:
            truth = np.append(results.truth, np.nan)[own]
            canvas.shade(next(panels), f"Truth {at}", truth, label, **style)
        elif chance is not None:
            above = np.append(chance, np.nan)[own]
            keys: dict[str, Any] = {"cmap": "cividis", "vmin": 0, "vmax": 1}
            canvas.shade(next(panels), f"Above {threshold:g} {at}", above, "chance", **keys)
        else:
            next(panels).set_axis_off()
    bed, cline = results.strata["at_bed"], results.strata["cline"]
    canvas.shade(axes := next(panels), "Map at the bed", bed["mean"], label, **style)
    if chance is not None:
        canvas.contour(axes, bed["chance_above"])
    depth = {"cmap": "YlGnBu", "vmin": 0, "vmax": levels.bed.max()}
    canvas.shade(axes := next(panels), "Sharpest gradient", cline["depth"], "depth (m)", **depth)
    axes.set_xlabel(f"{axes.get_xlabel()}; blank where none is clear")
    canvas.shade(tracks := next(panels), "The bed", levels.bed, "depth (m)", **depth)
    draw_tracks(canvas, tracks, results)
    for axes, section in zip(canvas.strips, cuts, strict=True):
        _draw_section(canvas, axes, section, levels, results, style)
    readings = "prior readings" if results.mission["robots"] else "readings"
    return canvas.finish(tracks, results.world.prior.xy, title, readings)


def _draw_section(
    canvas: Canvas,
    axes: Axes,
    section: Section,
    levels: Levels,
    results: Results,
    style: dict[str, Any],
) -> None:
    image = np.ma.masked_array(results.estimate.value[section.voxels], section.voxels < 0)
    along = np.linspace(0, section.length / canvas.metres, image.shape[1] + 1)
    mesh = axes.pcolormesh(along, levels.edges, image, **style)
    threshold = results.mission["threshold"]
    if threshold is not None and len(image) > 1 and image.min() < threshold < image.max():
        middles = (along[1:] + along[:-1]) / 2
        axes.contour(middles, levels.centres, image, [threshold], colors=CONTOUR, linewidths=1.2)
    scale = [canvas.metres, 1]
    axes.plot(*(section.track / scale).T, color="black", linewidth=0.7, scalex=False)
    axes.plot(*(section.readings / scale).T, ".", color="black", markersize=2, scalex=False)
    axes.set(title=plain(section.title), ylabel="depth (m)", facecolor=BLOCKED)
    deepest = levels.edges[max(int((section.voxels >= 0).any(axis=1).sum()), 1)]
    axes.set(xlabel=f"along it ({'km' if canvas.metres > 1 else 'm'})", ylim=(deepest, 0))
    canvas.figure.colorbar(mesh, ax=axes, label=plain(results.label), pad=0.01)
