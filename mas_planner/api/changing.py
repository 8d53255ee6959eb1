"""What changed between two surveys."""

from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from mas_planner.api.arguments import checked
from mas_planner.api.objects.inputs import with_files
from mas_planner.area.geometry.overlap import Resampling, moved, overlap
from mas_planner.area.grid import Area
from mas_planner.errors import InputError
from mas_planner.files.text import write_file
from mas_planner.files.zones import read_zones
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.records import COMPLETE
from mas_planner.mission.runs import RESULTS
from mas_planner.models.observations import Observations
from mas_planner.models.statistics.difference import Difference
from mas_planner.report.words.totals import plain_unit
from mas_planner.results.changes import CHANGE_FILE, CHANGE_FORMAT, StoredChange, totals_of_change
from mas_planner.results.summary import Results
from mas_planner.results.total_warnings import warnings_on_totals, warnings_on_zones
from mas_planner.results.totals import measure_of, voxels_by_zone

File = str | PathLike[str]
REUSED = 0.9  # of one survey's readings: another whose prior has so many has used it
SAME_PLACE, SAME_VALUE = 0.05, 1e-6  # metres, and deviations: what saving a reading may round away


@checked
def change(
    before: File,
    after: File,
    out: File | None = None,
    *,
    zones: Any = None,
    quantity: str | None = None,
) -> dict[str, Any]:
    """From two run folders, map `after` less `before`, and return the summary.

    With `out`, write a folder. The `zones` are by default those of `after`, and the `quantity` is
    each survey's first.
    """

    def job(_: Path, keys: dict[str, Any]) -> dict[str, Any]:
        return _change(before, after, out, keys["zones"], quantity)

    return with_files(job, Path(after, "mission.yaml"), {"zones": zones})


def _change(
    before: File, after: File, out: File | None, zones: File | None, quantity: str | None
) -> dict[str, Any]:
    if out is not None:
        _check_free(Path(out))
    folders = [Path(before), Path(after)]
    with threadpool_limits(1):  # as the surveys' own maps were made
        runs = [_opened(folder, quantity) for folder in folders]
        unit, notes = _compared(folders, runs)
        area = _common_area(folders, runs)
        shapes = read_zones(Path(zones), area) if zones else _own_zones(runs[1], area)
        held = voxels_by_zone(area, shapes)
        surveys = [run.cokriging.posterior for run in runs if run.cokriging]
        difference = Difference(area, surveys)
        totals = totals_of_change(difference, held, _true_change(runs, difference))
        notes += _on_the_areas(folders, runs, area) + _on_shared_readings(folders, runs)
        for folder, run, sampler in zip(folders, runs, difference.samplers, strict=True):
            doubts = _doubts(run, sampler, held, totals["mean"]["interval"])
            notes += [note.replace(": ", f": in {folder}, ", 1) for note in doubts]
            if not sampler.is_aligned:
                notes.append(f"the surveys' cells differ, so the map of {folder} is interpolated")
    summary = {
        "format": CHANGE_FORMAT,
        "before": str(before),
        "after": str(after),
        "quantity": runs[1].world.quantity,
        "unit": unit,
        "totals": totals,
        "notes": notes + warnings_on_zones(area, shapes, held),
    }
    if out is not None:
        _write(StoredChange(area, difference.columns, summary), difference, shapes, Path(out))
    return summary


def _check_free(out: Path) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: it is a file; give --out a new folder")
    if taken := [name for name in (*RESULTS, CHANGE_FILE) if (out / name).exists()]:
        raise InputError(
            f"{out}: it holds {taken[0]}, which is never overwritten; choose another --out"
        )


def _opened(folder: Path, quantity: str | None) -> Results:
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
    return run


def _compared(folders: list[Path], runs: list[Results]) -> tuple[str | None, list[str]]:
    """The unit that they share, and warnings if they may not be of one quantity."""
    units, names = [run.mission["unit"] for run in runs], [run.world.quantity for run in runs]
    notes = []
    if all(units) and plain_unit(units[0]) != plain_unit(units[1]):
        raise InputError(
            f"{folders[0]} is in {units[0]}, and {folders[1]} in {units[1]}; map both in one unit"
        )
    unit = units[1] or units[0]
    if unit and not all(units):
        notes.append(f"warning: only one survey states its unit; both are taken to be in {unit}")
    if names[0].casefold() != names[1].casefold():
        notes.append(
            f"warning: {folders[0]} is of '{names[0]}', and {folders[1]} of '{names[1]}'; check "
            "that they are one quantity"
        )
    if others := [name for name in runs[1].others if name in runs[0].others]:
        notes.append(f"both surveys also have {', '.join(others)}; choose one with --quantity")
    return unit, notes


def _common_area(folders: list[Path], runs: list[Results]) -> Area:
    areas = [run.world.area for run in runs]
    if measure_of(areas[0]) != measure_of(areas[1]):
        flat, deep = folders if areas[1].levels else folders[::-1]
        raise InputError(
            f"{flat} is a flat map, and {deep} a volume; map both with --depth, or neither"
        )
    if not (area := overlap(*areas)):
        placed = [folder for folder, own in zip(folders, areas, strict=True) if own.frame]
        why = f"only {placed[0]} is placed on Earth" if len(placed) == 1 else "check the positions"
        raise InputError(f"{folders[0]} and {folders[1]} have no water in common; {why}")
    return area


def _own_zones(run: Results, area: Area) -> dict[str, Any]:
    return {
        name: shapely.transform(zone, lambda xy: moved(xy, run.world.area, area))
        for name, zone in run.world.zones.items()
    }


def _true_change(runs: list[Results], difference: Difference) -> np.ndarray | None:
    pairs = zip(runs, difference.samplers, strict=True)
    known = [sampler.linear(run.truth) for run, sampler in pairs if run.truth is not None]
    return known[1] - known[0] if len(known) == 2 else None


def _on_the_areas(folders: list[Path], runs: list[Results], area: Area) -> list[str]:
    areas, notes = [run.world.area for run in runs], []
    if (areas[0].frame is None) != (areas[1].frame is None):
        notes.append(
            "warning: only one survey is placed on Earth; their x and y are taken to be the same"
        )
    shares = [min(area.voxels.sizes.sum() / own.voxels.sizes.sum(), 1) for own in areas]
    if min(shares) < 0.995:
        notes.append(
            f"the change is of what both surveys cover: {shares[0]:.0%} of the {measure_of(area)} "
            f"of {folders[0]}, and {shares[1]:.0%} of that of {folders[1]}"
        )
    return notes


def _on_shared_readings(folders: list[Path], runs: list[Results]) -> list[str]:
    if folders[0].samefile(folders[1]):
        return ["warning: the two folders are the same one, so nothing has changed"]
    keys = runs[1].mission
    files = [each["file"] for each in (keys["prior"], *keys["model"].get("covariates", [])) if each]
    inside = any(file and Path(file).parent == folders[0].resolve() for file in files)
    if not (inside or _share_reused(*runs) >= REUSED):
        return []
    return [
        f"warning: {folders[1]} was made with the readings or the map of {folders[0]}, which "
        "hides change, and the intervals do not allow for that; map it from its own readings alone"
    ]


def _share_reused(before: Results, after: Results) -> float:
    """Of the earlier survey's readings: those that the later one's prior has too."""
    rows, prior = Observations.joined([before.world.prior, before.observations]), after.world.prior
    rows, prior = rows[rows.usable], prior[prior.usable]
    tolerance = [SAME_PLACE, SAME_PLACE, SAME_VALUE * (rows.value.std() or 1)]
    old = np.column_stack([moved(rows.xy, before.world.area, after.world.area), rows.value])
    new = np.column_stack([prior.xy, prior.value])
    return float(np.mean(KDTree(new / tolerance).query(old / tolerance, p=np.inf)[0] < 1))


def _doubts(
    run: Results, sampler: Resampling, zones: dict[str, np.ndarray], mean: list[float]
) -> list[str]:
    """Warnings of one survey, as far as they bear on what both cover."""
    assert run.cokriging is not None
    own = {name: sampler.nearest[voxels] for name, voxels in zones.items()}
    notes = warnings_on_totals(run.cokriging.posterior, run.survey, sampler.nearest, own, mean)
    if run.status.state != COMPLETE:
        notes.append(f"warning: the mission is not complete, but {run.status.state}")
    return notes


def _write(found: StoredChange, difference: Difference, zones: dict[str, Any], out: Path) -> None:
    from mas_planner.report.pictures.change import change_picture  # matplotlib is slow to import

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot make the folder: {error.strerror}") from None
    write_file(out / "map.png", change_picture(found, difference.before, difference.after, zones))
    found.write(out)
