"""Open a NetCDF file without reading its values, and give each variable its own dimensions."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.errors import InputError, excerpt, import_optional, reason
from mas_planner.files.points import MAX_POINTS, check_count
from mas_planner.files.text import check_size

GROUP = "group"  # the attribute in which a variable keeps the path of its group
LINKS = {"sample_dimension", "instance_dimension", "compress"}


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The file, unpacked, with its groups' variables. Times stay numbers until they are wanted."""
    xarray = import_optional("xarray", "xarray netCDF4", f"{path}: NetCDF")
    netcdf = import_optional("netCDF4", "xarray netCDF4", f"{path}: NetCDF")
    check_size(path)
    try:
        root = netcdf.Dataset(path.resolve())
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or reason(error)
        raise InputError(f"{path}: not a readable NetCDF file ({cause})") from None
    try:
        with root, warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # of attributes that are not as the conventions ask
            groups = list(_groups(root))
            _check_axes(path, groups)
            undecoded = {"decode_times": False, "decode_timedelta": False, "decode_coords": False}
            stores = map(xarray.backends.NetCDF4DataStore, groups)
            file, *others = (xarray.open_dataset(s, cache=False, **undecoded) for s in stores)
            for group, other in zip(groups[1:], others, strict=True):
                for name, variable in other.variables.items():
                    variable.attrs[GROUP] = group.path
                    with suppress(ValueError):  # its group has other sizes for the same dimensions
                        file[f"{group.name}/{name}" if name in file else name] = variable
            yield file
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, TypeError, LookupError, AttributeError) as error:
        raise InputError(f"{path}: its variables cannot be read ({reason(error)})") from None


def _groups(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _groups(child)


def _check_axes(path: Path, groups: list[Any]) -> None:
    """Refuse a huge axis, which a small file may state, before xarray reads it on opening."""
    for group in groups:
        for name, variable in group.variables.items():
            if name in variable.dimensions and variable.shape[0] > MAX_POINTS:
                raise InputError(
                    f"{path}: its axis {excerpt(name)} has {variable.shape[0]:,} points, over "
                    f"{MAX_POINTS:,}; crop or thin it"
                )


def unravelled(path: Path, file: Any, name: str) -> Any:
    """The file, with what belongs to each value of a variable laid out along that variable.

    A ragged array keeps its stations' positions apart from their readings, and a gathered one
    keeps only an index to its grid.
    """
    import xarray

    dimensions, indices = set(file[name].dims), dict[str, Any]()
    for key, variable in file.variables.items():
        attributes = variable.attrs
        if variable.ndim != 1 or not LINKS & attributes.keys():
            continue
        if (samples := attributes.get("sample_dimension")) in dimensions:
            check_count(path, max(variable.size, file.sizes[samples]))
            ends = np.nan_to_num(variable.values).cumsum()
            rows = np.searchsorted(ends, np.arange(file.sizes[samples]), "right")
            indices[variable.dims[0]] = samples, rows
        elif variable.dims[0] in dimensions and not samples:
            check_count(path, variable.size)
            axes = str(attributes.get("compress") or attributes["instance_dimension"]).split()
            parts = np.unravel_index(variable.values.astype(int), [file.sizes[a] for a in axes])
            indices |= {axis: (variable.dims, part) for axis, part in zip(axes, parts, strict=True)}
        else:
            continue
        along = {axis: xarray.Variable(*index) for axis, index in indices.items()}
        file = file.drop_vars(key).isel(along, missing_dims="ignore")
        return unravelled(path, file, name)  # readings are in profiles, and those at stations
    return file
