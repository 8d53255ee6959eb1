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
from mas_planner.report.web.packing import floats, places, steps, timed_places
from mas_planner.report.words.numbers import as_area, as_volume
from mas_planner.report.words.summary import answer_rows, detail_rows, warns
from mas_planner.results.replay import SCORED_CELLS, Replay, replay
from mas_planner.results.summary import Results

MOST_NUMBERS = 4_000_000  # in all of the final columns, which then take 21 MB of the page
MAX_ASPECT = 6  # of a panel, so that a finger can find a river
NO_READINGS = "There are no readings yet, so the map is only the model's first guess."


def map_data(results: Results) -> dict[str, Any]:
    area, summary, columns = results.world.area, results.summary, layers.final_columns(results)
    shown = Cells.of(area, MOST_NUMBERS // (len(columns) + 4))  # four more hold its place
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
        "tracks": {robot["name"]: _track(results, robot) for robot in results.mission["robots"]},
        "prior": places(area, results.world.prior.xy, 3000),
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
    notes, whole = summary["notes"], answer_rows(summary)
    totals = {key: each for key, each in summary.get("totals", {}).items() if key != "zones"}
    answer = answer_rows(summary | {"totals": totals, "quantities": {}})
    more = whole[len(answer) :]  # the zones and the further quantities, which follow the maps
    if results.mission["robots"] and not (results.status.over or results.has_died):
        answer = answer[1:]  # its status would be out of date
    warnings = [note for note in notes if warns(note)]
    if is_a_guess := not len(results.belief.cells):
        answer, more, warnings = [], [], []
    if shown.stride > 1:
        side = shown.stride
        notes = [*notes, f"the page holds one cell in each {side} × {side}, and map.csv them all"]
    found: dict[str, Any] = {
        "answer": answer,
        "more": more,
        "rows": detail_rows(summary),
        "warnings": warnings,
    }
    found["notes"] = [note for note in notes if not warns(note)]
    return found | {"caution": NO_READINGS if is_a_guess else ""}


def _ground(results: Results) -> dict[str, Any]:
    """The box that is drawn, and the outlines in it."""
    area = results.world.area
    corners = _corners(area)

    def rings(shape: Any) -> list[Any]:
        return [places(area, line) for line in lines_of(shape.simplify(area.cell.min() / 20))]

    zones = [
        {"name": name, "rings": rings(shape), "at": places(area, _inside(shape))[0]}
        for name, shape in results.world.zones.items()
        if not shape.is_empty
    ]
    return {
        "axes": area.axes.tolist(),
        "corners": area.fractional(corners).round(4).tolist(),
        "ticks": edge_ticks(area, corners),
        "on_earth": bool(area.frame),
        "fence": rings(area.fence.shore) if area.fence else [],
        "breadth": area.surface / area.extent.max(),  # roughly, of the water, in metres
        "closed": [
            {
                "time": each.time,
                "rings": rings(shapely.from_wkb(each.closed)) if each.closed else [],
            }
            for each in results.amendments
            if each.closed is not None
        ],
        "zones": zones,
    }


def _inside(shape: Any) -> np.ndarray:
    return np.asarray(shapely.get_coordinates(shape.representative_point()))


def _corners(area: Area) -> np.ndarray:
    """Of the box round the places that are drawn, in metres."""
    wet = np.argwhere(up_to_the_shore(area) >= 0)
    (columns, rows), low, high = area.edges, wet.min(axis=0), wet.max(axis=0) + 1
    ends = np.array([columns[[low[0], high[0]]], rows[[low[1], high[1]]]])
    sides = (high - low) * area.cell
    ends += (
        (np.maximum(sides.max() / MAX_ASPECT / sides, 1) - 1)[:, None] * np.diff(ends) * [-0.5, 0.5]
    )
    box = [[x, y] for x in ends[0] for y in ends[1]]
    return area.in_metres(np.array(box))


def _areas(results: Results, columns: layers.Columns, sizes: np.ndarray, about: str) -> Any:
    """In words: that of each class, and that which is expected above the threshold."""
    shown = as_volume if results.world.area.levels else as_area
    classes = range(results.mission["model"]["classes"] or 0)
    found: Any = {"classes": [about + shown(sizes[columns["value"] == k].sum()) for k in classes]}
    if "chance_above" in columns:
        found["above"] = about + shown(columns["chance_above"] @ sizes)
    return found


def _replay(results: Results, history: Replay, shown: Cells, replayed: Cells) -> dict[str, Any]:
    """`rows` has the frames' row for each shown voxel, and `voxels` is the other way round."""
    rows, sizes = shown.rows_in(replayed), results.world.area.voxels.sizes
    weights = np.bincount(rows, sizes[shown.voxels]) * (sizes.sum() / sizes[shown.voxels].sum())
    own, frames = np.searchsorted(history.voxels, replayed.voxels), []
    for time, estimate, truth in history.frames[:-1]:
        whole = layers.changing_columns(results, estimate, truth)
        columns = {name: values[own] for name, values in whole.items()}
        areas = _areas(results, columns, weights, "about " if replayed.stride > 1 else "")
        packed = {name: floats(values) for name, values in columns.items()}
        frames.append({"time": time, "columns": packed, "areas": areas})
    voxels = np.searchsorted(shown.voxels, replayed.voxels)
    return {
        "frames": frames,
        "rows": steps(rows),
        "voxels": steps(voxels),
        "stride": replayed.stride,
    }


def _sections(results: Results) -> list[dict[str, Any]]:
    area = results.world.area
    return [
        {
            "title": each.title,
            "length": each.length,
            "places": area.place(each.xy).tolist(),
            "track": each.track.round(2).tolist(),
            "readings": each.readings.round(2).tolist(),
        }
        for each in sections(results)
    ]


def _track(results: Results, robot: dict[str, Any]) -> dict[str, Any]:
    tables = {"corners": results.track, "samples": results.samples}
    return {
        key: timed_places(results.world.area, results.of(table, robot["name"]))
        for key, table in tables.items()
    }
