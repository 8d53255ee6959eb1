"""Turn pandas, xarray and shapely objects into the files that the readers take."""

import json
import sys
import tempfile
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.geometry import mapping, shape

from mas_planner.errors import InputError
from mas_planner.files.formats.geojson import stated_crs
from mas_planner.files.netcdf.values import unflagged, within_range
from mas_planner.files.tabular.names import axis_of, is_time
from mas_planner.files.writers.maps import write_netcdf
from mas_planner.files.writers.tables import is_formula

# How GDAL names plain metres, with no place on Earth.
LOCAL_METRES = 'LOCAL_CS["the mission\'s x and y",UNIT["metre",1]]'

# Attributes that are in a variable's packed values, and so are applied before it is unpacked.
PACKED = {"valid_range", "valid_min", "valid_max", "flag_values"}


class Content(NamedTuple):
    data: bytes
    ending: str


class Features(NamedTuple):
    shapes: list[Any]  # shapely's; None for a row that has none
    attributes: list[dict[str, Any]]
    crs: str | None

    def as_geojson(self, crs: str) -> Content:
        features = [
            {"type": "Feature", "geometry": mapping(part) if part else None, "properties": row}
            for part, row in zip(self.shapes, self.attributes, strict=True)
        ]
        named = {"type": "name", "properties": {"name": crs}}
        document = {"type": "FeatureCollection", "crs": named, "features": features}
        return Content(json.dumps(document, default=str).encode(), ".geojson")


def is_a(given: Any, library: str, *classes: str) -> bool:
    """`isinstance`, with no import: whoever made such an object has loaded its library."""
    module = sys.modules.get(library)
    return module is not None and isinstance(given, tuple(getattr(module, c) for c in classes))


def is_table(given: Any) -> bool:
    return is_a(given, "pandas", "DataFrame") or is_a(given, "xarray", "Dataset", "DataArray")


def is_outline(given: Any) -> bool:
    if isinstance(given, Mapping):
        return "type" in given
    return hasattr(given, "__geo_interface__")


def table_content(given: Any) -> Content:
    """A DataFrame, a GeoDataFrame, a Dataset or a DataArray, as the content of a file."""
    if is_a(given, "pandas", "DataFrame"):
        return _frame_content(given)
    dataset = _plain_dataset(given)
    mapped = any("grid_mapping" in variable.attrs for variable in dataset.variables.values())
    if len(dataset.sizes) == 1 and not mapped:  # a log, for which a table's keys must work
        return _frame_content(_as_frame(dataset))
    with tempfile.TemporaryDirectory() as folder:
        write_netcdf(file := Path(folder, "readings.nc"), dataset)
        return Content(file.read_bytes(), ".nc")


def unit_of(given: Any, value: Any) -> str | None:
    """The unit that an xarray object states for its only variable, or for the first `value`."""
    value = value[0] if isinstance(value, list | tuple) and value else value
    if is_a(given, "xarray", "Dataset"):
        names = [name for name in given.data_vars if given[name].dims]
        names = [name for name in names if value is None or str(name) == str(value)]
        given = given[names[0]] if len(names) == 1 else None
    unit = str(given.attrs.get("units", "")) if is_a(given, "xarray", "DataArray") else ""
    return unit if unit not in ("", "1") else None


def outline_features(given: Any) -> Features:
    """The polygons of anything with `__geo_interface__`, or of that dictionary itself."""
    if is_a(given, "geopandas", "GeoSeries"):
        given = given.to_frame("geometry")
    if is_a(given, "geopandas", "GeoDataFrame"):
        outline = _features_of_frame(given)
    else:
        document = getattr(given, "__geo_interface__", given)
        features = document.get("features", [document])
        geometries = (feature.get("geometry", feature) for feature in features)
        outline = Features(
            [shape(geometry) if geometry else None for geometry in geometries],
            [dict(feature.get("properties") or {}) for feature in features],
            stated_crs(document),
        )
    shapes = [shapely.Polygon(part) if _is_ring(part) else part for part in outline.shapes]
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError("some of its corners are not numbers")
    if not any(shapely.get_dimensions(part) == 2 and part.convex_hull.area for part in shapes):
        raise InputError("it holds no polygon; a point or a line needs a `.buffer(…)`")
    return outline._replace(shapes=shapes)


def _is_ring(geometry: Any) -> bool:
    return isinstance(geometry, shapely.LineString) and geometry.is_closed


def _frame_content(frame: Any) -> Content:
    if frame.empty:
        raise InputError("it is empty")
    if is_a(frame, "geopandas", "GeoDataFrame") and frame.active_geometry_name is not None:
        if not set(frame.geom_type.dropna()) <= {"Point"}:
            raise InputError("readings are points, and it has other shapes; take their `.centroid`")
        points = frame.geometry
        if frame.crs:
            features = _features_of_frame(frame)
            nowhere = shapely.from_wkt("POINT (NaN NaN)")  # so that every row keeps its number
            shapes = [point or nowhere for point in features.shapes]
            return features._replace(shapes=shapes).as_geojson(frame.crs.to_string())
        frame = frame.drop(columns=points.name).assign(x=points.x.array, y=points.y.array)
    table = _plain_frame(frame)
    for k, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            table.isetitem(k, table.iloc[:, k].map(_as_text, na_action="ignore"))
    table.columns = [_as_text(name) for name in table.columns]
    # After an empty cell, no row can pass for a comment, and no header of numbers for a row.
    table.index = [""] * len(table)
    return Content(table.to_csv(lineterminator="\n").encode(errors="replace"), ".csv")


def _features_of_frame(frame: Any) -> Features:
    table = _plain_frame(frame.drop(columns=frame.active_geometry_name)).astype(object)
    rows = table.where(table.notna(), None).to_numpy().tolist()
    attributes = [dict(zip(table.columns, row, strict=True)) for row in rows]
    return Features(list(frame.geometry), attributes, frame.crs.to_string() if frame.crs else None)


def _plain_frame(frame: Any) -> Any:
    """A copy with text for names, numbers for flags and durations, and a named index as columns."""
    import pandas as pd

    columns = [(_column_name(label), frame.iloc[:, k]) for k, label in enumerate(frame.columns)]
    for k in reversed(range(frame.index.nlevels)):
        level, names = frame.index.get_level_values(k), [name for name, _ in columns]
        is_time_index = isinstance(level, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex)
        unnamed = "time" if is_time_index else None
        name = unnamed if level.name is None else _column_name(level.name)
        if name and name not in names:
            columns.insert(0, (name, level.to_series()))
    plain = {k: _plain_column(column) for k, (_, column) in enumerate(columns)}
    table = pd.DataFrame(plain, index=range(len(frame)))
    table.columns = [name for name, _ in columns]
    return table


def _column_name(label: Any) -> str:
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)


def _plain_column(column: Any) -> Any:
    import pandas as pd

    column = column.reset_index(drop=True)
    if column.dtype.kind == "O":  # categories too
        column = column.astype(object)
    kind = pd.api.types.infer_dtype(column)
    if kind == "period":
        return pd.PeriodIndex(column).to_timestamp().to_series(index=column.index)
    if kind == "boolean":
        return column.astype("boolean").astype("Int8")
    return pd.to_timedelta(column).dt.total_seconds() if kind.startswith("timedelta") else column


def _as_text(cell: Any) -> str:
    """A cell on one line. A tab, which the readers strip, stops a spreadsheet from running it."""
    text = " ".join(str(cell).replace("\0", "").splitlines())
    return f"\t{text}" if is_formula(text) and not isinstance(cell, Real) else text


def _plain_dataset(given: Any) -> Any:
    """A copy with only what NetCDF can hold, and with its values as they are now, unpacked."""
    if is_a(given, "xarray", "DataArray"):
        named = given.name is not None and given.name not in given.coords
        given = given.to_dataset(name=given.name if named else "value")
    if not given.data_vars or not all(given.sizes.values()):
        raise InputError("it is empty")
    stacked = [name for name in given.dims if is_a(given.indexes.get(name), "pandas", "MultiIndex")]
    dataset = given.reset_index(stacked).copy()
    as_texts = {name: str(name) for name in dataset.variables if type(name) is not str}
    dataset = dataset.rename(as_texts)
    for name in [name for name in dataset.variables if getattr(dataset[name].dtype, "tz", None)]:
        utc = dataset[name].to_index().tz_convert(None).to_numpy()
        dataset[name] = dataset[name].dims, utc
    systems = [name for name, variable in dataset.variables.items() if "crs_wkt" in variable.attrs]
    for name, variable in dataset.variables.items():
        variable.attrs = {key: item for key, item in variable.attrs.items() if _is_storable(item)}
        if systems and name in dataset.data_vars and variable.dims:
            system = variable.encoding.get("grid_mapping", systems[0])
            variable.attrs.setdefault("grid_mapping", system)
        if variable.dtype.kind in "fiu" and name in dataset.data_vars and _has_limits(variable):
            variable.data = unflagged(variable, within_range(variable, variable.values * 1.0))
            # A variable of quality flags keeps them, as they say what its values mean.
            used = PACKED - {"flag_values"} if "flag_meanings" in variable.attrs else PACKED
            variable.attrs = {key: item for key, item in variable.attrs.items() if key not in used}
        variable.encoding = {}
    dataset.attrs, dataset.encoding = {}, {}
    return dataset


def _has_limits(variable: Any) -> bool:
    """Whether it has a valid range, or flags among packed values, to apply before it is saved."""
    is_packed = {"scale_factor", "add_offset"} & variable.encoding.keys()
    return bool((PACKED if is_packed else PACKED - {"flag_values"}) & variable.attrs.keys())


def _is_storable(attribute: Any) -> bool:
    items = attribute if isinstance(attribute, list | tuple | np.ndarray) else [attribute]
    numbers = all(isinstance(item, Real) and not isinstance(item, bool) for item in items)
    return isinstance(attribute, str) or numbers


def _as_frame(dataset: Any) -> Any:
    """A Dataset of one dimension, with the units of positions, depths and times in their names."""
    (dimension,) = dataset.sizes
    along = [name for name, variable in dataset.variables.items() if variable.dims]
    frame = dataset.reset_coords().to_dataframe().reset_index(drop=dimension not in along)[along]
    axes = {"longitude": "lon", "latitude": "lat"}
    axes |= {"projection_x_coordinate": "x", "projection_y_coordinate": "y"}
    names = {}
    for name in along:
        attributes = dataset[name].attrs
        names[name] = axes.get(attributes.get("standard_name"), name)
        if "units" in attributes and (axis_of(names[name]) or is_time(name) or name == "depth"):
            names[name] += f" ({attributes['units']})"
    return frame.rename(columns=names)
