"""A volume's picture: slices at some depths, its bed and its cline, and its sections."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mas_planner.errors import InputError
from mas_planner.report.exports.shapes import slice_of, take_or_nan
from mas_planner.report.pictures.canvas import CONTOUR, LAND, Canvas, literal, uncertainty_style
from mas_planner.report.pictures.run import draw_tracks, explain_contour, map_style
from mas_planner.report.pictures.sections import Section, sections
from mas_planner.results.summary import Results

SECTION_HEIGHT = 2.1  # inches


def levels_to_show(results: Results, depths: Sequence[float]) -> list[int]:
    """The levels that hold the `depths`; by default the top, and two that are well down."""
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


def volume_picture(results: Results, depths: Sequence[float] = ()) -> bytes:
    area, estimate, label = results.world.area, results.estimate, results.label
    levels, shown, cuts = area.levels, levels_to_show(results, depths), sections(results)
    assert levels is not None
    canvas = Canvas(area, 3, len(shown) + 1, [SECTION_HEIGHT] * len(cuts))
    style, sd_style = map_style(results), uncertainty_style(estimate.uncertainty)
    chance, threshold = results.columns.get("chance_above"), results.mission["threshold"]
    panels = iter(canvas.panels)
    for level in shown:
        voxels, at = area.voxels.on_level(level), f"at {levels.centres[level]:.4g} m"
        left, middle, right = next(panels), next(panels), next(panels)
        canvas.shade(left, f"Map {at}", take_or_nan(estimate.value, voxels), label, **style)
        if chance is not None and (voxels >= 0).any():
            canvas.contour(left, chance[voxels[voxels >= 0]], slice_of(area, level))
            explain_contour(left, threshold)
        sd = take_or_nan(estimate.uncertainty, voxels)
        canvas.shade(middle, f"Uncertainty {at}", sd, "standard deviation", **sd_style)
        if results.truth is not None:
            canvas.shade(right, f"Truth {at}", take_or_nan(results.truth, voxels), label, **style)
        elif chance is not None:
            title, above = f"Above {threshold:g} {at}", take_or_nan(chance, voxels)
            canvas.shade(right, title, above, "chance", cmap="cividis", vmin=0, vmax=1)
        else:
            right.set_axis_off()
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
        _draw_section(canvas, axes, section, results, style)
    readings = "prior readings" if results.mission["robots"] else "readings"
    canvas.readings(tracks, results.world.prior.xy, readings)
    return canvas.finish(tracks, results.title)


def _draw_section(
    canvas: Canvas, axes: Axes, section: Section, results: Results, style: dict[str, Any]
) -> None:
    levels = canvas.area.levels
    assert levels is not None
    image = np.ma.masked_array(results.estimate.value[section.voxels], section.voxels < 0)
    along = np.linspace(0, section.length / canvas.scale, image.shape[1] + 1)
    mesh = axes.pcolormesh(along, levels.edges, image, **style)
    threshold = results.mission["threshold"]
    if threshold is not None and len(image) > 1 and image.min() < threshold < image.max():
        middles = (along[1:] + along[:-1]) / 2
        axes.contour(middles, levels.centres, image, [threshold], colors=CONTOUR, linewidths=1.2)
    scale = [canvas.scale, 1]
    axes.plot(*(section.track / scale).T, color="black", linewidth=0.7, scalex=False)
    axes.plot(*(section.readings / scale).T, ".", color="black", markersize=2, scalex=False)
    axes.set(title=literal(section.title), ylabel="depth (m)", facecolor=LAND)
    deepest = levels.edges[max(int((section.voxels >= 0).any(axis=1).sum()), 1)]
    axes.set(xlabel=f"along it ({canvas.unit})", ylim=(deepest, 0))
    canvas.figure.colorbar(mesh, ax=axes, label=literal(results.label), pad=0.01)
