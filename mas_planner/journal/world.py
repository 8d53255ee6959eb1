"""What a run starts from."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mas_planner.area.current import Current
from mas_planner.area.domain import Bed
from mas_planner.area.grid import Area
from mas_planner.journal.database import FLAT, IN_DEPTH, SEVERAL
from mas_planner.models.observations import Observations


class History(NamedTuple):
    """A simulated truth that changes."""

    times: np.ndarray  # (steps,): ascending seconds from the mission's start
    values: np.ndarray  # (steps, cells)

    def at(self, time: float, cells: int | slice = slice(None)) -> np.ndarray:
        """The truth at a time: linear between the steps, and held beyond them."""
        place = float(np.interp(time, self.times, np.arange(len(self.times))))
        before, after = (self.values[k, cells] for k in (int(place), int(np.ceil(place))))
        return np.asarray(before + place % 1 * (after - before))


@dataclass(frozen=True, eq=False)
class World:
    area: Area
    truth: np.ndarray | None  # (cells,), at the mission's start
    prior: Observations
    quantity: str
    notes: tuple[str, ...] = ()
    may_change: bool = False  # so the readings' times may matter
    history: History | None = None
    # The mission's start on the clock of its files, if known; and whether that is Unix time.
    clock: tuple[float, bool] | None = None
    # As forecast, and as simulated boats meet it. A map needs neither, so they are not stored.
    forecast: Current | None = None
    current: Current | None = None
    bed: Bed | None = None  # nor is the chart
    real_sensors: bool = False  # some are, though there may be a simulated truth for the others
    zones: dict[str, Any] = field(default_factory=dict)  # to total by: shapely polygons, in metres
    others: dict[str, "World"] = field(default_factory=dict)  # further quantities; ask `of`

    def for_quantity(self, name: str) -> "World":
        """A further quantity's world. It has no simulated truth if the first has none."""
        other = self.others[name]
        if self.truth is None:
            other = replace(other, truth=None, history=None)
        return replace(other, area=self.area, real_sensors=self.real_sensors, zones=self.zones)

    @property
    def format(self) -> int:
        """The earliest format of journal that can hold a run of this world."""
        if self.others:
            return SEVERAL
        return IN_DEPTH if self.area.levels else FLAT

    @property
    def usable_prior(self) -> int:
        """How many prior readings have a place and a value."""
        return int(self.prior.usable.sum())
