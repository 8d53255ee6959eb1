"""What a robot's legs and stops have cost. It keeps the sums, so a new planner loses nothing."""

from dataclasses import dataclass, field

SECTORS = 12  # of headings. More fit the current better, and lengthen each status. By judgement.


@dataclass
class Sector:
    """The sums of a robot's motion on one heading, less any forecast current."""

    east: float = 0.0  # metres
    north: float = 0.0
    seconds: float = 0.0
    last: float = 0.0  # the mission time at which it last moved on this heading


@dataclass
class LegLog:
    made_good: float = 0.0  # metres along its route, under way
    driven: float = 0.0  # metres over the ground, under way
    stopped_seconds: float = 0.0
    drifted: float = 0.0  # metres, at stops
    stops: float = 0.0
    slow_metres: float = 0.0  # in slowing for stops and setting off again
    slow_seconds: float = 0.0
    under_way: float = 0.0  # seconds since the last stop
    sectors: list[Sector] = field(default_factory=lambda: [Sector() for _ in range(SECTORS)])

    @classmethod
    def of(cls, numbers: tuple[float, ...]) -> "LegLog":
        """The inverse of `numbers`, which is how a robot's status carries its log."""
        if not numbers:
            return cls()
        sectors = [Sector(*numbers[k : k + 4]) for k in range(8, len(numbers), 4)]
        return cls(*numbers[:8], sectors)  # type: ignore[call-arg, arg-type]

    def numbers(self) -> tuple[float, ...]:
        *sums, sectors = vars(self).values()
        return (*sums, *(number for sector in sectors for number in vars(sector).values()))
