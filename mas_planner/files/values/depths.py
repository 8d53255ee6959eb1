"""A file's depths, as metres below the surface."""

from pathlib import Path

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.values.units import LENGTH, PRESSURE, size_of, unknown_unit

METRES_PER_PASCAL = 0.993e-4  # of sea water; fresh water is 2.7% deeper
# When to warn of a flat map. Lower values would warn of a sensor that only bobs. By judgement.
MIN_CAST = 0.5  # metres between the readings at one place, that make them a cast
MIN_DIVE = 2.0  # metres between the shallowest reading and the deepest
BANDS = 8  # of depth, whose means must explain the values


def depth_name(wanted: str) -> str:
    """The column that the setting `depth` names. `-z` stands for a column z that is positive up."""
    return wanted.removeprefix("-").strip()


def in_metres_down(
    path: Path, wanted: str, depths: np.ndarray, unit: str
) -> tuple[np.ndarray, str]:
    """The depths in metres, positive down, and words for their source. An empty `unit` is m."""
    name, unit = depth_name(wanted), unit.strip()
    if not unit and "pres" in name.lower():
        raise InputError(f"{path}: {name} is a pressure with no unit; state it, as '{name} (dbar)'")
    metres, how = size_of(unit or "m", LENGTH), ""
    if not metres and (pascals := size_of(unit, PRESSURE)):
        metres, how = pascals * METRES_PER_PASCAL, ", as sea water over the air's pressure"
    if not metres:
        raise unknown_unit(path, name, unit, LENGTH, PRESSURE)
    depths = depths * metres * (-1 if wanted.startswith("-") else 1) + 0.0  # with no -0.0
    known = depths[np.isfinite(depths)]
    if not len(known):
        raise InputError(f"{path}: {name} holds no depths; name another `depth`")
    if (known < 0).sum() > (known > 0).sum():
        other = name if wanted.startswith("-") else f"-{name}"
        raise InputError(
            f"{path}: most of {wanted} is negative, down to {known.min():g} m, so it is given "
            f"upwards. A depth is positive down; write `depth: {other}` (--depth={other})"
        )
    return depths, f"depths from {wanted}, in {unit or 'm'}{how}"


def mixed_depths(
    path: Path, name: str, xy: np.ndarray, depths: np.ndarray, values: np.ndarray
) -> list[str]:
    """A warning for a flat map, if its readings look like casts or dives."""
    known = np.isfinite(depths) & np.isfinite(values)
    if not known.any():
        return []
    depths, values = depths[known], values[known]
    # As complex numbers, which numpy sorts several times faster than rows.
    _, place = np.unique(xy[known] @ [1, 1j], return_inverse=True)
    top, bottom = np.full(place.max() + 1, np.inf), np.full(place.max() + 1, -np.inf)
    np.minimum.at(top, place, depths)
    np.maximum.at(bottom, place, depths)
    casts, span = bottom - top >= MIN_CAST, f"{name} from {depths.min():g} to {depths.max():g}"
    if casts[place].mean() > 0.5:
        what = f"holds casts at {casts.sum():,} places, with {span}, and each was averaged over"
        what += " its depths, which can hide a layer"
    elif np.ptp(depths) >= MIN_DIVE and _explained_by_depth(values, depths):
        what = f"has {span}, and the values go with it. If that is the sensor's depth, this flat"
        what += " map mixes the layers"
    else:
        return []
    advice = f'To map the volume, give --depth "{name}" (`depth`)'
    if path.suffix != ".nc":  # `where` is for tables
        advice += f'; for one layer, give --where "{name} < 1" (`where`)'
    return [f"warning: {path.name} {what}. {advice}"]


def _explained_by_depth(values: np.ndarray, depths: np.ndarray) -> bool:
    """Whether depth explains over half of the values' variance."""
    if len(values) < 5 * BANDS:
        return False
    bands = np.array_split(values[np.argsort(depths, kind="stable")], BANDS)
    return bool(np.mean([band.var() for band in bands]) < values.var() / 2)
