"""What a run starts from."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mas_planner.area.current import Current
from mas_planner.area.grid import Area
from mas_planner.models.readings import is_usable


class History(NamedTuple):
    """A simulated truth that changes."""

    times: np.ndarray  # (steps,): ascending seconds from the mission's start
    values: np.ndarray  # (steps, cells)

    def at(self, time: float, cells: int | slice = slice(None)) -> np.ndarray:
        """Linear between the steps, and held beyond them."""
        place = float(np.interp(time, self.times, np.arange(len(self.times))))
        before, after = (self.values[k, cells] for k in (int(place), int(np.ceil(place))))
        return np.asarray(before + place % 1 * (after - before))


@dataclass(frozen=True, eq=False)
class World:
    area: Area
    truth: np.ndarray | None  # (cells,), at the mission's start
    prior: np.ndarray  # (readings, 3): x, y and value
    quantity: str
    notes: tuple[str, ...] = ()
    censoring: np.ndarray | None = None  # of the prior readings, if any is beyond a limit
    times: np.ndarray | None = None  # of the prior readings; None if no reading's time matters
    history: History | None = None
    # The mission's start on the clock of its files, if known; and whether that is Unix time.
    clock: tuple[float, bool] | None = None
    # As forecast, and as simulated boats meet it. A map needs neither, so they are not stored.
    forecast: Current | None = None
    current: Current | None = None

    @property
    def usable_prior(self) -> int:
        """How many prior readings have a place and a value."""
        return int(is_usable(self.prior[:, :2], self.prior[:, 2]).sum())
