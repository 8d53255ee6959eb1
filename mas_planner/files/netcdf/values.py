"""Which of a NetCDF variable's values are measurements, by what the file itself says of them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

# Of ROMS and FVCOM, which write numbers over land too. They are 0 there.
WET = re.compile(r"(wetdry_)?mask_(rho|psi|u|v)|wet_(nodes|cells)")
# Among the meanings of QARTOD's and Argo's flags.
FAILED = re.compile(r"(?i)(?!no)(\w*_)?(fail|bad|missing)")


def measured(file: Any, name: str, in_range: bool = True) -> tuple[np.ndarray, dict[str, int]]:
    """A variable's values, with NaN for all else; and the count left out for each cause.

    Without `in_range`, its own valid range is passed over.
    """
    data = file.variables[name]
    values, counts = unflagged(data, data.values.astype(float)), dict[str, int]()

    def leave_out(unwanted: np.ndarray, cause: str) -> None:
        if count := int((unwanted & np.isfinite(values)).sum()):
            values[unwanted], counts[cause] = np.nan, count

    if in_range:
        leave_out(np.isnan(within_range(data, values)), "outside its own valid range")
    flags = str(data.attrs.get("ancillary_variables", "")).split()
    for key, other in file.variables.items():
        if key == name or not set(other.dims) <= set(data.dims):
            continue
        meanings = str(other.attrs.get("flag_meanings", "")).split()
        if key in flags:
            pairs = zip(_numbers(other.attrs.get("flag_values")), meanings, strict=False)
            failed = [code for code, meaning in pairs if FAILED.match(meaning)]
            leave_out(np.isin(other.set_dims(data.sizes).values, failed), f"bad by {key}")
        elif sorted(meanings) == ["land", "water"]:
            codes = _numbers(other.attrs.get("flag_values", [0, 1]))
            land = np.abs(other.set_dims(data.sizes).values - codes[meanings.index("land")]) < 0.5
            leave_out(land, f"on land by {key}")
        elif WET.fullmatch(key) or other.attrs.get("option_0") == "land":
            leave_out(other.set_dims(data.sizes).values < 0.5, f"on land by {key}")
    return values, counts


def within_range(variable: Any, values: np.ndarray) -> np.ndarray:
    """The `values` of an xarray variable, with NaN outside its valid range."""
    attributes, encoding = variable.attrs, variable.encoding
    low, high = (_numbers(attributes.get(key))[:1] for key in ("valid_min", "valid_max"))
    if len(both := _numbers(attributes.get("valid_range"))) == 2:
        low, high = both[:1], both[1:]
    if encoding.get("_Unsigned") == "true":
        low, high = _unsigned(low), _unsigned(high)
    kind = np.dtype(encoding.get("dtype", float))
    step = 0.5 if kind.kind in "iu" else 0.0
    lowest, highest = float(max(low, default=-np.inf)), float(min(high, default=np.inf))

    def inside(numbers: np.ndarray, slack: float) -> np.ndarray:
        above = numbers >= lowest - slack - 1e-6 * abs(lowest)
        return above & (numbers <= highest + slack + 1e-6 * abs(highest))

    # CF has the limits packed as the values are. Of another type, they may be meant either way.
    kept = inside(_stored(variable, values), step)
    limit_types = [limit.dtype for limit in (low, high) if len(limit)]
    if any(dtype != kind for dtype in limit_types):
        unpacked = inside(values, step * abs(encoding.get("scale_factor", 0)))
        are_floats = step and any(dtype.kind == "f" for dtype in limit_types)
        likelier, other = (unpacked, kept) if are_floats else (kept, unpacked)
        kept = other if likelier.sum() < other.sum() / 2 else likelier
    return np.where(kept, values, np.nan)


def _unsigned(limit: np.ndarray) -> np.ndarray:
    return limit.astype(f"u{limit.itemsize}") if limit.dtype.kind == "i" else limit


def broadcast(dimensions: Any, values: np.ndarray, sizes: Mapping[str, int]) -> np.ndarray:
    """Values along some `dimensions`, repeated along the others of `sizes` and in their order."""
    import xarray

    return np.asarray(xarray.Variable(dimensions, values).set_dims(sizes).values, float)


def _stored(variable: Any, values: np.ndarray) -> np.ndarray:
    encoding = variable.encoding
    return np.asarray((values - encoding.get("add_offset", 0)) / encoding.get("scale_factor", 1))


def _numbers(attribute: Any) -> np.ndarray:
    """An attribute's numbers, which may be written as text; empty if it has none."""
    if isinstance(attribute, str):
        return np.array(re.findall(r"-?\d+\.?\d*(?:[eE][-+]?\d+)?", attribute), float)
    array = np.atleast_1d([] if attribute is None else attribute)
    return array if array.dtype.kind in "fiu" else np.zeros(0)


def unflagged(data: Any, values: np.ndarray) -> np.ndarray:
    """The values, with NaN where never written, or where `flag_values` mark land or cloud."""
    stored, kind = _stored(data, values), np.dtype(data.encoding.get("dtype", float))
    unwritten = np.abs(stored) >= 9.9e36
    if kind.kind in "iu" and kind.itemsize > 1 and "_FillValue" not in data.encoding:
        limits = np.iinfo(kind)
        unwritten = np.abs(stored - (limits.min + 1 if limits.min else limits.max)) < 0.5
    flagged = np.isin(stored.round(2), _numbers(data.attrs.get("flag_values")))
    classes = (flagged | unwritten | np.isnan(values)).all()
    return np.where(unwritten | (flagged & ~classes), np.nan, values)
