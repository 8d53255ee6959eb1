"""A change to a running mission, as it is journalled. It needs no file to be applied."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from mas_planner.journal.records import Spent
from mas_planner.vehicles.protocol import Point


@dataclass(frozen=True)
class Amendment:
    time: float  # mission seconds
    set: dict[str, Any] = field(default_factory=dict)  # as the operator gave it
    recall: tuple[str, ...] = ()
    redeploy: tuple[str, ...] = ()
    visit: Point | None = None  # a spot to sample
    visitor: str = ""  # and the robot that is to do so
    # What `set` came to: the mission's `robots` and `safety`, its margin, and all the water that
    # has been closed so far, as WKB in hex.
    keys: dict[str, Any] = field(default_factory=dict)
    margin: float | None = None
    closed: str | None = None
    spent: dict[str, Spent] = field(default_factory=dict)  # by robots whose budgets begin here
    affects: tuple[str, ...] = ()  # the robots whose budgets it changes

    def as_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Amendment":
        keys = json.loads(text)
        keys |= {name: tuple(keys[name]) for name in ("recall", "redeploy", "affects")}
        keys["spent"] = {name: Spent(*spent) for name, spent in keys["spent"].items()}
        keys["visit"] = tuple(keys["visit"]) if keys["visit"] else None
        return cls(**keys)

    def summary(self) -> dict[str, Any]:
        asked: dict[str, Any] = {
            "set": self.set,
            "recall": [*self.recall],
            "redeploy": [*self.redeploy],
            "visit": list(self.visit or ()),
            "visitor": self.visitor,
        }
        return {"time": self.time} | {key: value for key, value in asked.items() if value}


def amended_keys(mission: dict[str, Any], amendments: list[Amendment]) -> dict[str, Any]:
    for amendment in amendments:
        margin = {} if amendment.margin is None else {"margin": amendment.margin}
        mission = mission | amendment.keys | {"area": mission["area"] | margin}
    return mission


def closed_water(amendments: list[Amendment]) -> str | None:
    return next((a.closed for a in reversed(amendments) if a.closed is not None), None)


def spent_before(amendments: list[Amendment], robot: str) -> Spent:
    """What a robot had spent when it was last given a whole budget."""
    return next((a.spent[robot] for a in reversed(amendments) if robot in a.spent), Spent())
