"""One variable of a NetCDF file: its positions, its times, and the steps of it that are wanted."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.errors import InputError, excerpt
from mas_planner.files.netcdf.axes import axes_of, dimensions_of, no_positions
from mas_planner.files.netcdf.opening import LINKS, unravelled
from mas_planner.files.points import check_count, choose
from mas_planner.files.values.times import BadTime, Times, from_array

# The settings that read every step of a dimension, each with a pattern of such dimensions' names.
ALL_STEPS = {"time": "time", "depth": r"depth|lev|lay|sig|^s_|^z"}
CALENDARS = "standard", "gregorian", "proleptic_gregorian"


def _fields(path: Path, file: Any, wanted: str | None, depth: str | None) -> list[str]:
    """The variables to choose among. Unless one is `wanted`, axes and times are left out."""
    numeric = [str(n) for n, v in file.data_vars.items() if v.dims and v.dtype.kind in "fiu"]
    numeric = [name for name in numeric if not LINKS & file[name].attrs.keys()]
    if wanted in file.variables and wanted not in numeric:
        raise InputError(f"{path}: {wanted} is an axis, a single number or text, and no field")
    if any(name.casefold() == str(wanted).casefold() for name in numeric):
        return numeric
    axes_by_name = {n: axes_of(path, unravelled(path, file, n), n) for n in numeric}
    taken = {depth, *(name for axes in axes_by_name.values() if axes for name in axes.names)}
    for name in numeric:
        attributes = file[name].attrs
        taken.update(str(attributes.get("coordinates", "")).split())
        if " since " in str(attributes.get("units")):
            taken.add(name)
    usable = [name for name in numeric if axes_by_name[name] and name not in taken]
    if numeric and not usable:
        raise no_positions(path, file, max(numeric, key=lambda name: file[name].ndim))
    return usable


class Variable:
    def __init__(
        self,
        path: Path,
        file: Any,
        wanted: str | None,
        key: str = "value",
        depth: str | None = None,
    ) -> None:
        """`key` is the setting that gave `wanted`. `depth` names a variable that is no field."""
        self.path, self._key = path, key
        self.name = choose(path, "variable", _fields(path, file, wanted, depth), wanted, key)
        self.file = unravelled(path, file, self.name)
        if not (axes := axes_of(path, self.file, self.name)):
            raise no_positions(path, file, self.name)
        self.axes, self.spatial = axes, dimensions_of(self.file, axes)

    @property
    def data(self) -> Any:
        return self.file[self.name]

    def along(self, wanted: str, key: str) -> str:
        """The dimension or the variable, among its own, that the setting `key` names."""
        dims = set(self.data.dims)
        names = {n for n, v in self.file.variables.items() if set(v.dims) <= dims} | dims
        names -= {self.name, *self.axes.names}
        return choose(self.path, "dimension or variable", sorted(map(str, names)), wanted, key)

    def time_along(self, dimension: str) -> str | None:
        """The variable that holds the times along a dimension."""
        along = [str(n) for n, v in self.file.variables.items() if v.dims == (dimension,)]
        for name in sorted(along, key=lambda name: name != dimension):
            attributes = self.file[name].attrs
            is_dated = " since " in str(attributes.get("units"))
            if is_dated or attributes.get("axis") == "T" or "time" in name.lower():
                return name
        return None

    def time_named(self, wanted: str, select: dict[str, int | str]) -> str:
        name = self.along(wanted, "time")
        if name in select:
            raise InputError(
                f"{self.path}: `time` reads every step, so leave {name} out of `select`"
            )
        if name not in self.file.variables and not self.time_along(name):
            raise InputError(
                f"{self.path}: no variable gives the times of the steps of {excerpt(name)}; add "
                f"one, or take one step with `select: {{{excerpt(name)}: 0}}`"
            )
        return name if name in self.file.variables else str(self.time_along(name))

    def times(self, name: str) -> Times:
        """The times in the variable of that `name`, in its shape."""
        check_count(self.path, (variable := self.file.variables[name]).size)
        values, unit = self._decoded(name), variable.attrs.get("units", "")
        calendar = str(variable.attrs.get("calendar", "standard"))
        if values.dtype.kind in "fiu" and calendar.lower() not in CALENDARS:
            unit = str(unit).partition(" since ")[0]  # its intervals hold, but it has no dates
        try:
            times = from_array(self.path, values, f"{name} ({re.sub('[()]', ' ', str(unit))})")
        except BadTime as error:
            raise InputError(f"{self.path}: in {name}, {error}") from None
        return Times(np.reshape(times.seconds, variable.shape), times.origin)

    def cut(self, select: dict[str, int | str], whole: set[str]) -> None:
        """Take one step of each dimension but the spatial and `whole` ones. It uses up `select`."""
        for dimension in map(str, self.data.dims):
            if dimension in select or dimension not in {*self.spatial, *whole}:
                step = self._step(dimension, select.pop(dimension, None))
                self.file = self.file.isel({dimension: step})
        self.spatial = dimensions_of(self.file, self.axes)

    def _decoded(self, name: str) -> np.ndarray:
        """A variable's values, as dates if they are."""
        import xarray

        variable = self.file.variables[name].to_base_variable()
        if " since " in str(variable.attrs.get("units")):
            with suppress(ValueError, OverflowError):
                return np.asarray(xarray.decode_cf(xarray.Dataset({"t": variable})).t.values)
        return np.asarray(variable.values)

    def _step(self, dimension: str, wanted: int | str | None) -> int:
        """The index of the `wanted` step, which is an index or the start of a label, as 2020-06."""
        count = self.file.sizes[dimension]
        if wanted is None and count == 1:
            return 0
        if isinstance(wanted, int) and -count <= wanted < count:
            return wanted
        name, labels = self.time_along(dimension) or dimension, []
        if name in self.file.variables and self.file[name].ndim == 1 and count < 10**6:
            labels = [str(label) for label in self._decoded(name)]
        matches = [k for k, label in enumerate(labels) if label == wanted]
        if isinstance(wanted, str):
            matches = matches or [k for k, label in enumerate(labels) if label.startswith(wanted)]
        if len(matches) == 1:
            return matches[0]
        ends = f", from {excerpt(labels[0][:19])} to {excerpt(labels[-1][:19])}" if labels else ""
        key = next((key for key in ALL_STEPS if re.search(ALL_STEPS[key], dimension.lower())), None)
        is_level = key == "depth" and labels and self.file[name].dtype.kind in "fi"
        # The surface, which ROMS has last.
        example = -1 if is_level and abs(float(labels[-1])) < abs(float(labels[0])) else 0
        or_all = f"; or read them all with `{key}: {dimension}`" if key else ""
        raise InputError(
            f"{self.path}: {dimension} has {count} steps{ends}; say which one with `select: "
            f"{{{dimension}: {example}}}` (--select {dimension}={example}), by its index or label"
            + (or_all if self._key == "value" else "")
        )
