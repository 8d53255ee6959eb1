"""The depths of a NetCDF variable: on z levels, on sigma levels, or one for each value."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.netcdf.values import broadcast
from mas_planner.files.values.depths import depth_name, in_metres_down
from mas_planner.files.values.units import LENGTH, checked_size

UNITLESS = "", "1", "level", "layer", "sigma_level", "nondimensional"


class Vertical(NamedTuple):
    depths: np.ndarray  # shaped as the variable
    bed: np.ndarray | None  # likewise, where the levels follow it
    source: str


def vertical(path: Path, file: Any, data: Any, wanted: str) -> Vertical:
    """The depths of the variable `data`, in a `file` that is cut to the same steps."""
    axis = file[name := depth_name(wanted)]
    unit, attributes = str(axis.attrs.get("units", "")), axis.attrs
    if "formula_terms" in attributes:
        depths, bed = _following_the_bed(path, file, name)
        if not set(depths.dims) <= set(data.dims):
            raise InputError(
                f"{path}: {data.name} is not at the places that the depths of {name} are, as on a "
                "staggered grid; take one level with `select`, or name a variable of depths"
            )
        depths, bed = (broadcast(term.dims, term.values, data.sizes) for term in (depths, bed))
        return Vertical(depths, bed, f"depths from {name}, by its formula_terms")
    counted = name not in file.variables
    if counted or (unit.lower() in UNITLESS and np.abs(axis.values).max(initial=0) <= 1):
        raise InputError(
            f"{path}: {name} has levels but no depths, and no formula_terms to work them out by; "
            "name a variable of depths in `depth`"
        )
    if str(attributes.get("positive", "")).lower() == "up" and name == wanted:
        wanted = f"-{name}"
    stated = broadcast(axis.dims, axis.values, data.sizes)
    depths, source = in_metres_down(path, wanted, stated, unit)
    return Vertical(depths, None, source)


def _following_the_bed(path: Path, file: Any, name: str) -> tuple[Any, Any]:
    """The depths and the bed, both from the water's surface as it then stood."""
    words = str(file[name].attrs["formula_terms"]).replace(":", " ").split()
    terms = dict(zip(words[::2], words[1::2], strict=False))
    if lacking := [needed for needed in terms.values() if needed not in file.variables]:
        raise InputError(f"{path}: the depths of {name} need its variable {lacking[0]}; add it")
    kind = str(file[name].attrs.get("standard_name", ""))
    try:
        given = {term: file[variable] for term, variable in terms.items()}
        for term in given.keys() & {"eta", "depth", "depth_c"}:
            unit = str(given[term].attrs.get("units", ""))
            given[term] = given[term] * checked_size(path, terms[term], unit, LENGTH)
        return _below_the_surface(kind, given), given["eta"] + given["depth"]
    except KeyError:
        raise InputError(
            f"{path}: cannot work out the depths of {name}, as it is not an ocean sigma or s "
            "coordinate with all its formula_terms; name a variable of depths in `depth`"
        ) from None


def _below_the_surface(kind: str, terms: dict[str, Any]) -> Any:
    """The depths, by appendix D of the CF conventions. cf_xarray 0.11 gets g1's tide wrong."""
    tide, bed = terms["eta"], terms["depth"]
    if terms.keys() == {"sigma", "eta", "depth"}:  # FVCOM has a name of its own for it
        return -terms["sigma"] * (bed + tide)
    s, critical = terms["s"], terms["depth_c"]
    if kind == "ocean_s_coordinate_g1":
        return -(critical * s + (bed - critical) * terms["C"]) * (1 + tide / bed)
    if kind == "ocean_s_coordinate_g2":
        return -(critical * s + bed * terms["C"]) / (critical + bed) * (bed + tide)
    a, b = terms["a"], terms["b"]
    stretching = (1 - b) * np.sinh(a * s) / np.sinh(a)
    stretching = stretching + b * (np.tanh(a * (s + 0.5)) / np.tanh(a / 2) - 1) / 2
    return -(tide + critical) * s - (bed - critical) * stretching
