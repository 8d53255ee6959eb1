"""What changed between two surveys."""

from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from mas_planner.api.arguments import checked
from mas_planner.api.objects.inputs import with_files
from mas_planner.area.geometry.overlap import Resampling, moved, overlap
from mas_planner.area.grid import Area
from mas_planner.errors import InputError
from mas_planner.files.text import write_file
from mas_planner.files.zones import read_zones
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.records import COMPLETE
from mas_planner.mission.runs import RUN_FILES
from mas_planner.models.algebra import one_thread
from mas_planner.models.observations import Observations
from mas_planner.models.statistics.difference import Difference
from mas_planner.report.words.totals import plain_unit
from mas_planner.results.changes import CHANGE_FILE, CHANGE_FORMAT, StoredChange, totals_of_change
from mas_planner.results.summary import Results
from mas_planner.results.total_warnings import warnings_on_totals, warnings_on_zones
from mas_planner.results.totals import measure_of, voxels_by_zone

File = str | PathLike[str]
# A survey has reused another if its prior has this share of that one's readings. A lower share
# would catch partial reuse, at the risk of false warnings. By judgement.
REUSED_SHARE = 0.9
SAME_PLACE, SAME_VALUE = 0.05, 1e-6  # in metres and in sds: what saving a reading may round away


class RunFolder(NamedTuple):
    path: Path
    results: Results

    @property
    def area(self) -> Area:
        return self.results.world.area


@checked
def change(
    before: File,
    after: File,
    out: File | None = None,
    *,
    zones: Any = None,
    quantity: str | None = None,
) -> dict[str, Any]:
    """Map what changed between two surveys, as `after` less `before`.

    Args:
        before, after: Folders that `make_map`, `simulate` or `run` wrote.
        out: A new folder for the map of the change, its picture and its summary.
        zones: Polygons that each get their own totals. By default, the zones of `after`.
        quantity: Which quantity to compare. By default, each survey's first.

    Returns the summary, whose `totals` have the change in the mean and the integral, with 95%
    intervals. Only the water that both surveys cover is compared.
    """

    def job(_: Path, keys: dict[str, Any]) -> dict[str, Any]:
        return _change(before, after, out, keys["zones"], quantity)

    return with_files(job, Path(after, "mission.yaml"), {"zones": zones})


def _change(
    before: File, after: File, out: File | None, zones: File | None, quantity: str | None
) -> dict[str, Any]:
    if out is not None:
        _check_free(Path(out))
    with one_thread():
        runs = earlier, later = _opened(Path(before), quantity), _opened(Path(after), quantity)
        unit, notes = _common_unit(earlier, later)
        area = _common_area(earlier, later)
        shapes = read_zones(Path(zones), area) if zones else _zones_moved_to(area, later)
        zone_voxels = voxels_by_zone(area, shapes)
        posteriors = [run.results.cokriging.posterior for run in runs if run.results.cokriging]
        difference = Difference(area, posteriors)
        totals = totals_of_change(difference, zone_voxels, _true_change(earlier, later, difference))
        notes += _notes_on_overlap(earlier, later, area) + _notes_on_reuse(earlier, later)
        for run, sampler in zip(runs, difference.samplers, strict=True):
            notes += _notes_on_survey(run, sampler, zone_voxels, totals["mean"]["interval"])
    summary = {
        "format": CHANGE_FORMAT,
        "before": str(before),
        "after": str(after),
        "quantity": later.results.world.quantity,
        "unit": unit,
        "totals": totals,
        "notes": notes + warnings_on_zones(area, shapes, zone_voxels),
    }
    if out is not None:
        _write(StoredChange(area, difference.columns, summary), difference, shapes, Path(out))
    return summary


def _check_free(out: Path) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: it is a file; give --out a new folder")
    if taken := [name for name in (*RUN_FILES, CHANGE_FILE) if (out / name).exists()]:
        raise InputError(
            f"{out}: it holds {taken[0]}, which is never overwritten; choose another --out"
        )


def _opened(folder: Path, quantity: str | None) -> RunFolder:
    if (folder / CHANGE_FILE).exists():
        raise InputError(f"{folder}: it is a change itself; give the folder of a run or a map")
    with closing(Journal(folder / FILE)) as journal:
        run = Results(journal)
        try:
            run = run.of_quantity(quantity)
        except InputError as error:
            raise InputError(f"{folder}: {error}") from None
    if not run.survey:
        raise InputError(f"{folder}: it is a map of classes, which cannot be subtracted")
    if not len(run.survey.sites):
        raise InputError(f"{folder}: it has no readings of {run.world.quantity} to compare")
    return RunFolder(folder, run)


def _common_unit(before: RunFolder, after: RunFolder) -> tuple[str | None, list[str]]:
    """The surveys' unit, and notes if they may not be of the same quantity."""
    old_unit, new_unit = before.results.mission["unit"], after.results.mission["unit"]
    old_name, new_name = before.results.world.quantity, after.results.world.quantity
    if old_unit and new_unit and plain_unit(old_unit) != plain_unit(new_unit):
        raise InputError(
            f"{before.path} is in {old_unit}, and {after.path} in {new_unit}; map both in one unit"
        )
    unit, notes = new_unit or old_unit, []
    if unit and not (old_unit and new_unit):
        notes.append(f"warning: only one survey states its unit; both are taken to be in {unit}")
    if old_name.casefold() != new_name.casefold():
        notes.append(
            f"warning: {before.path} is of '{old_name}', and {after.path} of '{new_name}'; check "
            "that they are one quantity"
        )
    if others := [name for name in after.results.others if name in before.results.others]:
        notes.append(f"both surveys also have {', '.join(others)}; choose one with --quantity")
    return unit, notes


def _common_area(before: RunFolder, after: RunFolder) -> Area:
    if measure_of(before.area) != measure_of(after.area):
        flat, deep = (before.path, after.path) if after.area.levels else (after.path, before.path)
        raise InputError(
            f"{flat} is a flat map, and {deep} a volume; map both with --depth, or neither"
        )
    if not (area := overlap(before.area, after.area)):
        placed = [run.path for run in (before, after) if run.area.frame]
        why = f"only {placed[0]} is placed on Earth" if len(placed) == 1 else "check the positions"
        raise InputError(f"{before.path} and {after.path} have no water in common; {why}")
    return area


def _zones_moved_to(area: Area, run: RunFolder) -> dict[str, Any]:
    return {
        name: shapely.transform(zone, lambda xy: moved(xy, run.area, area))
        for name, zone in run.results.world.zones.items()
    }


def _true_change(before: RunFolder, after: RunFolder, difference: Difference) -> np.ndarray | None:
    if before.results.truth is None or after.results.truth is None:
        return None
    from_before, from_after = difference.samplers
    return from_after.linear(after.results.truth) - from_before.linear(before.results.truth)


def _notes_on_overlap(before: RunFolder, after: RunFolder, area: Area) -> list[str]:
    notes, size = [], area.voxels.sizes.sum()
    if (before.area.frame is None) != (after.area.frame is None):
        notes.append(
            "warning: only one survey is placed on Earth; their x and y are taken to be the same"
        )
    of_before, of_after = (min(size / run.area.voxels.sizes.sum(), 1) for run in (before, after))
    if min(of_before, of_after) < 0.995:  # which would be printed as 100%
        notes.append(
            f"the change is of what both surveys cover: {of_before:.0%} of the {measure_of(area)} "
            f"of {before.path}, and {of_after:.0%} of that of {after.path}"
        )
    return notes


def _notes_on_reuse(before: RunFolder, after: RunFolder) -> list[str]:
    if before.path.samefile(after.path):
        return ["warning: the two folders are the same one, so nothing has changed"]
    mission = after.results.mission
    tables = [mission["prior"], *mission["model"].get("covariates", [])]
    folders_read = [Path(table["file"]).parent for table in tables if table and table["file"]]
    if before.path.resolve() in folders_read or _share_reused(before, after) >= REUSED_SHARE:
        return [
            f"warning: {after.path} was made with the readings or the map of {before.path}, which "
            "hides change, and the intervals do not allow for that; map it from its own readings "
            "alone"
        ]
    return []


def _share_reused(before: RunFolder, after: RunFolder) -> float:
    """The share of the earlier survey's readings that are in the later one's prior."""
    rows = Observations.joined([before.results.world.prior, before.results.observations])
    rows, prior = rows[rows.usable], after.results.world.prior
    tolerance = [SAME_PLACE, SAME_PLACE, SAME_VALUE * (rows.value.std() or 1)]
    old = np.column_stack([moved(rows.xy, before.area, after.area), rows.value])
    new = np.column_stack([prior.xy, prior.value])[prior.usable]
    distances, _ = KDTree(new / tolerance).query(old / tolerance, p=np.inf)
    return float(np.mean(distances < 1))


def _notes_on_survey(
    run: RunFolder, sampler: Resampling, zones: dict[str, np.ndarray], interval: list[float]
) -> list[str]:
    """One survey's warnings, for the water that both cover. `interval` is the mean change's."""
    results, voxels = run.results, sampler.nearest
    assert results.cokriging is not None
    zones = {name: voxels[common_voxels] for name, common_voxels in zones.items()}
    notes = warnings_on_totals(results.cokriging.posterior, results.survey, voxels, zones, interval)
    if results.status.state != COMPLETE:
        notes.append(f"warning: the mission is not complete, but {results.status.state}")
    notes = [note.replace(": ", f": in {run.path}, ", 1) for note in notes]
    if not sampler.is_aligned:
        notes.append(f"the surveys' cells differ, so the map of {run.path} is interpolated")
    return notes


def _write(stored: StoredChange, difference: Difference, zones: dict[str, Any], out: Path) -> None:
    from mas_planner.report.pictures.change import change_picture  # matplotlib is slow to import

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot make the folder: {error.strerror}") from None
    write_file(out / "map.png", change_picture(stored, difference.before, difference.after, zones))
    stored.write(out)
