"""The CSV files of a run folder."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from mas_planner.files.names import file_name
from mas_planner.files.writers.tables import write_csv

if TYPE_CHECKING:
    from mas_planner.results.summary import Results

Table = dict[str, Any]


def write_tables(results: "Results", out: Path) -> None:
    tables = {"map": _map(results), **_strata(results)}
    if results.mission["robots"]:
        tables |= {"samples": results.samples, "track": results.track}
    for name, other in results.further.items():
        if len(other.observations):
            tables[f"samples/{file_name(name)}"] = other.samples
        if name in results.others:
            stem = f"maps/{file_name(name)}"
            tables[stem] = _map(other)
            tables |= {f"{stem}.{key}": table for key, table in _strata(other).items()}
    area = results.world.area
    for name, columns in tables.items():
        file = out / f"{name}.csv"
        file.parent.mkdir(exist_ok=True)
        kept = {key: column for key, column in columns.items() if key != "depth" or area.levels}
        write_csv(file, kept, area.frame)


def _map(results: "Results") -> Table:
    area = results.world.area
    x, y = area.xy[area.voxels.cell].T
    return {"x": x, "y": y, "depth": area.voxels.depth, **results.columns}


def _strata(results: "Results") -> dict[str, Table]:
    x, y = results.world.area.xy.T
    return {name: {"x": x, "y": y, **columns} for name, columns in results.strata.items()}
