"""A run folder as pandas, xarray and shapely objects, which shows its map in Jupyter."""

import base64
import json
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from functools import cached_property, partial
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj

from mas_planner.api.arguments import checked
from mas_planner.api.exporting import change_dataset, map_dataset
from mas_planner.area.geometry.cell_shapes import outline_of
from mas_planner.area.grid import Area
from mas_planner.errors import InputError, import_optional
from mas_planner.files.writers.tables import to_json
from mas_planner.journal.journal import FILE, Journal
from mas_planner.models.algebra import one_thread
from mas_planner.report.words import summary as words
from mas_planner.report.words.totals import change_rows
from mas_planner.results.changes import load_change
from mas_planner.results.summary import Results

LIBRARIES = "pandas xarray"
Columns = Mapping[str, Any]
NO_ROWS: Columns = {name: np.zeros(0) for name in ("robot", "x", "y", "time", "depth")}


class Contents(NamedTuple):
    """What a folder holds. The parts that take long are worked out when they are called."""

    area: Area
    summary: Callable[[], dict[str, Any]]
    dataset: Callable[[], Any]
    picture: Callable[[], bytes]  # a PNG file
    rows: Callable[[dict[str, Any]], list[tuple[str, str]]]  # the summary in words
    samples: Mapping[str, Columns] = {"": NO_ROWS}  # by quantity
    track: Columns = NO_ROWS


@checked
def open_run(folder: str | PathLike[str]) -> "Run":
    """Open a folder that `simulate`, `run`, `make_map` or `change` wrote. Nothing is written.

    The result has the `summary`, the `map` as an xarray Dataset, the `samples` and the `track` as
    DataFrames, and the water's `outline` and `crs`. In Jupyter it shows the map. An unfinished run
    is mapped from the readings that it has so far.
    """
    path = Path(folder)
    if not path.is_dir():
        raise InputError(f"{path}: no such folder; give the `out` of simulate, run or make_map")
    if change := load_change(path):
        summary, dataset = change.summary.copy, partial(change_dataset, change)
        picture = (path / "map.png").read_bytes
        return Run(path, Contents(change.area, summary, dataset, picture, change_rows))
    return Run(path, _survey_in(path))


def _survey_in(folder: Path) -> Contents:
    with closing(Journal(folder / FILE)) as journal:
        results = Results(journal)
        quantities = {results.world.quantity: results, **results.others}
    # A run that is under way has no files yet, or those of an earlier end.
    stored, picture = {}, b""
    if results.status.over:
        with suppress(OSError, ValueError):
            stored = json.loads((folder / "summary.json").read_bytes())
            picture = (folder / "map.png").read_bytes()
    return Contents(
        results.world.area,
        summary=lambda: stored or json.loads(to_json(results.summary)),
        dataset=lambda: map_dataset(results),
        picture=lambda: picture or _draw_map(results),
        rows=words.answer_rows,
        samples={name: _readings(quantity) for name, quantity in quantities.items()},
        track=results.track,
    )


class Run:
    """A run folder, as it was when it was opened."""

    def __init__(self, folder: Path, contents: Contents) -> None:
        self.folder, self._contents, self._area = folder, contents, contents.area

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The dictionary in summary.json."""
        with one_thread():
            return self._contents.summary()

    @cached_property
    def map(self) -> Any:
        """An xarray Dataset, as `export` writes to NetCDF."""
        import_optional("xarray", LIBRARIES, "a run's map")
        with one_thread():
            dataset = self._contents.dataset()
        # As a coordinate, it goes along with each variable that is taken out.
        return dataset.set_coords("crs") if "crs" in dataset else dataset

    @cached_property
    def samples(self) -> Any:
        """A DataFrame, as samples.csv; for a map with no robots, of the readings it was given."""
        tables = {name: _table(rows, self._area) for name, rows in self._contents.samples.items()}
        if len(tables) == 1:
            return tables.popitem()[1]
        named = [table.assign(quantity=name) for name, table in tables.items()]
        return import_optional("pandas", LIBRARIES, "a run's tables").concat(
            named, ignore_index=True
        )

    @cached_property
    def track(self) -> Any:
        """A DataFrame, as track.csv."""
        return _table(self._contents.track, self._area)

    @cached_property
    def outline(self) -> Any:
        """A shapely shape in x and y: the boundary less any keep-out zones, or else the cells."""
        return self._area.fence.shore if self._area.fence else outline_of(self._area)

    @cached_property
    def crs(self) -> pyproj.CRS | None:
        """The coordinate system of x and y, or None if their place on Earth is unknown."""
        if (frame := self._area.frame) is None:
            return None
        local = {"proj": "aeqd", "lat_0": frame.lat, "lon_0": frame.lon, "datum": "WGS84"}
        return pyproj.CRS(frame.crs or local)

    def __repr__(self) -> str:
        return f"open_run({str(self.folder)!r})"

    def _repr_png_(self) -> bytes:
        return self._picture

    def _repr_html_(self) -> str:
        rows = self._contents.rows(self.summary)
        rows += [("", note) for note in self.summary["notes"] if words.warns(note)]
        table = "".join(f"<tr>{_html_cell(name)}{_html_cell(text)}</tr>" for name, text in rows)
        return (
            f'<div><img src="data:image/png;base64,{base64.b64encode(self._picture).decode()}" '
            f'alt="The map of {escape(self.summary["quantity"])}" style="max-width: 100%">'
            f"<table>{table}</table></div>"
        )

    @cached_property
    def _picture(self) -> bytes:
        with one_thread():
            return self._contents.picture()


def _draw_map(results: Results) -> bytes:
    from mas_planner.report.pictures.run import run_picture  # matplotlib is slow to import
    from mas_planner.report.pictures.volume import volume_picture

    return volume_picture(results) if results.world.area.levels else run_picture(results)


def _html_cell(text: str) -> str:
    # Jupyter would set what is between two dollar signs as a formula, unless they stand apart.
    text = escape(text).replace("$", "<span>$</span>")
    return f'<td style="text-align: left">{text}</td>'


def _readings(results: Results) -> Columns:
    if results.mission["robots"]:
        return results.samples
    rows = results.world.prior[results.world.prior.usable]
    first = np.nanmin(rows.time) if np.isfinite(rows.time).any() else 0.0
    return {
        "robot": rows.instrument,
        "x": rows.xy[:, 0],
        "y": rows.xy[:, 1],
        "value": rows.value,
        "time": rows.time - first,
        "depth": rows.depth,
    }


def _table(columns: Columns, area: Area) -> Any:
    table = (
        import_optional("pandas", LIBRARIES, "a run's tables")
        .DataFrame(columns)
        .astype({"robot": str})
    )
    if not area.levels:
        table = table.drop(columns="depth")
    if area.frame:
        lon, lat = area.frame.to_lonlat(table[["x", "y"]].to_numpy()).round(8).T
        table = table.assign(lat=lat, lon=lon)
    return table
