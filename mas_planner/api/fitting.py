"""Learn a model from a file of readings, and say where and whether adaptive sampling pays."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from mas_planner.api.fitting_classes import fit_classes, look_like_classes
from mas_planner.area.grid import Area
from mas_planner.area.ground import gap_and_surface
from mas_planner.area.lattice import area_around
from mas_planner.errors import InputError
from mas_planner.files.text import write_file
from mas_planner.mission.model_keys import ModelSection
from mas_planner.mission.value_types import Section, Table
from mas_planner.models.belief import Belief
from mas_planner.models.choosing import skewness
from mas_planner.models.classes.belief import KINDS
from mas_planner.models.fitting import Given, fit_part, is_informative
from mas_planner.models.geostatistics.blend import Blend
from mas_planner.models.geostatistics.description import describe_blend
from mas_planner.models.geostatistics.model import LearntModel
from mas_planner.models.hotspots import hotspotness, two_stage_advantage
from mas_planner.models.readings import is_usable

FEWEST_SITES = 15  # in a sub-region that is ranked
MOST_REGIONS = 10  # along a side
Keys = TypeVar("Keys", bound=Section)


def fit(
    file: str | PathLike[str],
    value: str | None = None,
    *,
    kind: str | None = None,
    kernel: str | None = None,
    regions: int = 2,
    theta: float = 0.0,
    coordinates: str | None = None,
    crs: str | None = None,
    select: Mapping[str, int | str] | None = None,
    method: str | None = None,
    detection: tuple[float, float] = (1.0, 0.0),
    covariate: str | None = None,
    x: str | None = None,
    y: str | None = None,
    valid: tuple[float, float] | None = None,
    time: str | None = None,
    track: str | PathLike[str] | None = None,
    clock_offset: float | str | None = None,
    lag: float | str | None = None,
    out: str | PathLike[str] | None = None,
) -> dict[str, Any]:
    """The model of a column of readings, with advice, and `regions`² sub-regions by hotspotness.

    `method`, `detection` (the active and the passive one) and `covariate` are for classes. With
    `out`, draw the variogram as a PNG file. The options for the file are a `prior`'s keys.
    """
    given = _checked(kind, kernel, regions, theta, coordinates)
    if (x is None) != (y is None) or (valid and not valid[0] < valid[1]):
        raise InputError("give --x and --y together, and --valid as LOW HIGH")
    keys = {
        "file": Path(file),
        "coordinates": coordinates,
        "crs": crs,
        "x": x,
        "y": y,
        "time": time,
    }
    table = _section(
        Table, keys | {"select": select, "track": track, "clock_offset": clock_offset, "lag": lag}
    )
    points = table.model_copy(update={"value": value, "valid": valid}).read()
    usable = is_usable(points.positions, points.values)
    positions, values = points.positions[usable], points.values[usable]
    if kind in KINDS or (not kind and not kernel and (method or look_like_classes(values))):
        if not (0 < detection[0] <= 1 and 0 <= detection[1] < 1):
            raise InputError("--active and --passive are chances, so give them between 0 and 1")
        levels = table.model_copy(update={"value": covariate}).read() if covariate else None
        kind = kind or ("occurrence" if covariate or detection != (1, 0) else "potts")
        return fit_classes(Path(file), points, kind, method, detection, levels) | {
            "skewness": skewness(values)
        }
    if covariate:
        raise InputError("--covariate here is for classes; for numbers, use `map --covariate FILE`")
    if not is_informative(values) or len(np.unique(positions, axis=0)) < 3:
        raise InputError(
            f"{file}: column {points.name} has {len(values)} readings at "
            f"{len(np.unique(positions, axis=0))} place(s); a fit needs 3 places or more, with "
            + "; ".join(["values that differ", *points.notes[:-1]])
        )
    area = replace(area_around(positions, points.frame, points.in_degrees, 0.5), bounded=False)
    model, xy = LearntModel(area, given), points.metres(area)
    model.add(xy, points.values, points.censoring)
    with threadpool_limits(1):
        blend = model.blend(gap=_gap(xy[usable], area))
        belief = blend.belief if blend else model.belief()
        notes, p = [*points.notes, *model.notes(belief)], belief.parameters
        high = p.mean + float(np.sqrt(p.signal_variance))
        result = {
            "quantity": points.name,
            "readings": len(values),
            "cell": area.cell.tolist(),
            "model": p.as_dict(),
            "skewness": skewness(values),
            "hotspotness": hotspotness(p, theta),
            "two_stage_advantage": two_stage_advantage(p, area.cell, high) if p.log else 0.0,
            "regions": _ranked(area, belief, regions, theta),
            "advice": _advice(p.kind, kind is not None, blend),
            "outliers": model.readings.named_outliers(),
        }
        if blend:
            result |= {"cross_validation": blend.cross_validation(), "variogram": blend.variogram()}
            result["chosen"] = describe_blend(blend, [])
    notes = [note for note in notes if "not finite" not in note]  # the reader has named them
    if out is not None and blend:
        from mas_planner.report.variogram import variogram_picture  # matplotlib is slow to import

        write_file(Path(out), variogram_picture(blend.variogram(), points.name))
    return result | {"notes": notes}


def _gap(xy: np.ndarray, area: Area) -> float:
    """From the ground among the readings to the nearest, as the area has only their own cells."""
    gap = gap_and_surface(np.unique(xy, axis=0))[0]
    return gap if gap > 0.7 * area.cell.mean() else 0.0


def _section(kind: type[Keys], keys: dict[str, Any]) -> Keys:
    """Options that are checked as a mission's keys are."""
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        problem = error.errors()[0]
        words = problem["msg"].removeprefix("Input ").removeprefix("Value error, ")
        option = str((*problem["loc"], "kernel")[0]).replace("_", "-")
        raise InputError(f"--{option}: {words}") from None


def _checked(kind: Any, kernel: Any, regions: int, theta: float, coordinates: str | None) -> Given:
    _section(ModelSection, {"kind": kind, "kernel": kernel})
    if not 1 <= regions <= MOST_REGIONS:
        raise InputError(f"--regions {regions}: give from 1 to {MOST_REGIONS} along a side")
    if not 0 <= theta < 1:
        raise InputError(f"--theta {theta}: it is a correlation, so give from 0 up to 1")
    if coordinates not in (None, "metres", "degrees"):
        raise InputError(f"--coordinates {coordinates}: give metres or degrees")
    return Given(kind, kernel)


def _ranked(area: Area, belief: Belief, side: int, theta: float) -> list[dict[str, Any]]:
    """Equal boxes, each fitted alone with the whole field's kind and kernel; the hottest first."""
    corner = belief.xy.min(axis=0) - area.cell / 2
    size = (np.ptp(belief.xy, axis=0) + area.cell) / side
    boxes, found = ((belief.xy - corner) // size).astype(int), []
    for box in np.unique(boxes, axis=0):
        part = belief.subset(np.flatnonzero((boxes == box).all(axis=1)))
        if len(part.values) < FEWEST_SITES or not is_informative(part.values):
            continue
        corners = corner + size * [box, box + 1]
        names = ("lon", "lat") if area.frame else ("x", "y")
        corners = area.frame.to_lonlat(corners) if area.frame else corners
        found.append(
            {
                **dict(zip(names, corners.T.round(6).tolist(), strict=True)),
                "cells": len(part.values),
                "hotspotness": hotspotness(fit_part(part), theta),
            }
        )
    return sorted(found, key=lambda region: -region["hotspotness"])


def _advice(kind: str, stated: bool, blend: Blend | None) -> str:
    if stated:
        return f"{kind} was asked for"
    if not blend:
        return f"use {kind}: there are too few readings to compare gp and lgp"
    errors = {
        each: min(np.sqrt(t.score) for t in blend.tried if t.variant.parameters.kind == each)
        for each in {t.variant.parameters.kind for t in blend.tried}
    }
    if "lgp" not in errors:
        negative = blend.trials.offset is None
        cause = "are negative" if negative else "vary too little for logs to matter"
        return f"use gp: {'some' if negative else 'the'} readings {cause}"
    compared = "left-out readings have an RMSE of {gp:.3g} by gp and {lgp:.3g} by lgp".format(
        **errors
    )
    if blend.trials.offset:
        return (
            f"use gp: some readings are too near zero for plain logs, so {blend.trials.offset:.3g} "
            f"was added to try them, and {compared}; to use lgp, set model.detection_limit"
        )
    likelier = f", and {kind} makes them far likelier" * bool(errors[kind] > min(errors.values()))
    return f"use {kind}: {compared}{likelier}"
