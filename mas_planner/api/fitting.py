"""Learn a model from a file of readings, and say where and whether adaptive sampling pays."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mas_planner.api.arguments import checked, is_path, refusal
from mas_planner.api.fitting_classes import fit_classes, look_like_classes
from mas_planner.api.mapping import PerInstrument, Table, as_overrides, load_readings
from mas_planner.api.objects.inputs import TABLE, plain_values, with_files
from mas_planner.area.geometry.lattice import area_around
from mas_planner.area.place import place_of
from mas_planner.errors import InputError
from mas_planner.files.objects import is_table
from mas_planner.files.points import Points
from mas_planner.files.text import write_file
from mas_planner.mission.loading import Source, is_mission
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.world.building import build_world
from mas_planner.mission.world.priors import read_prior
from mas_planner.models.classes.belief import KINDS
from mas_planner.models.gp.learning.description import findings, notes_on
from mas_planner.models.gp.learning.fitting import (
    THESIS_SITES,
    Fitter,
    Form,
    Given,
    is_informative,
    thinned_in_runs,
)
from mas_planner.models.gp.learning.model import Model
from mas_planner.models.gp.learning.selection import SKEWED, left_out_rmse, skewness
from mas_planner.models.gp.learning.survey import Survey
from mas_planner.models.gp.learning.validation import variogram
from mas_planner.models.hotspots import hotspotness, two_stage_advantage
from mas_planner.models.observations import is_usable
from mas_planner.results.modelling import make_model

FEWEST_SITES = 15  # in a sub-region that is ranked
MOST_REGIONS = 10  # along a side


@checked
def fit(
    file: Table,
    value: str | Sequence[str] | None = None,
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
    track: Table = None,
    clock_offset: float | str | None = None,
    lag: float | str | None = None,
    instrument: str | None = None,
    where: str | Sequence[str] = (),
    offset: PerInstrument = None,
    drift: PerInstrument = None,
    out: str | PathLike[str] | None = None,
    depth: str | None = None,
) -> dict[str, Any]:
    """The model of a column of readings, with advice, and `regions`² sub-regions by hotspotness.

    `method`, `detection` (the active and the passive one) and `covariate` are for classes. With
    `out`, draw the variogram as a PNG file. The options for the file are a `prior`'s keys. A
    DataFrame or an xarray object may stand for a file.
    """
    _check(regions, theta, coordinates)
    if not (is_path(file) or is_table(file)):
        raise refusal("file", file, TABLE)
    if (x is None) != (y is None):
        raise InputError("give --x and --y together")
    value = plain_values({"value": value})["value"]
    if isinstance(value, list | tuple) and len(value) > 1:
        raise InputError(
            f"--value: fit learns one quantity, and {len(value)} were named; fit each in "
            "turn, or give them all to `map`"
        )
    if isinstance(value, list | tuple):
        value = value[0] if value else None
    prior: dict[str, Any] = {"value": value, "x": x, "y": y, "valid": valid, "crs": crs, "lag": lag}
    prior |= {"coordinates": coordinates, "select": select, "time": time, "track": track}
    prior |= {"clock_offset": clock_offset, "instrument": instrument, "where": where}
    prior |= {"offset": offset, "drift": drift, "depth": depth}
    whole = is_path(file) and is_mission(file)

    def job(keys: Any, changes: dict[str, Any]) -> dict[str, Any]:
        mission, origin = load_readings(keys, changes, whole)
        points, table = read_prior(mission, origin), mission.prior
        assert points is not None and table is not None and table.file is not None
        name = Path(file) if is_path(file) else table.file
        usable = is_usable(points.positions, points.values)
        values = points.values[usable]
        if kind in KINDS or (
            not (kind or kernel or depth) and (method or look_like_classes(values))
        ):
            if not (0 < detection[0] <= 1 and 0 <= detection[1] < 1):
                raise InputError("--active and --passive are chances, so give them between 0 and 1")
            levels = (
                table.model_copy(update={"value": str(covariate), "valid": None}).read()
                if covariate
                else None
            )
            chosen = kind or ("occurrence" if covariate or tuple(detection) != (1, 0) else "potts")
            found = fit_classes(name, points, chosen, method, detection, levels)
            return found | {"skewness": skewness(values), "place": _place(points, usable)}
        if covariate:
            raise InputError(
                "--covariate here is for classes; for numbers, use `map --covariate FILE`"
            )
        _check_enough(name, points)
        return _fit_numbers(mission, origin, points, kind, regions, theta, out)

    changes = as_overrides(prior, {"model.kind": kind, "model.kernel": kernel})
    return with_files(job, file if whole else {"prior": {"file": file}}, changes)


def _place(points: Points, usable: np.ndarray) -> dict[str, Any]:
    return place_of(points.positions[usable], points.in_degrees, points.frame)._asdict()


def _check_enough(file: Path, points: Points) -> None:
    usable = is_usable(points.positions, points.values)
    positions, values = points.positions[usable], points.values[usable]
    if not is_informative(values) or len(np.unique(positions, axis=0)) < 3:
        raise InputError(
            f"{file}: column {points.name} has {len(values)} readings at "
            f"{len(np.unique(positions, axis=0))} place(s); a fit needs 3 places or more, with "
            + "; ".join(["values that differ", *points.notes[:-1]])
        )


def _fit_numbers(
    mission: Mission,
    origin: Source,
    points: Points,
    kind: str | None,
    regions: int,
    theta: float,
    out: str | PathLike[str] | None,
) -> dict[str, Any]:
    usable = is_usable(points.positions, points.values)
    positions, values = points.positions[usable], points.values[usable]
    world = build_world(mission, origin, points)  # as for `map`, so that the two agree
    model = make_model(world, mission.model_dump())
    cell = area_around(positions, points.frame, points.in_degrees, 0.5).cell
    assert isinstance(model, Model)
    with threadpool_limits(1):
        survey = model.survey()
        p = survey.posterior.belief.parameters
        high = p.mean + float(np.sqrt(p.signal_variance))
        result = {
            "quantity": points.name,
            "readings": len(values),
            "place": _place(points, usable),
            "cell": cell.tolist(),
            "model": p.as_dict(),
            "skewness": skewness(values),
            "hotspotness": hotspotness(p, theta),
            "two_stage_advantage": two_stage_advantage(p, cell, high) if p.log else 0.0,
            "regions": _ranked(survey, cell, regions, theta),
            "advice": f"{kind} was asked for" if kind else _advice(survey),
            **findings(survey, {}),
        }
        if survey.validation:
            result["variogram"] = variogram(survey.posterior)
        # The reader has named the rows that hold no number.
        notes = [*world.notes, *(note for note in notes_on(survey) if "not finite" not in note)]
    if out is not None and "variogram" in result:
        from mas_planner.report.pictures.variogram import (
            variogram_picture,  # matplotlib is slow to import
        )

        write_file(Path(out), variogram_picture(result["variogram"], points.name))
    return result | {"notes": notes}


def _check(regions: int, theta: float, coordinates: str | None) -> None:
    if not 1 <= regions <= MOST_REGIONS:
        raise InputError(f"--regions {regions}: give from 1 to {MOST_REGIONS} along a side")
    if not 0 <= theta < 1:
        raise InputError(f"--theta {theta}: it is a correlation, so give from 0 up to 1")
    if coordinates not in (None, "metres", "degrees"):
        raise InputError(f"--coordinates {coordinates}: give metres or degrees")


def _ranked(survey: Survey, cell: np.ndarray, side: int, theta: float) -> list[dict[str, Any]]:
    """Equal boxes, each fitted alone with the whole field's kind and kernel; the hottest first."""
    sites, whole, frame = survey.sites.steady(), survey.learnt.fits[0], survey.area.frame
    form = Form(whole.form.kind, whole.parameters.kernel, thesis=True, shift=whole.form.shift)
    corner, size = sites.xy.min(axis=0) - cell / 2, (np.ptp(sites.xy, axis=0) + cell) / side
    boxes, found = ((sites.xy - corner) // size).astype(int), []
    for box in np.unique(boxes, axis=0):
        rows = np.flatnonzero((boxes == box).all(axis=1))
        if len(rows) < FEWEST_SITES or not is_informative(sites.values[rows]):
            continue
        given = Given(angle=whole.parameters.angle)
        some = thinned_in_runs(sites.xy[rows], THESIS_SITES, 3, sites.depths is not None)
        part = Fitter(sites, given, form, [rows[some]]).best()
        corners = corner + size * [box, box + 1]
        names = ("lon", "lat") if frame else ("x", "y")
        corners = frame.to_lonlat(corners) if frame else corners
        found.append(
            {
                **dict(zip(names, corners.T.round(6).tolist(), strict=True)),
                "cells": len(rows),
                "hotspotness": hotspotness(part.parameters, theta),
            }
        )
    return sorted(found, key=lambda region: -region["hotspotness"])


def _advice(survey: Survey) -> str:
    fits, values = survey.learnt.fits, survey.sites.values
    kind = fits[0].form.kind
    if fits[0].form.thesis:
        return f"use {kind}: there are too few readings to compare gp and lgp"
    if len(fits) == 1:
        cause = (
            "some are negative" if values.min() < 0 else f"their skewness is not over {SKEWED:g}"
        )
        return f"use gp: logs would not suit the readings, as {cause}"
    errors = {fit.form.kind: left_out_rmse(fit, survey.sites) for fit in fits}
    said = "left-out readings have an RMSE of {gp:.3g} by gp and {lgp:.3g} by lgp".format(**errors)
    if errors[kind] > min(errors.values()):
        said += f", and {kind} makes them far likelier"
    if shift := fits[0].form.shift:
        said += (
            f". Some are too near zero for plain logs, so {shift:.3g} was added to them; in a "
            "mission, leave the model to be learnt, or set model.detection_limit"
        )
    return f"use {kind}: {said}"
