"""The two components of a forecast in a NetCDF file."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.netcdf.places import places_of
from mas_planner.files.netcdf.values import measured
from mas_planner.files.netcdf.variables import Variable
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points, check_count
from mas_planner.files.values.times import Times
from mas_planner.files.values.units import SPEED, checked_size

KEYS = "east", "north"
X = re.compile(r"(?i)n?x|n?i$")  # the names of a grid's first axis
GEOGRAPHIC = re.compile(r"(?i)east|north|zonal|meridional")
ON_THE_GRID = re.compile(
    r"(?i)(\b|_)[xy][_ -](sea_water_)?(velocity|component)|[uv]-momentum|[ij]-axis|[uvxy]-direction"
)
CHUNK = 5_000_000  # values that are read at once: fewer would be slower. By judgement.


class NetcdfComponent:
    """One component of the velocity. Its values are read once the wanted ones are known."""

    def __init__(self, path: Path, file: Any, name: str, axis: int, options: ReadOptions) -> None:
        """`axis` is 0 for the first component. It uses up the `select` of `options`."""
        self._variable = variable = Variable(path, file, name, KEYS[axis])
        self.name, self._axis = variable.name, axis
        others = [d for d in variable.data.dims if d not in (*options.select, *variable.spatial)]
        timelike = (d for d in others if variable.time_along(d) or "time" in d.lower())
        time = options.time or next(timelike, None)
        time = time and variable.time_named(time, options.select)
        self._steps = variable.file[time].dims if time else ()
        if len(self._steps) > 1 or set(self._steps) & set(variable.spatial):
            raise InputError(f"{path}: the times in {time} are not the steps of one forecast")
        variable.cut(options.select, set(self._steps))
        self.times = variable.times(time) if time else Times(np.zeros(1), "unknown")
        self.times = self.times._replace(seconds=self.times.seconds.ravel())
        self.places = places_of(path, variable.file, self.name, variable.axes, options)
        self.unit = str(variable.data.attrs.get("units", ""))
        self._scale = checked_size(path, self.name, self.unit, SPEED)

    def follows_the_grid(self, other: "NetcdfComponent") -> bool:
        """Whether it is along an axis of the model's grid, rather than east or north."""
        attributes = self._variable.data.attrs
        for text in (attributes.get("standard_name"), attributes.get("long_name"), self.name):
            if GEOGRAPHIC.search(str(text)) or ON_THE_GRID.search(str(text)):
                return not GEOGRAPHIC.search(str(text))
        is_staggered = set(self._variable.spatial) != set(other._variable.spatial)
        return is_staggered or "angle" in self._variable.file.variables

    def ahead(self) -> Points:
        """Each place, moved a little along the grid's axis."""
        file, spatial = self._variable.file, self._variable.spatial
        step = np.eye(2)[self._axis] * (1e-5 if self.places.in_degrees else 1e-2)
        if file[self._variable.axes.names[0]].ndim == 2:  # it is curvilinear
            grid = self.places.positions.reshape(*(file.sizes[dim] for dim in spatial), 2)
            if self.places.in_degrees:
                grid = np.unwrap(np.unwrap(grid, axis=0, period=360), axis=1, period=360)
            along = self._axis if _x_is_first(file, spatial, grid) else 1 - self._axis
            coordinate = file[spatial[along]].values
            sense = 1e-3 if coordinate[-1] > coordinate[0] else -1e-3
            step = sense * np.gradient(grid, axis=along).reshape(-1, 2)
        return replace(self.places, positions=self.places.positions + step)

    def speeds(self, steps: np.ndarray, places: np.ndarray) -> np.ndarray:
        """(steps, places), in m/s, by their indices; NaN on land. It reads a box round them."""
        file, spatial = self._variable.file, self._variable.spatial
        indices = np.unravel_index(places, [file.sizes[dim] for dim in spatial] or [1])
        box = {d: slice(k.min(), k.max() + 1) for d, k in zip(spatial, indices, strict=False)}
        shape = [int(np.ptp(k)) + 1 for k in indices]
        inside = np.ravel_multi_index([k - k.min() for k in indices], shape)
        size = math.prod(shape)
        check_count(self._variable.path, size)
        chunks = []
        for chunk in np.array_split(steps, min(len(steps), 1 + len(steps) * size // CHUNK)):
            part = file.isel(box | dict.fromkeys(self._steps, chunk))
            order = [part[self.name].dims.index(dim) for dim in (*self._steps, *spatial)]
            values, _ = measured(part, self.name)
            chunks.append(values.transpose(order).reshape(len(chunk), size)[:, inside])
        return np.concatenate(chunks) * self._scale


def _x_is_first(file: Any, dimensions: list[str], grid: np.ndarray) -> bool:
    """Whether the first dimension is x: by their names, or else so that y is to the left of x."""
    named = [bool(X.match(dim) or file[dim].attrs.get("axis") == "X") for dim in dimensions]
    if any(named):
        return named[0]
    first, second = np.diff(grid, axis=0)[:, :-1], np.diff(grid, axis=1)[:-1]
    return bool(np.nanmedian(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]) > 0)
