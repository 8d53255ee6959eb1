"""Read a table's positions: choose among its pairs of columns, and set aside rows with none."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mas_planner.area.frame import METRES_PER_DEGREE, Frame
from mas_planner.errors import InputError
from mas_planner.files.coordinates.control_points import frame_by_degrees
from mas_planner.files.coordinates.projections import (
    could_be_degrees,
    mostly_degrees,
    name_of,
    to_degrees,
    unit_of,
)
from mas_planner.files.options import ReadOptions
from mas_planner.files.tabular.names import (
    Pair,
    axis_of,
    position_pairs,
)
from mas_planner.files.tabular.position_columns import Positions, finite, read_pair
from mas_planner.files.tabular.records import Records
from mas_planner.files.tabular.strays import far_positions
from mas_planner.files.tabular.unheaded import unheaded_pair
from mas_planner.files.values.no_data import is_sure_mark

FINE = 12.0  # metres: as good as four decimals of a degree, or two receivers on one boat
FAR_FROM_ZERO = 50_000.0  # metres: a survey that comes no nearer has no reading at its origin


def with_a_position(records: Records, found: Positions) -> tuple[Records, Positions]:
    """The rows that have one, with a note on the others; and those positions."""
    lost = np.isnan(found.xy).any(axis=1)
    return records.without(lost, "have no position"), found.subset(~lost)


def positions_of(records: Records, options: ReadOptions) -> tuple[Records, Positions]:
    """NaN on a row that has none. Rows whose positions are not believable are set aside."""
    found = _chosen(records, options)
    records, fixed = records.noting(*found.notes), _is_a_fix(found)
    found = replace(found, xy=np.where(fixed[:, None], found.xy, np.nan))

    geographic = found.in_degrees or (not options.coordinates and mostly_degrees(found.xy[fixed]))
    causes, doubtful = far_positions(found.xy[fixed], geographic)
    fixes, kept = records.subset(fixed), np.ones(len(fixed), bool)
    for cause, rows in causes.items():
        records = records.noting(fixes.aside(rows, f"lie far from the rest, as after {cause},"))
        kept[fixed] &= ~rows
    if doubtful.any():
        records = records.noting(fixes.aside(doubtful, "lie far from the rest", "kept; check"))
    records, found = records.subset(kept), found.subset(kept)
    if found.lonlat is not None:
        rounding = _resolution(replace(found, xy=found.lonlat, in_degrees=True))
        frame, note = frame_by_degrees(records.path, found.xy, found.lonlat, rounding)
        records, found = records.noting(*note), replace(found, frame=frame)
    return records, found


def _is_a_fix(found: Positions) -> np.ndarray:
    xy = found.xy
    fixed = (xy != -9999).any(axis=1) & (np.abs(xy) < 1e30).all(axis=1)
    if found.in_degrees:
        fixed &= ~(is_sure_mark(xy) | np.isin(np.abs(xy), (999, 999.9, 9999))).any(axis=1)
    # A receiver with no fix writes zeros. They are a place only if the others are near them.
    others = xy[fixed & xy.any(axis=1)]
    nearest = np.abs(others).max(axis=1).min(initial=np.inf)
    if found.in_degrees:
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
        named = [axis_of(records.names[k]) for k in (east, north)]
        if [axis and axis[:2] for axis in named] == [(1, True), (0, True)]:
            raise InputError(
                f"{records.path}: `x` is the longitude and `y` the latitude, so swap them; or, if "
                "the columns' names are wrong, correct those"
            )
        degrees = named[1].in_degrees if named[1] else "lat" in options.axes[1].lower()
        return [Pair((east, north), degrees, False)]
    taken = records.find(options.value) if options.value else []
    labels = [records.label(k) * (k not in taken) for k in range(len(records.names))]
    return position_pairs(labels)


def _chosen(records: Records, options: ReadOptions) -> Positions:
    """The file's geometry; or else plain names before qualified ones, and metres before degrees."""
    pairs, found, problems = pairs_in(records, options), [], []  # it refuses a wrong `x` or `y`
    if not records.headed:
        pair, notes = unheaded_pair(records, options)
        only = read_pair(records, pair, options)
        return replace(only, notes=(*only.notes, *notes))
    if options.coordinates:
        wanted = [p for p in pairs if p.in_degrees == (options.coordinates == "degrees")]
        pairs = wanted or pairs
    for pair in sorted(pairs, key=lambda pair: (pair.qualified, pair.in_degrees)):
        try:
            found.append(read_pair(records, pair, options))
        except InputError as error:
            problems.append((pair, error))
    usable = [p for p in found if _is_usable(p)]
    if records.positions is not None and not options.axes:
        degrees = bool(records.crs) and unit_of(records.crs or "", records.path) is None
        unit = "degrees" if degrees else name_of(options.crs or records.crs, records.path)
        own = Positions(records.positions, degrees, records.crs, (), "the geometry", unit)
        return _checked_against(own, usable, records, options)
    # A mistake in the plainest pair is not passed over for the sake of another.
    if problems and not any(p.qualified <= problems[0][0].qualified for p in usable):
        raise problems[0][1]
    if not found:
        raise InputError(
            f"{records.path}: no positions found; it needs columns named x and y, or lon and lat "
            "(or name them with `x` and `y`). For a log that has only times, give the boat's "
            f"`track`. {records.listing}"
        )
    if any(p.in_degrees for p in usable) and not (options.crs or options.coordinates):
        usable = [p for p in usable if p.in_degrees or not mostly_degrees(finite(p.xy))]
    usable.sort(
        key=lambda p: (p.qualified, p.in_degrees, max(_resolution(p), FINE), -len(finite(p.xy)))
    )
    best, *others = usable or found[:1]
    for pair, problem in problems:
        if pair.in_degrees and not (best.in_degrees or pair.qualified or options.crs):
            note = f"warning: the degrees do not place the metres on Earth: {problem}"
            best = replace(best, notes=(*best.notes, note))
    return _checked_against(best, others, records, options)


def _is_usable(found: Positions) -> bool:
    xy = finite(found.xy)
    return bool(xy.any()) and (not found.in_degrees or could_be_degrees(xy).mean() > 0.5)


def _resolution(found: Positions) -> float:
    """In metres: the last decimal place that they are written to."""
    xy = finite(found.xy)[:500]
    places = next((n for n in range(7) if np.allclose(xy, xy.round(n), 0, 1e-9)), 7)
    return float(10.0**-places * (METRES_PER_DEGREE if found.in_degrees else 1))


def _checked_against(
    best: Positions, others: list[Positions], records: Records, options: ReadOptions
) -> Positions:
    """Pairs of equal standing must agree. Any other that does not is named."""
    for other in others:
        apart, slack = _apart(best, other, records, options)
        wrong, compared = apart > slack, np.isfinite(apart).sum()
        best = replace(best, columns=best.columns + other.columns)
        could_place_it = other.in_degrees and not (best.in_degrees or best.crs or options.crs)
        if wrong.sum() > compared / 4:
            if could_place_it and _is_to_scale(best, other):
                note = (
                    f"in {records.path.name}, {best.source} are not true metres, and were not used"
                )
                return replace(other, columns=best.columns, notes=(*other.notes, note))
            differ = (
                f"{best.source} disagree with {other.source}, by about "
                f"{np.median(apart[wrong]):,.0f} m"
            )
            if best.qualified == other.qualified and records.positions is None:
                raise InputError(
                    f"{records.path}: its positions in {differ}; say which to use with `x` and `y`"
                )
            note = f"in {records.path.name}, {differ}; to use the latter, give them as `x` and `y`"
            best = replace(best, notes=(*best.notes, note))
            continue
        if wrong.any():
            note = f"{best.source} disagree with {other.source} on {records.named(wrong)}"
            best = replace(best, notes=(*best.notes, f"in {records.path.name}, {note}"))
        if could_place_it:
            best = replace(best, lonlat=other.xy)
    return best


def _is_to_scale(plane: Positions, degrees: Positions) -> bool:
    """Whether the two show the same shape, as state-plane feet and Web Mercator do."""
    both = np.isfinite(plane.xy).all(axis=1) & could_be_degrees(degrees.xy) & degrees.xy.any(axis=1)
    if both.sum() < 5 or degrees.qualified:
        return False
    true = Frame.around(degrees.xy[both]).to_metres(degrees.xy[both]) @ [1, 1j]
    terms = np.column_stack([plane.xy[both] @ [1, 1j], np.ones(both.sum())])
    terms[:, 0] -= terms[:, 0].mean()
    fitted = terms @ np.linalg.lstsq(terms, true, rcond=None)[0]
    return bool(np.quantile(np.abs(fitted - true), 0.8) < 0.03 * true.std())


def _apart(
    one: Positions, other: Positions, records: Records, options: ReadOptions
) -> tuple[np.ndarray, float]:
    """Metres between two pairs on each row, or NaN; and how many rounding would explain.

    Metres with no coordinate system may have any origin and bearing, so those are fitted first.
    """
    both = np.isfinite(one.xy + other.xy).all(axis=1)
    for each in (one, other):
        both &= (could_be_degrees(each.xy) & each.xy.any(axis=1)) | (not each.in_degrees)
    apart, frame, plane, anchored = np.full(len(both), np.nan), None, [], True
    if not both.any():
        return apart, 0.0
    for each in (one, other):
        xy, lonlat = each.xy[both], each.xy[both] if each.in_degrees else None
        if lonlat is None and (crs := options.crs or each.crs):
            with suppress(InputError):
                lonlat = to_degrees(xy, crs, records.path)
        if lonlat is not None:
            frame = frame or Frame.around(np.median(lonlat, axis=0)[None])
            xy = frame.to_metres(lonlat)
        plane.append(xy @ [1, 1j])
        anchored &= lonlat is not None
    a, b = plane
    radius = np.quantile(np.abs(a - np.median(a.real) - 1j * np.median(a.imag)), 0.8)
    misses, fitted = np.abs(a - b), np.ones(len(a), bool)
    for _ in range(0 if anchored else 3):
        a, b = a - a[fitted].mean(), b - b[fitted].mean()
        misses = np.abs(a * np.exp(1j * np.angle(np.vdot(a[fitted], b[fitted]))) - b)
        fitted = misses <= np.quantile(misses, 0.8)
    apart[both] = misses
    return apart, max(FINE, 0.05 * radius) + _resolution(other)
