"""A run in the formats of other tools."""

import math
import re
import unicodedata
import warnings
from contextlib import closing
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from mas_planner.api.arguments import checked
from mas_planner.errors import InputError
from mas_planner.files.text import check_writable, write_file
from mas_planner.files.writers.features import write_geojson, write_geopackage
from mas_planner.files.writers.maps import Band, Pixels, as_dataset, write_geotiff, write_netcdf
from mas_planner.files.writers.placing import Placement, placed_in, placed_in_degrees
from mas_planner.journal.journal import FILE, Journal
from mas_planner.models.algebra import one_thread
from mas_planner.report.exports.bag import write_bag
from mas_planner.report.exports.isolines import isoline_levels
from mas_planner.report.exports.layers import map_features, map_layers, threshold_features
from mas_planner.report.exports.map_view import MapView
from mas_planner.report.exports.shapes import take_or_nan
from mas_planner.report.exports.water import pixels_in
from mas_planner.results.changes import StoredChange, load_change
from mas_planner.results.summary import Results

RASTERS, SHAPES, FIGURES = (".tif", ".tiff", ".nc"), (".geojson", ".gpkg"), (".pdf", ".svg")


@checked
def export(
    folder: str | PathLike[str],
    out: str | PathLike[str],
    *,
    crs: Any = None,
    contours: float | None = None,
    quantity: str | None = None,
) -> list[Path]:
    """Write the map of a run, or of a change, for a GIS, a paper or another tool.

    Args:
        folder: What `make_map`, `simulate`, `run` or `change` wrote.
        out: The file, whose ending sets the format: .tif or .nc for a raster, .geojson or .gpkg
            for shapes, .pdf or .svg for a figure, or .mcap for the whole run as a bag.
        crs: "utm", or any coordinate system that pyproj takes. By default, shapes are in degrees,
            and the rest in the survey's own system.
        contours: The step between isolines, in the field's units. By default, round numbers.
        quantity: Which quantity to write. By default the first, or in .nc and .mcap them all.

    Returns the files. A volume gives several GeoTIFFs, with a band for each level.
    """
    path, ending = Path(out), Path(out).suffix.lower()
    _check_options(path, crs, contours)
    check_writable(path)
    with one_thread():
        if change := load_change(folder):
            _check_change(change, path, quantity)
            view = MapView.of_change(change)
            return _write(path, [view], _placement(view, path, crs), contours)
        with closing(Journal(Path(folder, FILE))) as journal:
            run = Results(journal)
            results = run.of_quantity(quantity)
            others = run.others if quantity is None else {}
        if others and ending not in (".nc", ".mcap"):
            warnings.warn(
                f"{path.name} is of {results.world.quantity} alone. The run also has "
                f"{', '.join(others)}: choose with --quantity, or write .nc for them all",
                stacklevel=2,
            )
        if ending == ".mcap":
            write_bag(path, results)
            return [path]
        view = MapView.of_run(results)
        place = _placement(view, path, crs)
        if ending == ".geojson" and view.threshold is not None and contours is None:
            write_geojson(path, threshold_features(view, results.summary["threshold"]), place)
            return [path]
        further = [MapView.of_run(other) for other in others.values()] if ending == ".nc" else []
        return _write(path, [view, *further], place, contours)


def map_dataset(results: Results) -> Any:
    """The map as an xarray Dataset, by the CF conventions, with every quantity."""
    return _dataset([MapView.of_run(quantity) for quantity in (results, *results.others.values())])


def change_dataset(change: StoredChange) -> Any:
    return _dataset([MapView.of_change(change)])


def _check_options(path: Path, crs: Any, step: Any) -> None:
    ending = path.suffix.lower()
    if ending not in (*RASTERS, *SHAPES, *FIGURES, ".mcap"):
        raise InputError(
            f"{path}: give it the ending .tif or .nc for the map, .geojson or .gpkg for contours, "
            ".pdf or .svg for a figure, or .mcap for the run"
        )
    if crs is not None and ending == ".mcap":
        raise InputError("--crs: a bag is in the mission's own frame, `map`; leave it out")
    if step is None:
        return
    if isinstance(step, bool) or not (isinstance(step, Real) and 0 < float(step) < math.inf):
        raise InputError(f"--contours {step!r}: give a step above 0, in the field's own units")
    if ending not in (*SHAPES, *FIGURES):
        raise InputError(f"--contours: {ending} holds none; write .geojson, .gpkg, .pdf or .svg")


def _isoline_levels(view: MapView, step: float | None) -> list[float]:
    if view.classes:
        if step is not None:
            raise InputError("--contours: a map of classes has no isolines; leave it out")
        return []
    levels = isoline_levels(view.values, None if step is None else float(step))
    if not levels:
        low, high = f"{view.values.min():g}", f"{view.values.max():g}"
        why = f"is {low} everywhere" if low == high else f"runs only from {low} to {high}"
        warnings.warn(f"there are no isolines, as the map {why}", stacklevel=4)
    return levels


def _check_change(change: StoredChange, path: Path, quantity: str | None) -> None:
    if path.suffix.lower() == ".mcap":
        raise InputError(f"{path}: a change has no run to put in a bag; export either survey")
    if quantity not in (None, stored := change.summary["quantity"]):
        raise InputError(
            f"--quantity: this change is of {stored} alone; run `change` again for '{quantity}'"
        )


def _placement(view: MapView, path: Path, crs: Any) -> Placement:
    """With no `crs`, shapes are in degrees, and the rest in the survey's own system."""
    if crs is not None:
        return placed_in(view.area, crs)
    if path.suffix.lower() == ".geojson" and not view.area.frame:
        warnings.warn(
            f"the run is not placed on Earth, so {path.name} is in metres, which a GIS will take "
            "for degrees; a .gpkg says what they are",
            stacklevel=3,
        )
    if view.area.frame and path.suffix.lower() in SHAPES:
        return placed_in_degrees(view.area)
    return Placement(view.area)


def _write(path: Path, views: list[MapView], place: Placement, step: float | None) -> list[Path]:
    """NetCDF holds all the `views`, and any other format the first."""
    view, ending = views[0], path.suffix.lower()
    if ending == ".nc":
        write_netcdf(path, _dataset(views, pixels_in(place)))
    elif ending in RASTERS:
        return _write_geotiffs(path, view, pixels_in(place))
    elif ending == ".geojson":
        write_geojson(path, map_features(view, _isoline_levels(view, step)), place)
    elif ending == ".gpkg":
        write_geopackage(path, map_layers(view, _isoline_levels(view, step)), place)
    else:
        from mas_planner.report.exports.paper_figure import paper_figure  # it is slow to import

        write_file(path, paper_figure(view, _isoline_levels(view, step), place, ending[1:]))
    return [path]


def _dataset(views: list[MapView], pixels: Pixels | None = None) -> Any:
    """An xarray Dataset. After the first map, each variable is prefixed with its quantity."""
    bands: list[Band] = []
    flat: list[Band] = []
    prefixes = ["", *_prefixes([view.quantity for view in views[1:]], list(views[0].strata))]
    for view, prefix in zip(views, prefixes, strict=True):
        bands += [band._replace(name=prefix + band.name) for band in view.bands()]
        for stratum in view.strata:
            flat += [b._replace(name=f"{prefix}{stratum}_{b.name}") for b in view.bands(stratum)]
    return as_dataset(views[0].area, bands, flat, pixels)


def _prefixes(quantities: list[str], taken: list[str]) -> list[str]:
    """Names as CF allows: a letter, then letters, digits and underscores; unique in any case."""
    names: list[str] = []
    for quantity in quantities:
        decomposed = unicodedata.normalize("NFKD", quantity)
        unaccented = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
        stem = re.sub("[^A-Za-z0-9]+", "_", unaccented)[:100].strip("_")
        if not stem[:1].isalpha():
            stem = f"quantity_{stem}".rstrip("_")
        name, copies = stem, 1
        while name.lower() in map(str.lower, (*taken, *names)):
            copies += 1
            name = f"{stem}_{copies}"
        names.append(name)
    return [f"{name}_" for name in names]


def _write_geotiffs(path: Path, view: MapView, pixels: Pixels | None) -> list[Path]:
    files = {path: view.bands()}
    if view.depths:
        for band in view.bands():
            file = path if band.name == "mean" else path.with_stem(f"{path.stem}-{band.name}")
            files[file] = []
            for level, depth in enumerate(view.depths):
                name = f"{band.name} at {depth:g} m"
                values = take_or_nan(band.values, view.area.voxels.on_level(level))
                files[file].append(band._replace(name=name, values=values, depth=depth))
        files |= {path.with_stem(f"{path.stem}-{name}"): view.bands(name) for name in view.strata}
    for file, bands in files.items():
        write_geotiff(file, view.area, bands, pixels)
    return list(files)
