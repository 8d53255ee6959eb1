"""The slow part of what the page shows: the maps as numbers, their replay and their figures."""

from typing import Any

import numpy as np
import shapely

from mas_planner.area.grid import Area
from mas_planner.report.exports.shapes import lines_of, up_to_the_shore
from mas_planner.report.pictures.sections import sections
from mas_planner.report.scales import edge_ticks
from mas_planner.report.web import layers
from mas_planner.report.web.cells import Cells
from mas_planner.report.web.charts import charts
from mas_planner.report.web.packing import MAX_READINGS, deltas, floats, places, timed_places
from mas_planner.report.words.numbers import as_area, as_volume
from mas_planner.report.words.summary import answer_rows, detail_rows, warns
from mas_planner.results.replay import SCORED_CELLS, Replay, replay
from mas_planner.results.summary import Results

# In all of the final columns, which then take 21 MB of the page: detail against size. By judgement.
MAX_NUMBERS = 4_000_000
MAX_ASPECT = 6  # of a panel; a river is padded to this, so that a finger can find it. By judgement.
NO_READINGS = "There are no readings yet, so the map is only the model's first guess."


def map_data(results: Results) -> dict[str, Any]:
    area, summary, columns = results.world.area, results.summary, layers.final_columns(results)
    shown = Cells.of(area, MAX_NUMBERS // (len(columns) + 4))  # four more hold its place
    replayed = shown.thinned(SCORED_CELLS)
    history = _history(results, replayed)
    levels = int(area.voxels.counts.max())
    outliers = np.array([[each["x"], each["y"]] for each in summary["outliers"]])
    return {
        "status": summary["status"],
        "samples": summary["samples"],
        **_words(results, shown),
        "ground": _ground(results),
        "cells": shown.for_the_page(),
        "levels": area.levels.centres[:levels].tolist() if area.levels else [],
        "edges": area.levels.edges[: levels + 1].tolist() if area.levels else [],
        "quantities": layers.quantities(results),
        "layers": layers.layers(results, columns),
        "final": {
            "time": float(results.samples["time"].max(initial=0)),
            "columns": {name: floats(values[shown.voxels]) for name, values in columns.items()},
            "areas": _areas(results, columns, area.voxels.sizes, ""),
        },
        "replay": _replay(results, history, shown, replayed),
        "sections": _sections(results) if area.levels else [],
        "tracks": {r["name"]: _track(results, r["name"]) for r in results.mission["robots"]},
        "prior": places(area, results.world.prior.xy, MAX_READINGS),
        "outliers": places(area, outliers),
        "charts": charts(results, history.frames),
    }


def _history(results: Results, replayed: Cells) -> Replay:
    if not results.mission["robots"]:
        return Replay([], np.zeros(0, int))
    if replayed.stride == 1:  # the summary of a changing field has made this one already
        return results.replay
    keys = results.mission["model"]
    return replay(results.world, results.observations, keys, results.estimate, replayed.voxels)


def _words(results: Results, shown: Cells) -> dict[str, Any]:
    # The status has these two, and has them sooner.
    summary: dict[str, Any] = results.summary | {"closest_approach": None, "amendments": []}
    notes, all_rows = summary["notes"], answer_rows(summary)
    totals = {key: value for key, value in summary.get("totals", {}).items() if key != "zones"}
    answer = answer_rows(summary | {"totals": totals, "quantities": {}})
    more = all_rows[len(answer) :]  # the zones and the further quantities, which follow the maps
    if results.mission["robots"] and not (results.status.over or results.has_died):
        answer = answer[1:]  # its status would be out of date
    warnings = [note for note in notes if warns(note)]
    if is_a_guess := not len(results.belief.cells):
        answer, more, warnings = [], [], []
    notes = [note for note in notes if not warns(note)]
    if (side := shown.stride) > 1:
        notes.append(f"the page holds one cell in each {side} × {side}, and map.csv them all")
    return {
        "answer": answer,
        "more": more,
        "rows": detail_rows(summary),
        "warnings": warnings,
        "notes": notes,
        "caution": NO_READINGS if is_a_guess else "",
    }


def _ground(results: Results) -> dict[str, Any]:
    """The box that is drawn, and the outlines in it."""
    area = results.world.area
    corners = _corners(area)

    def rings(shape: Any) -> list[Any]:
        return [places(area, line) for line in lines_of(shape.simplify(area.cell.min() / 20))]

    zones = [
        {"name": name, "rings": rings(shape), "at": places(area, _point_inside(shape))[0]}
        for name, shape in results.world.zones.items()
        if not shape.is_empty
    ]
    closed = [
        {"time": made.time, "rings": rings(shapely.from_wkb(made.closed)) if made.closed else []}
        for made in results.amendments
        if made.closed is not None
    ]
    return {
        "axes": area.axes.tolist(),
        "corners": area.fractional(corners).round(4).tolist(),
        "ticks": edge_ticks(area, corners),
        "on_earth": bool(area.frame),
        "fence": rings(area.fence.shore) if area.fence else [],
        "breadth": area.surface / area.extent.max(),  # roughly, of the water, in metres
        "closed": closed,
        "zones": zones,
    }


def _point_inside(shape: Any) -> np.ndarray:
    return np.asarray(shapely.get_coordinates(shape.representative_point()))


def _corners(area: Area) -> np.ndarray:
    """(4, 2): the corners of the box that is drawn, in metres."""
    wet = np.argwhere(up_to_the_shore(area) >= 0)
    (columns, rows), low, high = area.edges, wet.min(axis=0), wet.max(axis=0) + 1
    ends = np.array([columns[[low[0], high[0]]], rows[[low[1], high[1]]]])
    sides = (high - low) * area.cell
    padding = np.maximum(sides.max() / MAX_ASPECT / sides, 1) - 1  # as a share of each side
    ends += padding[:, None] * np.diff(ends) * [-0.5, 0.5]
    box = [[x, y] for x in ends[0] for y in ends[1]]
    return area.in_metres(np.array(box))


def _areas(results: Results, columns: layers.Columns, sizes: np.ndarray, prefix: str) -> Any:
    """In words: the area of each class, and the area that is expected above the threshold."""
    in_words = as_volume if results.world.area.levels else as_area
    classes = results.mission["model"]["classes"] or 0
    totals = [sizes[columns["value"] == k].sum() for k in range(classes)]
    areas: Any = {"classes": [prefix + in_words(total) for total in totals]}
    if "chance_above" in columns:
        areas["above"] = prefix + in_words(columns["chance_above"] @ sizes)
    return areas


def _replay(results: Results, history: Replay, shown: Cells, replayed: Cells) -> dict[str, Any]:
    """`rows` has the frames' row for each shown voxel, and `voxels` is the other way round."""
    rows, sizes = shown.rows_in(replayed), results.world.area.voxels.sizes
    weights = np.bincount(rows, sizes[shown.voxels]) * (sizes.sum() / sizes[shown.voxels].sum())
    kept, frames = np.searchsorted(history.voxels, replayed.voxels), []
    for time, estimate, truth in history.frames[:-1]:
        columns = layers.changing_columns(results, estimate, truth)
        columns = {name: values[kept] for name, values in columns.items()}
        areas = _areas(results, columns, weights, "about " if replayed.stride > 1 else "")
        packed = {name: floats(values) for name, values in columns.items()}
        frames.append({"time": time, "columns": packed, "areas": areas})
    voxels = deltas(np.searchsorted(shown.voxels, replayed.voxels))
    return {"frames": frames, "rows": deltas(rows), "voxels": voxels, "stride": replayed.stride}


def _sections(results: Results) -> list[dict[str, Any]]:
    area = results.world.area
    return [
        {
            "title": section.title,
            "length": section.length,
            "places": area.place(section.xy).tolist(),
            "track": section.track.round(2).tolist(),
            "readings": section.readings.round(2).tolist(),
        }
        for section in sections(results)
    ]


def _track(results: Results, name: str) -> dict[str, Any]:
    return {
        "corners": timed_places(results.world.area, results.rows_of(results.track, name)),
        "samples": timed_places(results.world.area, results.rows_of(results.samples, name)),
    }
