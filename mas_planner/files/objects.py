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
from mas_planner.files.netcdf.values import unflagged, within_range
from mas_planner.files.tabular.names import axis_of, is_time
from mas_planner.files.writers.maps import write_netcdf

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
            {"type": "Feature", "geometry": mapping(each) if each else None, "properties": own}
            for each, own in zip(self.shapes, self.attributes, strict=True)
        ]
        named = {"type": "name", "properties": {"name": crs}}
        document = {"type": "FeatureCollection", "crs": named, "features": features}
        return Content(json.dumps(document, default=str).encode(), ".geojson")


def is_a(given: Any, library: str, *classes: str) -> bool:
    """Whoever has made one has imported its library, so this need not."""
    module = sys.modules.get(library)
    return module is not None and isinstance(given, tuple(getattr(module, c) for c in classes))


def is_table(given: Any) -> bool:
    return is_a(given, "pandas", "DataFrame") or is_a(given, "xarray", "Dataset", "DataArray")


def is_outline(given: Any) -> bool:
    if isinstance(given, Mapping):
        return "type" in given
    return hasattr(given, "__geo_interface__")


def table_content(given: Any) -> Content:
    """Of a DataFrame, a GeoDataFrame, a Dataset or a DataArray."""
    if is_a(given, "pandas", "DataFrame"):
        return _of_frame(given)
    dataset = _plain_dataset(given)
    mapped = any("grid_mapping" in each.attrs for each in dataset.variables.values())
    if len(dataset.sizes) == 1 and not mapped:  # a log, for which a table's keys must work
        return _of_frame(_as_frame(dataset))
    with tempfile.TemporaryDirectory() as folder:
        write_netcdf(file := Path(folder, "readings.nc"), dataset)
        return Content(file.read_bytes(), ".nc")


def unit_of(given: Any, value: Any) -> str | None:
    """That an xarray object states for its only variable, or for the first that `value` names."""
    value = value[0] if isinstance(value, list | tuple) and value else value
    if is_a(given, "xarray", "Dataset"):
        names = [name for name in given.data_vars if given[name].dims]
        names = [name for name in names if value is None or str(name) == str(value)]
        given = given[names[0]] if len(names) == 1 else None
    unit = str(given.attrs.get("units", "")) if is_a(given, "xarray", "DataArray") else ""
    return unit if unit not in ("", "1") else None


def outline_features(given: Any) -> Features:
    """Of anything with `__geo_interface__`, or of that dictionary itself."""
    if is_a(given, "geopandas", "GeoSeries"):
        given = given.to_frame("geometry")
    if is_a(given, "geopandas", "GeoDataFrame"):
        found = _features_of_frame(given)
    else:
        document = getattr(given, "__geo_interface__", given)
        features = document.get("features", [document])
        geometries = (feature.get("geometry", feature) for feature in features)
        found = Features(
            [shape(geometry) if geometry else None for geometry in geometries],
            [dict(feature.get("properties") or {}) for feature in features],
            ((document.get("crs") or {}).get("properties") or {}).get("name"),
        )
    shapes = [shapely.Polygon(each) if _is_ring(each) else each for each in found.shapes]
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError("some of its corners are not numbers")
    if not any(shapely.get_dimensions(each) == 2 and each.convex_hull.area for each in shapes):
        raise InputError("it holds no polygon; a point or a line needs a `.buffer(…)`")
    return found._replace(shapes=shapes)


def _is_ring(geometry: Any) -> bool:
    return isinstance(geometry, shapely.LineString) and geometry.is_closed


def _of_frame(frame: Any) -> Content:
    if frame.empty:
        raise InputError("it is empty")
    if is_a(frame, "geopandas", "GeoDataFrame") and frame.active_geometry_name is not None:
        if not set(frame.geom_type.dropna()) <= {"Point"}:
            raise InputError("readings are points, and it has other shapes; take their `.centroid`")
        points = frame.geometry
        if frame.crs:
            features = _features_of_frame(frame)
            nowhere = shapely.from_wkt("POINT (NaN NaN)")  # so that every row keeps its number
            shapes = [each or nowhere for each in features.shapes]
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

    columns = [(_name(label), frame.iloc[:, k]) for k, label in enumerate(frame.columns)]
    for k in reversed(range(frame.index.nlevels)):
        level, names = frame.index.get_level_values(k), [name for name, _ in columns]
        timed = isinstance(level, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex)
        name = _name(level.name) if level.name is not None else "time" if timed else None
        if name and name not in names:
            columns.insert(0, (name, level.to_series()))
    plain = {k: _plain_column(column) for k, (_, column) in enumerate(columns)}
    table = pd.DataFrame(plain, index=range(len(frame)))
    table.columns = [name for name, _ in columns]
    return table


def _name(label: Any) -> str:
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
    """On one line. The readers strip the tab, which stops a spreadsheet from running a formula."""
    text = " ".join(str(cell).replace("\0", "").splitlines())
    formula = not isinstance(cell, Real) and text.lstrip().startswith(tuple("=+-@"))
    return f"\t{text}" if formula else text


def _plain_dataset(given: Any) -> Any:
    """A copy with only what NetCDF can hold, and with its values as they are now, unpacked."""
    if is_a(given, "xarray", "DataArray"):
        named = given.name is not None and given.name not in given.coords
        given = given.to_dataset(name=given.name if named else "value")
    if not given.data_vars or not all(given.sizes.values()):
        raise InputError("it is empty")
    stacked = [name for name in given.dims if is_a(given.indexes.get(name), "pandas", "MultiIndex")]
    dataset = given.reset_index(stacked).copy()
    dataset = dataset.rename(
        {name: str(name) for name in dataset.variables if type(name) is not str}
    )
    for name in [name for name in dataset.variables if getattr(dataset[name].dtype, "tz", None)]:
        utc = dataset[name].to_index().tz_convert(None).to_numpy()
        dataset[name] = dataset[name].dims, utc
    systems = [name for name, each in dataset.variables.items() if "crs_wkt" in each.attrs]
    for name, variable in dataset.variables.items():
        variable.attrs = {key: each for key, each in variable.attrs.items() if _is_storable(each)}
        if systems and name in dataset.data_vars and variable.dims:
            variable.attrs.setdefault(
                "grid_mapping", variable.encoding.get("grid_mapping", systems[0])
            )
        if variable.dtype.kind in "fiu" and name in dataset.data_vars and _has_limits(variable):
            variable.data = unflagged(variable, within_range(variable, variable.values * 1.0))
            used = PACKED - {"flag_values"} if "flag_meanings" in variable.attrs else PACKED
            variable.attrs = {k: each for k, each in variable.attrs.items() if k not in used}
        variable.encoding = {}
    dataset.attrs, dataset.encoding = {}, {}
    return dataset


def _has_limits(variable: Any) -> bool:
    """A variable of quality flags keeps them, as they say what its values mean."""
    is_packed = {"scale_factor", "add_offset"} & variable.encoding.keys()
    return bool((PACKED if is_packed else PACKED - {"flag_values"}) & variable.attrs.keys())


def _is_storable(attribute: Any) -> bool:
    items = attribute if isinstance(attribute, list | tuple | np.ndarray) else [attribute]
    numbers = all(isinstance(each, Real) and not isinstance(each, bool) for each in items)
    return isinstance(attribute, str) or numbers


def _as_frame(dataset: Any) -> Any:
    """Positions, depths and times take their units into their names, where a table has them."""
    (dimension,) = dataset.sizes
    along = [name for name, each in dataset.variables.items() if each.dims]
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
