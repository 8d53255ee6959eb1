"""Write a map as GeoTIFF or CF NetCDF."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj

from mas_planner.area.grid import Area
from mas_planner.errors import InputError, import_optional
from mas_planner.files.text import write_file
from mas_planner.files.writers.placing import lattice_crs

MEANING = {
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "x": {"standard_name": "projection_x_coordinate", "units": "m"},
    "y": {"standard_name": "projection_y_coordinate", "units": "m"},
}


class Band(NamedTuple):
    name: str
    values: np.ndarray  # by cell; in a volume's NetCDF file, by voxel
    description: str
    unit: str | None
    depth: float | None = None  # of a slice


class Pixels(NamedTuple):
    """An even grid in a chosen coordinate system, to write in place of the area's own lattice."""

    crs: pyproj.CRS
    x: np.ndarray  # the centre of each column, ascending
    y: np.ndarray
    step: tuple[float, float]
    cells: np.ndarray  # (columns, rows): the cell that each pixel shows, or -1


def _lattice_pixels(area: Area) -> tuple[np.ndarray, np.ndarray]:
    """The area's lattice as `Pixels.cells`; and three corners of its top left pixel."""
    # Pixels are evenly spaced, which a lattice in degrees may not quite be.
    axes = []
    for centres, step in zip((area.columns, area.rows), area.step, strict=True):
        indices = np.arange(len(centres))
        axes.append(np.rint(np.interp(centres[0] + step * indices, centres, indices)).astype(int))
    width, height = area.step
    west, north = area.columns[0] - width / 2, area.rows[0] + (len(area.rows) - 0.5) * height
    west = (west + 180) % 360 - 180 if area.in_degrees else west
    corners = np.array([[west, north], [west + width, north], [west, north - height]])
    return area.index[np.ix_(*axes)], area.in_metres(corners) if area.pose else corners


def write_geotiff(path: Path, area: Area, bands: list[Band], pixels: Pixels | None = None) -> None:
    rasterio = import_optional("rasterio", "rasterio", f"{path}: GeoTIFF")
    if pixels:
        index, (width, height) = pixels.cells, pixels.step
        west, north = pixels.x[0] - width / 2, pixels.y[-1] + height / 2
        transform = rasterio.Affine(width, 0, west, 0, -height, north)
    else:
        index, (origin, right, down) = _lattice_pixels(area)
        (a, d), (b, e) = right - origin, down - origin
        transform = rasterio.Affine(a, b, origin[0], d, e, origin[1])
    index, crs = index.T[::-1], pixels.crs if pixels else lattice_crs(area)  # row 0 is the north
    profile = {
        "width": index.shape[1],
        "height": index.shape[0],
        "count": len(bands),
        "dtype": "float64",
        "crs": crs and crs.to_wkt(),
        "transform": transform,
    }
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", nodata=np.nan, compress="deflate", **profile) as file:
            for k, band in enumerate(bands, 1):
                file.write(np.append(band.values, np.nan)[index], k)
                file.set_band_description(k, band.name)
                file.set_band_unit(k, band.unit or "")
                file.update_tags(k, long_name=band.description)
                if band.depth is not None:
                    file.update_tags(k, depth=band.depth)
        content = memory.read()
    with rasterio.MemoryFile(content) as memory, memory.open() as file:
        if crs and not file.crs:  # GDAL would keep it in a second file
            raise InputError(f"{path}: a GeoTIFF cannot state this --crs; use .nc, or another")
    write_file(path, content)


def _lattice_coordinates(area: Area) -> tuple[tuple[str, str], dict[str, Any]]:
    """The names of the dimensions of rows and columns, and xarray's coordinates."""
    names = ("lat", "lon") if area.in_degrees else ("row", "column") if area.pose else ("y", "x")
    coordinates: dict[str, Any] = {}
    if area.pose:  # a turned lattice needs a position for every cell
        xy = area.centres(np.indices(area.index.shape).reshape(2, -1).T)
        pair = zip(("lon", "lat"), area.frame.to_lonlat(xy).T, strict=True) if area.frame else ()
        for name, values in (*zip("xy", xy.T, strict=True), *pair):
            coordinates[name] = names, values.reshape(area.index.shape).T, MEANING[name]
    else:
        for name, values in zip(names, (area.rows, area.columns), strict=True):
            coordinates[name] = name, values, MEANING[name]
    return names, coordinates


def _pixel_coordinates(pixels: Pixels) -> tuple[tuple[str, str], dict[str, Any]]:
    names = ("lat", "lon") if pixels.crs.is_geographic else ("y", "x")
    metres, coordinates = pixels.crs.axis_info[0].unit_conversion_factor, {}
    for name, values in zip(names, (pixels.y, pixels.x), strict=True):
        unit = {"units": _length_unit(metres)} if pixels.crs.is_projected else {}
        coordinates[name] = name, values, MEANING[name] | unit
    return names, coordinates


def _length_unit(metres: float) -> str:
    """The unit of so many metres, as UDUNITS spells it."""
    known = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "US_survey_foot": 1200 / 3937}
    names = (name for name, size in known.items() if np.isclose(metres, size, rtol=1e-9))
    return next(names, f"{metres!r} m")


def as_dataset(
    area: Area, bands: list[Band], flat: list[Band], pixels: Pixels | None = None
) -> Any:
    """A map as an xarray Dataset. In a volume, `bands` have a depth axis and `flat` ones not."""
    xarray = import_optional("xarray", "xarray netCDF4", "a map as NetCDF or xarray")
    names, coordinates = _pixel_coordinates(pixels) if pixels else _lattice_coordinates(area)
    crs, cells = (pixels.crs, pixels.cells.T) if pixels else (lattice_crs(area), area.index.T)
    axes, index, variables = tuple[str, ...](names), cells, dict[str, Any]()
    if levels := area.levels:
        count = int(area.voxels.counts.max())
        down = {"standard_name": "depth", "units": "m", "positive": "down", "axis": "Z"}
        coordinates["depth"] = "depth", levels.centres[:count], down | {"bounds": "depth_bounds"}
        bounds = np.column_stack([levels.edges[:count], levels.edges[1 : count + 1]])
        coordinates["depth_bounds"] = ("depth", "ends"), bounds
        axes = ("depth", *names)
        index = np.array([np.append(area.voxels.on_level(k), -1)[index] for k in range(count)])
        flat = [*flat, Band("bed", levels.bed, "depth of the water", "m")]
    for group, dimensions, at in ((bands, axes, index), (flat, names, cells)):
        for band in group:
            keys = {"long_name": band.description, "units": band.unit}
            stated = {key: value for key, value in keys.items() if value}
            if crs:
                stated["grid_mapping"] = "crs"
            variables[band.name] = dimensions, np.append(band.values, np.nan)[at], stated
    if crs:
        variables["crs"] = (), np.int32(0), crs.to_cf()
    attributes = {"Conventions": "CF-1.8", "source": "mas_planner"}
    dataset = xarray.Dataset(variables, coordinates, attributes)
    return dataset.reset_coords("depth_bounds") if area.levels else dataset


def write_netcdf(path: Path, dataset: Any) -> None:
    import_optional("netCDF4", "xarray netCDF4", f"{path}: NetCDF")
    with tempfile.TemporaryDirectory() as folder:
        whole = [name for name in dataset.variables if name in (*dataset.coords, "depth_bounds")]
        encoding = {name: {"_FillValue": None} for name in whole}
        dataset.to_netcdf(Path(folder, "map.nc"), engine="netcdf4", encoding=encoding)
        write_file(path, Path(folder, "map.nc").read_bytes())
