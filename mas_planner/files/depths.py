"""A file's depths, as metres below the surface."""

from pathlib import Path

import numpy as np

from mas_planner.errors import InputError

# Metres for each unit. A pressure is turned into sea water; fresh water is 2.7% deeper.
LENGTHS = {"m meter meters metre metres": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0}
LENGTHS |= {"ft foot feet": 0.3048, "fathom fathoms": 1.8288}
PRESSURES = {"dbar db decibar decibars": 0.993, "bar bars": 9.93, "kpa": 0.0993, "psi": 0.6847}
UNITS = {name: size for names, size in (LENGTHS | PRESSURES).items() for name in names.split()}
LEAST_CAST = 0.5  # metres between the readings at one place, that make them a cast
LEAST_DIVE, BANDS = 2.0, 8  # metres; and the bands of depth whose means must explain the values


def depth_name(wanted: str) -> str:
    """`-z` stands for a column z that is positive up."""
    return wanted.removeprefix("-").strip()


def in_metres_down(
    path: Path, wanted: str, depths: np.ndarray, unit: str
) -> tuple[np.ndarray, str]:
    """With a few words on where they are from. An empty `unit` is metres."""
    name, unit = depth_name(wanted), unit.strip().lower()
    if (unit and unit not in UNITS) or (not unit and "pres" in name.lower()):
        stated = f"is in '{unit}'" if unit else "is a pressure with no unit"
        raise InputError(
            f"{path}: {name} {stated}; `depth` takes m, cm, ft or dbar, as in 'Depth (m)'"
        )
    depths = depths * UNITS.get(unit, 1.0) * (-1 if wanted.startswith("-") else 1) + 0.0
    known = depths[np.isfinite(depths)]
    if not len(known):
        raise InputError(f"{path}: {name} holds no depths; name another `depth`")
    if (known < 0).sum() > (known > 0).sum():
        other = name if wanted.startswith("-") else f"-{name}"
        raise InputError(
            f"{path}: most of {wanted} is negative, down to {known.min():g} m, so it is given "
            f"upwards. A depth is positive down; write `depth: {other}` (--depth={other})"
        )
    pressure = any(unit in names.split() for names in PRESSURES)
    how = ", as sea water over the air's pressure" if pressure else ""
    return depths, f"depths from {wanted}, in {unit or 'm'}{how}"


def mixed_depths(
    path: Path, name: str, xy: np.ndarray, depths: np.ndarray, values: np.ndarray
) -> list[str]:
    """A warning for a flat map, if its readings look like casts or dives."""
    known = np.isfinite(depths) & np.isfinite(values)
    if not known.any():
        return []
    depths, values = depths[known], values[known]
    place = np.unique(xy[known] @ [1, 1j], return_inverse=True)[1]
    least, most = np.full((2, place.max() + 1), [[np.inf], [-np.inf]])
    np.minimum.at(least, place, depths)
    np.maximum.at(most, place, depths)
    casts, span = most - least >= LEAST_CAST, f"{name} from {depths.min():g} to {depths.max():g}"
    if casts[place].mean() > 0.5:
        what = f"holds casts at {casts.sum():,} places, with {span}, and each was averaged over"
        what += " its depths, which can hide a layer"
    elif np.ptp(depths) >= LEAST_DIVE and _follows(values, depths):
        what = f"has {span}, and the values go with it. If that is the sensor's depth, this flat"
        what += " map mixes the layers"
    else:
        return []
    advice = f'To map the volume, give --depth "{name}" (`depth`)'
    if path.suffix != ".nc":  # `where` is for tables
        advice += f'; for one layer, give --where "{name} < 1" (`where`)'
    return [f"warning: {path.name} {what}. {advice}"]


def _follows(values: np.ndarray, depths: np.ndarray) -> bool:
    """Whether depth explains over half of the values' variance."""
    if len(values) < 5 * BANDS:
        return False
    bands = np.array_split(values[np.argsort(depths, kind="stable")], BANDS)
    return bool(np.mean([band.var() for band in bands]) < values.var() / 2)
