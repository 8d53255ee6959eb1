"""What was last heard of each robot and of the planner, and when. It is kept for the live page."""

from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from mas_planner.journal.records import Prospect


class Heard(NamedTuple):
    """What was last heard of one robot, beyond what the journal's `robots` has."""

    at: float  # on the shore's wall clock
    stamp: float | None  # on the nodes' clock, of its position; None while its track has a gap
    charge: float  # negative if unknown
    unsent: int
    goal: tuple[float, float] | None  # of the waypoint that it is driving


@dataclass
class Hearing:
    """What `field_model` has heard. Its times are seconds on the shore's wall clock."""

    rate: float = 1.0  # mission seconds for each second of that clock
    at: float | None = None  # when this was noted
    planner: float | None = None  # when the planner was last heard
    robots: dict[str, Heard] = field(default_factory=dict)
    prospects: dict[str, Prospect] = field(default_factory=dict)

    def as_fact(self) -> dict[str, Any]:
        keys = asdict(self)
        for name in ("robots", "prospects"):
            keys[name] = {robot: fields._asdict() for robot, fields in keys[name].items()}
        return keys

    @classmethod
    def from_fact(cls, keys: dict[str, Any] | None) -> "Hearing":
        """The fact is None for a simulation, and for a run of an earlier release."""
        if not keys:
            return cls()
        robots = {name: Heard(**fields) for name, fields in keys["robots"].items()}
        prospects = {name: Prospect(**fields) for name, fields in keys["prospects"].items()}
        return cls(keys["rate"], keys["at"], keys["planner"], robots, prospects)
