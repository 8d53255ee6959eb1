"""Which of a NetCDF variable's values are measurements, by what the file itself says of them."""

import re
from typing import Any

import numpy as np

# Of ROMS and FVCOM, which write numbers over land too. They are 0 there.
WET = re.compile(r"(wetdry_)?mask_(rho|psi|u|v)|wet_(nodes|cells)")
FAILED = re.compile(r"(?i)fail|^bad|missing")  # among the meanings of QARTOD's and Argo's flags


def measured(file: Any, name: str, in_range: bool = True) -> tuple[np.ndarray, dict[str, int]]:
    """Its values, with NaN for all else; and how many were left out for each cause, in words.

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
            codes = zip(_numbers(other.attrs.get("flag_values")), meanings, strict=False)
            failed = [code for code, meaning in codes if FAILED.search(meaning)]
            leave_out(np.isin(other.set_dims(data.sizes).values, failed), f"bad by {key}")
        elif (
            WET.fullmatch(key)
            or meanings == ["land", "water"]
            or other.attrs.get("option_0") == "land"
        ):
            leave_out(other.set_dims(data.sizes).values < 0.5, f"on land by {key}")
    return values, counts


def within_range(variable: Any, values: np.ndarray) -> np.ndarray:
    """The `values` of an xarray variable, with NaN outside its valid range."""
    attributes, encoding = variable.attrs, variable.encoding
    low, high = (_numbers(attributes.get(key))[:1] for key in ("valid_min", "valid_max"))
    if len(both := _numbers(attributes.get("valid_range"))) == 2:
        low, high = both[:1], both[1:]
    inside = np.ones(values.shape, bool)
    for limits, side in ((low, 1), (high, -1)):
        for limit in limits:
            # CF has them packed as the values are. Those who unpack them write them as floats.
            whole = np.dtype(encoding.get("dtype", float)).kind in "iu"
            packed = limits.dtype.kind in "iu" or not whole
            if encoding.get("_Unsigned") == "true" and limits.dtype.kind == "i":
                limit = limit.astype(f"u{limit.itemsize}")
            own = _stored(variable, values) if packed else values
            step = 1 if packed else abs(encoding.get("scale_factor", 0))
            slack = 0.5 * step if whole else 1e-6 * abs(float(limit))
            inside &= side * (own - float(limit)) >= -slack
    return np.where(inside, values, np.nan)


def _stored(variable: Any, values: np.ndarray) -> np.ndarray:
    encoding = variable.encoding
    return np.asarray((values - encoding.get("add_offset", 0)) / encoding.get("scale_factor", 1))


def _numbers(attribute: Any) -> np.ndarray:
    """None for one that is missing or is text, unless that text is of numbers."""
    if isinstance(attribute, str):
        return np.array(re.findall(r"-?\d+\.?\d*(?:[eE][-+]?\d+)?", attribute), float)
    found = np.atleast_1d([] if attribute is None else attribute)
    return found if found.dtype.kind in "fiu" else np.zeros(0)


def unflagged(data: Any, values: np.ndarray) -> np.ndarray:
    """With NaN for values never written, and where `flag_values` mark land or cloud among them."""
    stored, kind = _stored(data, values), np.dtype(data.encoding.get("dtype", float))
    unwritten = np.abs(stored) >= 9.9e36
    if kind.kind in "iu" and kind.itemsize > 1 and "_FillValue" not in data.encoding:
        limits = np.iinfo(kind)
        unwritten = np.abs(stored - (limits.min + 1 if limits.min else limits.max)) < 0.5
    flagged = np.isin(stored.round(2), _numbers(data.attrs.get("flag_values")))
    classes = (flagged | unwritten | np.isnan(values)).all()
    return np.where(unwritten | (flagged & ~classes), np.nan, values)
