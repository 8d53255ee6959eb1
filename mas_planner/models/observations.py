"""Readings as a table with named columns."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

LARGEST = 1e100  # beyond it a value is a sensor's error code, and its square overflows
BELOW, ABOVE = -1, 1  # censored readings: one BELOW a limit holds half of it, one ABOVE holds it
HOUR = 3600.0


def is_usable(xy: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (np.abs(values) < LARGEST) & (np.abs(xy) < LARGEST).all(axis=1)


@dataclass(frozen=True, eq=False)
class Observations:
    """One row for each reading, in the order in which they were logged.

    Every method treats the columns alike, so a new one needs only its line here and in `of`.
    """

    xy: np.ndarray  # (n, 2): metres
    value: np.ndarray
    time: np.ndarray  # seconds from the mission's start; NaN where unknown
    limit: np.ndarray  # BELOW, ABOVE or 0
    instrument: np.ndarray  # its name; "" where unknown
    line: np.ndarray  # in the prior's file, or in samples.csv; 0 where unknown
    prior: np.ndarray  # whether it was taken before the mission
    depth: np.ndarray  # metres below the surface; of no account in a flat field
    quantity: np.ndarray  # its name; "" for a mission's first

    @classmethod
    def of(cls, xy: Any, value: Any, **columns: Any) -> "Observations":
        """A column may be one value for every row, or be None or left out if it is unknown."""
        value = np.asarray(value, float)
        defaults = {"time": np.nan, "limit": 0, "instrument": "", "line": 0, "prior": False}
        defaults |= {"depth": 0.0, "quantity": ""}
        given = {name: column for name, column in columns.items() if column is not None}
        arrays = {
            name: np.broadcast_to(np.asarray(column, type(defaults[name])), value.shape)
            for name, column in (defaults | given).items()
        }
        return cls(np.asarray(xy, float).reshape(-1, 2), value, **arrays)

    @classmethod
    def joined(cls, tables: Sequence["Observations"]) -> "Observations":
        return cls(*(np.concatenate([getattr(t, f.name) for t in tables]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: np.ndarray | slice) -> "Observations":
        return Observations(*(getattr(self, f.name)[rows] for f in fields(self)))

    @property
    def usable(self) -> np.ndarray:
        """(n,): whether each has a place and a value."""
        return is_usable(self.xy, self.value) & np.isfinite(self.depth)


NOTHING = Observations.of([], [])
