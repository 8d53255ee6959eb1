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
    visit: Point | None = None
    visitor: str = ""
    # What `set` came to: the mission's `robots` and `safety`, its margin, and as WKB in hex, all
    # the water that has been closed on the way.
    keys: dict[str, Any] = field(default_factory=dict)
    margin: float | None = None
    closed: str | None = None
    spent: dict[str, Spent] = field(default_factory=dict)  # by those whose budgets begin here
    affects: tuple[str, ...] = ()  # the robots whose budgets it changes

    def as_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Amendment":
        keys = json.loads(text)
        keys |= {name: tuple(keys[name]) for name in ("recall", "redeploy", "affects")}
        keys["spent"] = {name: Spent(*spent) for name, spent in keys["spent"].items()}
        return cls(**keys | {"visit": keys["visit"] and tuple(keys["visit"])})

    def summary(self) -> dict[str, Any]:
        asked: dict[str, Any] = {
            "set": self.set,
            "recall": [*self.recall],
            "redeploy": [*self.redeploy],
        }
        asked |= {"visit": list(self.visit or ()), "visitor": self.visitor}
        return {"time": self.time} | {key: value for key, value in asked.items() if value}


def amended_keys(mission: dict[str, Any], amendments: list[Amendment]) -> dict[str, Any]:
    for each in amendments:
        margin = {} if each.margin is None else {"margin": each.margin}
        mission = mission | each.keys | {"area": mission["area"] | margin}
    return mission


def closed_water(amendments: list[Amendment]) -> str | None:
    return next((each.closed for each in reversed(amendments) if each.closed is not None), None)


def spent_before(amendments: list[Amendment], robot: str) -> Spent:
    """What a robot had spent when it was last given a whole budget."""
    return next((a.spent[robot] for a in reversed(amendments) if robot in a.spent), Spent())
