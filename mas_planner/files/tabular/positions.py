"""Read a table's positions: choose among its pairs of columns, and set aside rows with none."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mas_planner.area.frame import METRES_PER_DEGREE, Frame
from mas_planner.errors import InputError
from mas_planner.files.coordinates.control_points import best_turn, frame_by_degrees, turned
from mas_planner.files.coordinates.projections import (
    could_be_degrees,
    could_be_fixes,
    metres_per_unit,
    mostly_degrees,
    to_degrees,
    unit_name,
)
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import finite_rows, has_position
from mas_planner.files.tabular.names import EAST, NORTH, Pair, axis_of, is_angle, position_pairs
from mas_planner.files.tabular.position_columns import Positions, read_pair
from mas_planner.files.tabular.records import Records
from mas_planner.files.tabular.strays import far_positions
from mas_planner.files.tabular.unheaded import unheaded_pair
from mas_planner.files.values.no_data import is_sure_mark

# These trade a mistake that is missed against a sound table that is refused. All by judgement.
AGREEMENT = 12.0  # metres: as good as four decimals of a degree, or two receivers on one boat
AGREEMENT_SHARE = 0.05  # of the survey's radius, if that is more
SHAPE_ERROR = 0.03  # of the survey's radius, within which two pairs show the same shape
INLIERS = 0.8  # the share of rows that must fit, as the rest may be strays
FAR_FROM_ZERO = 50_000.0  # metres: a survey that comes no nearer has no reading at its origin


def with_a_position(records: Records, positions: Positions) -> tuple[Records, Positions]:
    """The rows that have a position, with a note on the others; and those positions."""
    lost = np.isnan(positions.xy).any(axis=1)
    return records.without(lost, "have no position"), positions.subset(~lost)


def positions_of(records: Records, options: ReadOptions) -> tuple[Records, Positions]:
    """The rows, less any that lie absurdly far off; and their positions, NaN where missing."""
    positions = _chosen(records, options)
    records, fixed = records.noting(*positions.notes), _is_a_fix(positions)
    positions = replace(positions, xy=np.where(fixed[:, None], positions.xy, np.nan))

    xy = positions.xy[fixed]
    in_degrees = positions.in_degrees or (not options.coordinates and mostly_degrees(xy))
    causes, doubtful = far_positions(xy, in_degrees)
    fixes, kept = records.subset(fixed), np.ones(len(fixed), bool)
    for cause, rows in causes.items():
        records = records.noting(fixes.note_on(rows, f"lie far from the rest, as after {cause},"))
        kept[fixed] &= ~rows
    if doubtful.any():
        records = records.noting(fixes.note_on(doubtful, "lie far from the rest", "kept; check"))
    records, positions = records.subset(kept), positions.subset(kept)
    if positions.lonlat is not None:
        rounding = _resolution(replace(positions, xy=positions.lonlat, in_degrees=True))
        frame, notes = frame_by_degrees(records.path, positions.xy, positions.lonlat, rounding)
        records, positions = records.noting(*notes), replace(positions, frame=frame)
    return records, positions


def _is_a_fix(positions: Positions) -> np.ndarray:
    xy = positions.xy
    fixed = (xy != -9999).any(axis=1) & (np.abs(xy) < 1e30).all(axis=1)
    if positions.in_degrees:
        fixed &= ~(is_sure_mark(xy) | np.isin(np.abs(xy), (999, 999.9, 9999))).any(axis=1)
    # A receiver with no fix writes zeros. They are a place only if the others are near them.
    others = xy[fixed & xy.any(axis=1)]
    nearest = np.abs(others).max(axis=1).min(initial=np.inf)
    if positions.in_degrees:
        zeros_are_a_place = nearest < 1
    else:
        zeros_are_a_place = not (FAR_FROM_ZERO < nearest < np.inf or mostly_degrees(others))
    return np.asarray(fixed & (xy.any(axis=1) | zeros_are_a_place))


def pairs_in(records: Records, options: ReadOptions) -> list[Pair]:
    if options.axes:
        if lacking := [name for name in options.axes if not records.find(name)]:
            raise InputError(f"{records.path}: no column '{lacking[0]}'. {records.listing}")
        east, north = (records.column(name) for name in options.axes)
        if east == north:
            raise InputError(f"{records.path}: `x` and `y` name the same column; name two")
        if is_angle(records.names[east], NORTH) and is_angle(records.names[north], EAST):
            raise InputError(
                f"{records.path}: `x` is the longitude and `y` the latitude, so swap them; or, if "
                "the columns' names are wrong, correct those"
            )
        axis = axis_of(records.names[north])
        return [Pair((east, north), axis.in_degrees if axis else "lat" in options.axes[1].lower())]
    taken = records.find(options.value) if options.value else []
    labels = ["" if k in taken else records.label(k) for k in range(len(records.names))]
    return position_pairs(labels)


def _chosen(records: Records, options: ReadOptions) -> Positions:
    """The file's geometry; or else plain names before qualified ones, and metres before degrees."""
    pairs = pairs_in(records, options)  # first, as it refuses a wrong `x` or `y`
    if not records.headed:
        pair, notes = unheaded_pair(records, options)
        only = read_pair(records, pair, options)
        return replace(only, notes=(*only.notes, *notes))
    if options.coordinates:
        wanted = [p for p in pairs if p.in_degrees == (options.coordinates == "degrees")]
        pairs = wanted or pairs
    readable, problems = [], {}
    for pair in sorted(pairs, key=lambda pair: (pair.qualified, pair.in_degrees)):
        try:
            readable.append(read_pair(records, pair, options))
        except InputError as error:
            problems[pair] = error
    usable = [p for p in readable if _is_usable(p)]
    if records.positions is not None and not options.axes:
        return _checked_against(_geometry(records, options), usable, records, options)
    for pair, problem in problems.items():
        # A mistake in a plain pair is not passed over for the sake of a qualified one.
        if not any(pair.qualified or not p.qualified for p in usable):
            raise problem
    if not readable:
        raise InputError(
            f"{records.path}: no positions found; it needs columns named x and y, or lon and lat "
            "(or name them with `x` and `y`). For a log that has only times, give the boat's "
            f"`track`. {records.listing}"
        )
    if any(p.in_degrees for p in usable) and not (options.crs or options.coordinates):
        usable = [p for p in usable if p.in_degrees or not mostly_degrees(finite_rows(p.xy))]
    usable.sort(key=_rank)
    best, *others = usable or readable[:1]
    for pair, problem in problems.items():
        if pair.in_degrees and not (best.in_degrees or pair.qualified or options.crs):
            note = f"warning: the degrees do not place the metres on Earth: {problem}"
            best = replace(best, notes=(*best.notes, note))
    return _checked_against(best, others, records, options)


def _geometry(records: Records, options: ReadOptions) -> Positions:
    crs = records.crs
    in_degrees = bool(crs and metres_per_unit(crs, records.path) is None)
    unit = "degrees" if in_degrees else unit_name(options.crs or crs, records.path)
    return Positions(np.asarray(records.positions), in_degrees, (), "the geometry", unit, crs)


def _rank(positions: Positions) -> tuple[bool, bool, float, int]:
    """Lowest for a plain name; then for metres; then for enough decimals; then for more rows."""
    coarseness, count = max(_resolution(positions), AGREEMENT), has_position(positions.xy).sum()
    return positions.qualified, positions.in_degrees, coarseness, -count


def _is_usable(positions: Positions) -> bool:
    xy = finite_rows(positions.xy)
    return bool(xy.any()) and (not positions.in_degrees or could_be_degrees(xy).mean() > 0.5)


def _resolution(positions: Positions) -> float:
    """The metres in the last decimal place that the positions are written to."""
    xy = finite_rows(positions.xy)[:500]
    places = next((n for n in range(7) if np.allclose(xy, xy.round(n), 0, 1e-9)), 7)
    return float(10.0**-places * (METRES_PER_DEGREE if positions.in_degrees else 1))


def _checked_against(
    best: Positions, others: list[Positions], records: Records, options: ReadOptions
) -> Positions:
    """`best`, with what the others add. One of equal standing must agree; any other gets a note."""
    for other in others:
        apart, tolerance = _distances(best, other, records, options)
        wrong, compared = apart > tolerance, np.isfinite(apart).sum()
        best = replace(best, columns=best.columns + other.columns)
        could_place_it = other.in_degrees and not (best.in_degrees or best.crs or options.crs)
        where, differ = f"in {records.path.name}", f"{best.source} disagree with {other.source}"
        if wrong.sum() > compared / 4:
            if could_place_it and _is_to_scale(best, other):
                note = f"{where}, {best.source} are not true metres, and were not used"
                return replace(other, columns=best.columns, notes=(*other.notes, note))
            differ += f", by about {np.median(apart[wrong]):,.0f} m"
            if best.qualified == other.qualified and records.positions is None:
                raise InputError(
                    f"{records.path}: its positions in {differ}; say which to use with `x` and `y`"
                )
            note = f"{where}, {differ}; to use the latter, give them as `x` and `y`"
            best = replace(best, notes=(*best.notes, note))
            continue
        if wrong.any():
            note = f"{where}, {differ} on {records.named(wrong)}"
            best = replace(best, notes=(*best.notes, note))
        if could_place_it:
            best = replace(best, lonlat=other.xy)
    return best


def _is_to_scale(plane: Positions, degrees: Positions) -> bool:
    """Whether the two show the same shape, as state-plane feet and Web Mercator do."""
    both = has_position(plane.xy) & could_be_fixes(degrees.xy)
    if both.sum() < 5 or degrees.qualified:
        return False
    xy, true = plane.xy[both], Frame.around(degrees.xy[both]).to_metres(degrees.xy[both])
    xy, true = xy - xy.mean(axis=0), true - true.mean(axis=0)
    xy = turned(xy, best_turn(xy, true))
    scale, *_ = np.linalg.lstsq(xy.reshape(-1, 1), true.ravel(), rcond=None)
    residuals, radius = np.hypot(*(scale * xy - true).T), np.hypot(*true.std(axis=0))
    return bool(np.quantile(residuals, INLIERS) < SHAPE_ERROR * radius)


def _distances(
    one: Positions, other: Positions, records: Records, options: ReadOptions
) -> tuple[np.ndarray, float]:
    """(rows,): metres between two pairs, or NaN; and the metres within which they agree."""
    both = has_position(one.xy + other.xy)
    for positions in (one, other):
        if positions.in_degrees:
            both &= could_be_fixes(positions.xy)
    distances, frame, in_metres, on_earth = np.full(len(both), np.nan), None, [], True
    if not both.any():
        return distances, 0.0
    for positions in (one, other):
        xy = positions.xy[both]
        lonlat = xy if positions.in_degrees else None
        if lonlat is None and (crs := options.crs or positions.crs):
            with suppress(InputError):
                lonlat = to_degrees(xy, crs, records.path)
        if lonlat is None:
            on_earth = False
        else:
            frame = frame or Frame.around(np.median(lonlat, axis=0)[None])
            xy = frame.to_metres(lonlat)
        in_metres.append(xy)
    a, b = in_metres
    radius = np.quantile(np.hypot(*(a - np.median(a, axis=0)).T), INLIERS)
    # Metres with no coordinate system may have any origin and bearing.
    distances[both] = np.hypot(*(a - b).T) if on_earth else _rigid_fit_residuals(a, b)
    return distances, max(AGREEMENT, AGREEMENT_SHARE * radius) + _resolution(other)


def _rigid_fit_residuals(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """(n,): the distances that are left when `a` is moved and turned on to the bulk of `b`."""
    inliers = np.ones(len(a), bool)
    for _ in range(3):
        a, b = a - a[inliers].mean(axis=0), b - b[inliers].mean(axis=0)
        residuals = np.hypot(*(turned(a, best_turn(a[inliers], b[inliers])) - b).T)
        inliers = residuals <= np.quantile(residuals, INLIERS)
    return np.asarray(residuals)
