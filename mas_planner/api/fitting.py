"""Learn a model from a file of readings, and say where and whether adaptive sampling pays."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mas_planner.api.arguments import checked, is_path, refusal
from mas_planner.api.fitting_classes import ClassOptions, fit_classes, look_like_classes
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
from mas_planner.models.algebra import one_thread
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

# More and smaller regions place a hotspot better, and each is fitted worse. By judgement.
MIN_REGION_SITES = 15
MAX_REGIONS = 10  # along a side


class Ranking(NamedTuple):
    regions: int  # along a side
    theta: float  # hotspotness ignores correlations below this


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
    """Learn a model from readings, and say whether and where adaptive sampling would pay.

    Args:
        file: The readings: a file, a DataFrame or an xarray object. Or a mission with a `prior`.
        value: The column to fit. It is read as by `make_map`, which explains the other options.
        kind: "gp" or "lgp" for numbers, "potts" or "occurrence" for classes. By default, chosen.
        kernel: "matern12", "matern32", "matern52" or "squared_exponential". By default, chosen.
        regions: The area is cut into this many boxes a side, which are ranked by hotspotness.
        theta: Hotspotness ignores correlations below this.
        method: For classes: "pseudo_likelihood", "simulated_field", "mean_field" or "no_data".
        detection: For occurrence: the chance that a search detects, and that of a report unsought.
        covariate: For occurrence: a column of 0 or 1 on which presence depends.
        out: A PNG file to draw the variogram in.

    Returns the `model` as a mission takes it, with `advice` and `notes`; and for numbers, its
    `cross_validation`, `variogram`, `hotspotness` and `regions`.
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
    from_mission = is_path(file) and is_mission(file)
    changes = as_overrides(locals(), {"model.kind": kind, "model.kernel": kernel})

    def job(keys: Any, changes: dict[str, Any]) -> dict[str, Any]:
        mission, origin = load_readings(keys, changes, from_mission)
        points, table = read_prior(mission, origin), mission.prior
        assert points is not None and table is not None and table.file is not None
        name = Path(file) if is_path(file) else table.file
        positions, values = _usable(points)
        may_be_classes = not (kind or kernel or depth)
        if kind in KINDS or (may_be_classes and (method or look_like_classes(values))):
            options = ClassOptions(kind, method, detection, covariate)
            result = fit_classes(name, points, table, options)
            return result | {"skewness": skewness(values), "place": _place(points, positions)}
        if covariate:
            raise InputError(
                "--covariate here is for classes; for numbers, use `map --covariate FILE`"
            )
        _check_enough(name, points)
        result = _fit_numbers(mission, origin, points, kind, Ranking(regions, theta))
        if out is not None and "variogram" in result:
            from mas_planner.report.pictures.variogram import variogram_picture  # slow to import

            write_file(Path(out), variogram_picture(result["variogram"], points.name))
        return result

    return with_files(job, file if from_mission else {"prior": {"file": file}}, changes)


def _usable(points: Points) -> tuple[np.ndarray, np.ndarray]:
    """The positions (n, 2) and the values (n,) of the rows that have both."""
    usable = is_usable(points.positions, points.values)
    return points.positions[usable], points.values[usable]


def _place(points: Points, positions: np.ndarray) -> dict[str, Any]:
    return place_of(positions, points.in_degrees, points.frame)._asdict()


def _check_enough(file: Path, points: Points) -> None:
    positions, values = _usable(points)
    places = len(np.unique(positions, axis=0))
    if not is_informative(values) or places < 3:
        raise InputError(
            f"{file}: column {points.name} has {len(values)} readings at {places} place(s); a fit "
            "needs 3 places or more, with " + "; ".join(["values that differ", *points.notes[:-1]])
        )


def _fit_numbers(
    mission: Mission, origin: Source, points: Points, kind: str | None, ranking: Ranking
) -> dict[str, Any]:
    positions, values = _usable(points)
    world = build_world(mission, origin, points)  # as for `map`, so that the two agree
    model = make_model(world, mission.model_dump())
    # Scattered readings get cells of half their spacing.
    cell = area_around(positions, points.frame, points.in_degrees, 0.5).cell
    assert isinstance(model, Model)
    with one_thread():
        survey = model.survey()
        parameters = survey.posterior.belief.parameters
        high = parameters.mean + float(np.sqrt(parameters.signal_variance))
        advantage = two_stage_advantage(parameters, cell, high) if parameters.log else 0.0
        result = {
            "quantity": points.name,
            "readings": len(values),
            "place": _place(points, positions),
            "cell": cell.tolist(),
            "model": parameters.as_dict(),
            "skewness": skewness(values),
            "hotspotness": hotspotness(parameters, ranking.theta),
            "two_stage_advantage": advantage,
            "regions": _ranked_regions(survey, cell, ranking),
            "advice": f"{kind} was asked for" if kind else _advice(survey),
            **findings(survey, {}),
        }
        if survey.validation:
            result["variogram"] = variogram(survey.posterior)
        # The reader has named the rows that hold no number.
        notes = [note for note in notes_on(survey) if "not finite" not in note]
    return result | {"notes": [*world.notes, *notes]}


def _check(regions: int, theta: float, coordinates: str | None) -> None:
    if not 1 <= regions <= MAX_REGIONS:
        raise InputError(f"--regions {regions}: give from 1 to {MAX_REGIONS} along a side")
    if not 0 <= theta < 1:
        raise InputError(f"--theta {theta}: it is a correlation, so give from 0 up to 1")
    if coordinates not in (None, "metres", "degrees"):
        raise InputError(f"--coordinates {coordinates}: give metres or degrees")


def _ranked_regions(survey: Survey, cell: np.ndarray, ranking: Ranking) -> list[dict[str, Any]]:
    """Equal boxes, each fitted alone with the whole field's kind and kernel; the hottest first."""
    sites, whole, frame = survey.sites.steady(), survey.learnt.fits[0], survey.area.frame
    form = Form(whole.form.kind, whole.parameters.kernel, thesis=True, shift=whole.form.shift)
    origin = sites.xy.min(axis=0) - cell / 2
    size = (np.ptp(sites.xy, axis=0) + cell) / ranking.regions
    boxes, regions = ((sites.xy - origin) // size).astype(int), []
    for box in np.unique(boxes, axis=0):
        rows = np.flatnonzero((boxes == box).all(axis=1))
        if len(rows) < MIN_REGION_SITES or not is_informative(sites.values[rows]):
            continue
        kept = thinned_in_runs(sites.xy[rows], THESIS_SITES, 3, sites.depths is not None)
        fitted = Fitter(sites, Given(angle=whole.parameters.angle), form, [rows[kept]]).best()
        corners = origin + size * [box, box + 1]
        x, y = (frame.to_lonlat(corners) if frame else corners).T.round(6).tolist()
        region = {"lon": x, "lat": y} if frame else {"x": x, "y": y}
        region |= {"cells": len(rows), "hotspotness": hotspotness(fitted.parameters, ranking.theta)}
        regions.append(region)
    return sorted(regions, key=lambda region: -region["hotspotness"])


def _advice(survey: Survey) -> str:
    fits, values = survey.learnt.fits, survey.sites.values
    kind = fits[0].form.kind
    if fits[0].form.thesis:
        return f"use {kind}: there are too few readings to compare gp and lgp"
    if len(fits) == 1:
        why = "some are negative" if values.min() < 0 else f"their skewness is not over {SKEWED:g}"
        return f"use gp: logs would not suit the readings, as {why}"
    errors = {fit.form.kind: left_out_rmse(fit, survey.sites) for fit in fits}
    text = "left-out readings have an RMSE of {gp:.3g} by gp and {lgp:.3g} by lgp".format(**errors)
    if errors[kind] > min(errors.values()):
        text += f", and {kind} makes them far likelier"
    if shift := fits[0].form.shift:
        text += (
            f". Some are too near zero for plain logs, so {shift:.3g} was added to them; in a "
            "mission, leave the model to be learnt, or set model.detection_limit"
        )
    return f"use {kind}: {text}"
