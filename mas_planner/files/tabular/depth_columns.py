"""Read a table's depths; or notice that it has some, and that they are not being used."""

from collections.abc import Collection

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.depths import UNITS, depth_name, in_metres_down
from mas_planner.files.no_data import is_mark
from mas_planner.files.tabular.names import unit_in, words_of
from mas_planner.files.tabular.records import Records

NAMES = {"depth", "dep", "depsm", "z", "pressure", "pres", "tiefe", "profondeur", "profundidad"}
LEAST_CAST = 0.5  # metres between the readings at one place, that make them a cast


def read_depths(records: Records, wanted: str) -> tuple[np.ndarray, int, str]:
    """(rows,), NaN where missing; their column; and where they are from."""
    column = records.column(depth_name(wanted))
    label, numbers = records.label(column), records.numbers(column)[0]
    unit = unit_in(label) or next((word for word in words_of(label)[1:] if word in UNITS), "")
    numbers = np.where(is_mark(numbers, None), np.nan, numbers)
    depths, source = in_metres_down(records.path, wanted, numbers, unit)
    return depths, column, source


def averaged_casts(records: Records, xy: np.ndarray, taken: Collection[int]) -> list[str]:
    """A warning, if most rows share their place with others at other depths."""
    named = [k for k, name in enumerate(records.names) if NAMES.intersection(words_of(name))]
    for k in (k for k in named if k not in taken and records.is_numeric(k)):
        try:
            depths = np.nan_to_num(records.numbers(k)[0])
        except InputError:  # nobody asked for this column
            continue
        place = np.unique(xy @ [1, 1j], return_inverse=True)[1]
        least, most = np.full((2, place.max() + 1), [[np.inf], [-np.inf]])
        np.minimum.at(least, place, depths)
        np.maximum.at(most, place, depths)
        if (casts := most - least >= LEAST_CAST)[place].mean() > 0.5:
            name = records.names[k]
            return [
                f"warning: {records.path.name} holds casts at {casts.sum():,} places, with {name} "
                f"from {depths.min():g} to {depths.max():g}, and each was averaged over its "
                f'depths, which can hide a layer. To map the volume, give --depth "{name}" '
                f'(`depth`); for one layer, give --where "{name} < 1" (`where`)'
            ]
    return []
