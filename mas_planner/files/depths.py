"""A file's depths, as metres below the surface."""

from pathlib import Path

import numpy as np

from mas_planner.errors import InputError

# Metres for each unit. A pressure is turned into sea water; fresh water is 2.7% deeper.
LENGTHS = {"m meter meters metre metres": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0}
LENGTHS |= {"ft foot feet": 0.3048, "fathom fathoms": 1.8288}
PRESSURES = {"dbar db decibar decibars": 0.993, "bar bars": 9.93, "kpa": 0.0993, "psi": 0.6847}
UNITS = {name: size for names, size in (LENGTHS | PRESSURES).items() for name in names.split()}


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
