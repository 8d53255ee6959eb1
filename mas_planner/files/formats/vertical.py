"""The depths of a NetCDF variable: on z levels, on sigma levels, or one for each value."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mas_planner.errors import InputError, extra
from mas_planner.files.depths import depth_name, in_metres_down

UNITLESS = "", "1", "level", "layer", "sigma_level", "nondimensional"
# cf_xarray needs these names, which ROMS leaves out. The datum cancels, so any one will do.
DATUM = {
    "eta": "sea_surface_height_above_geoid",
    "depth": "sea_floor_depth_below_geoid",
    "zlev": "altitude",
}


class Vertical(NamedTuple):
    depths: np.ndarray  # shaped as the variable
    bed: np.ndarray | None  # likewise, where the levels follow it
    source: str


def vertical(path: Path, file: Any, data: Any, wanted: str) -> Vertical:
    """`file` is cut to the same steps as its variable `data`."""
    axis = file[name := depth_name(wanted)]
    unit, attributes = str(axis.attrs.get("units", "")), axis.attrs
    if "formula_terms" in attributes:
        depths, bed = (_spread(each, data) for each in _following_the_bed(path, file, name))
        return Vertical(depths, bed, f"depths from {name}, by its formula_terms")
    counted = name not in file.variables
    if counted or (unit.lower() in UNITLESS and np.abs(axis.values).max(initial=0) <= 1):
        raise InputError(
            f"{path}: {name} has levels but no depths, and no formula_terms to work them out by; "
            "name a variable of depths in `depth`"
        )
    if str(attributes.get("positive", "")).lower() == "up" and name == wanted:
        wanted = f"-{name}"
    depths, source = in_metres_down(path, wanted, _spread(axis, data), unit)
    return Vertical(depths, None, source)


def _following_the_bed(path: Path, file: Any, name: str) -> tuple[Any, Any]:
    """The depths and the bed, both from the water's surface as it then stood."""
    extra("cf_xarray", "cf_xarray", f"{path}: sigma levels")
    words = str(file[name].attrs["formula_terms"]).replace(":", " ").split()
    terms = dict(zip(words[::2], words[1::2], strict=False))
    if lacking := [each for each in terms.values() if each not in file.variables]:
        raise InputError(f"{path}: the depths of {name} need its variable {lacking[0]}; add it")
    file = file[[name, *terms.values()]].copy()
    for term in DATUM.keys() & terms.keys():
        file[terms[term]].attrs["standard_name"] = DATUM[term]
    if "sigma" in terms:  # FVCOM has a name of its own for it
        file[name].attrs["standard_name"] = "ocean_sigma_coordinate"
    try:
        file.cf.decode_vertical_coords(outnames={name: "height"})
        surface = file[terms["eta"]]
        return surface - file["height"], surface + file[terms["depth"]]
    except (KeyError, NotImplementedError, ValueError) as error:
        raise InputError(f"{path}: cannot work out the depths of {name} ({error})") from None


def _spread(variable: Any, data: Any) -> np.ndarray:
    return np.asarray(variable.variable.set_dims(data.sizes).values, float)
