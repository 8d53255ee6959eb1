"""What a user may say about a file of readings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class ReadOptions:
    """The keys of a mission's `field` or `prior`. A reader pops from `select` what it uses."""

    value: str | None = None
    coordinates: str | None = None  # "metres" or "degrees"
    crs: str | None = None
    select: dict[str, int | str] = field(default_factory=dict)
    axes: tuple[str, str] | None = None  # the columns of x and y
    valid: tuple[float, float] | None = None
    time: str | None = None
    track: Path | None = None
    clock_offset: float = 0.0  # seconds to add to the file's times, to give the track's
    lag: float = 0.0  # seconds by which a value trails the water that it describes
    where: Sequence[str] = ()
    instrument: str | None = None
    depth: str | None = None
    logged: bool = False  # the file is a sensor's log, and not a finished map

    def selected(self, key: str) -> str | None:
        """The value of a key of `select`, which is removed so that it counts as used."""
        return str(self.select.pop(key)) if key in self.select else None
