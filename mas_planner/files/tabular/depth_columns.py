"""Read a table's depths; or notice that it has some, and that they are not being used."""

from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.tabular.names import words_of
from mas_planner.files.tabular.records import Records
from mas_planner.files.values.depths import depth_name, in_metres_down, mixed_depths
from mas_planner.files.values.no_data import is_mark
from mas_planner.files.values.units import LENGTH, PRESSURE, unit_in_label

NAMES = {"depth", "dep", "depsm", "z", "pressure", "pres", "tiefe", "profondeur", "profundidad"}


class Depths(NamedTuple):
    metres: np.ndarray  # (rows,): NaN where missing
    column: int
    source: str  # in words


def read_depths(records: Records, wanted: str) -> Depths:
    column = records.column(depth_name(wanted))
    numbers = records.numbers(column)
    unit = unit_in_label(records.path, records.label(column), LENGTH, PRESSURE)
    numbers = np.where(is_mark(numbers), np.nan, numbers)
    metres, source = in_metres_down(records.path, wanted, numbers, unit.name if unit else "")
    return Depths(metres, column, source)


def unused_depths(
    records: Records, xy: np.ndarray, values: np.ndarray, taken: Collection[int]
) -> list[str]:
    """A warning, if a column that nobody asked for shows the rows to be from many depths."""
    named = [k for k, name in enumerate(records.names) if NAMES.intersection(words_of(name))]
    if set(named) & set(taken):  # it is a sounder's log
        return []
    for k in filter(records.is_numeric, named):
        with suppress(InputError):
            depths = records.numbers(k)
            if warning := mixed_depths(records.path, records.names[k], xy, depths, values):
                return warning
    return []
