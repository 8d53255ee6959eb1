"""What a run starts from."""

from dataclasses import dataclass

import numpy as np

from mas_planner.area.current import Current
from mas_planner.area.grid import Area


@dataclass(frozen=True, eq=False)
class World:
    area: Area
    truth: np.ndarray | None  # (cells,)
    prior: np.ndarray  # (readings, 3): x, y and value
    quantity: str
    notes: tuple[str, ...] = ()
    censoring: np.ndarray | None = None  # of the prior readings, if any is beyond a limit
    # As forecast, and as simulated boats meet it. A map needs neither, so they are not stored.
    forecast: Current | None = None
    current: Current | None = None
