"""Turn what an operator asks for into an amendment, or refuse it with the reason."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pydantic import ValidationError

from mas_planner.area.route import Route
from mas_planner.errors import InputError, suggest
from mas_planner.fleet.fleet import Fleet
from mas_planner.fleet.member import Member
from mas_planner.journal.amendments import Amendment, closed_water
from mas_planner.journal.records import IDLE, MOVING, SAMPLING, RobotStatus, Spent
from mas_planner.mission.loading import (
    AMENDMENT,
    KEEP_OUT,
    first_problem,
    load_mission,
    with_absolute_paths,
)
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.schema.mission_keys import AreaSection, Change
from mas_planner.mission.starts import fill_defaults
from mas_planner.mission.world.areas import Shapes, in_metres
from mas_planner.team.errands import way_to
from mas_planner.traffic.clearance import shape_of

BUDGETS = "range", "duration", "samples"
ROBOT_KEYS = (*BUDGETS, "return_home", "on_lost_link", "vehicle.min_depth", "vehicle.reserve")
AMENDABLE = re.compile(
    rf"area\.(keep_out|margin)|safety\.\w+|robots\.\w+(\.({'|'.join(ROBOT_KEYS)}))?"
)
# A robot counts as back within so many of its tolerances of the dock. Fewer would refuse to
# redeploy one that has drifted since it came in. By judgement.
BACK_WITHIN_TOLERANCES = 4


def change_of(asked: Mapping[str, Any], folder: Path) -> Change:
    """Validate what an operator asks for. Its files are relative to `folder`."""
    try:
        change = Change.model_validate(asked)
    except ValidationError as error:
        raise first_problem(error, AMENDMENT) from None
    keys = with_absolute_paths(change.set, lambda file: (folder / file.expanduser()).resolve())
    change.set = json.loads(json.dumps(keys, default=str))  # as the journal will give them back
    return change


def differences(old: Any, new: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """The dotted keys at which two missions differ, with the new values. Robots go by name."""
    if key == "robots":
        old, new = ({robot["name"]: robot for robot in robots} for robots in (old, new))
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            yield from differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif old != new:
        yield key, new


def drafted(scenario: Scenario, change: Change, time: float) -> Amendment:
    """The part of an amendment that does not depend on where the robots are."""
    amendment, names = Amendment(time, change.set), scenario.names
    if change.set:
        amendment = _with_keys(amendment, scenario)
        names = [robot["name"] for robot in amendment.keys["robots"]]
    recall = _robots_named("recall", change.recall, names)
    redeploy = _robots_named("redeploy", change.redeploy, names)
    if both := set(recall) & set(redeploy):
        raise InputError(f"{min(both)} cannot be both recalled and redeployed; choose one")
    spot = None
    if change.visit:
        area = scenario.world.area
        x, y = in_metres(change.visit, area.frame, AMENDMENT, ("visit",), area.xy)[0].tolist()
        spot = x, y
    added = {name: Spent(elapsed=time) for name in names if name not in scenario.names}
    affects = tuple(dict.fromkeys([*amendment.affects, *redeploy]))
    return replace(
        amendment, recall=recall, redeploy=redeploy, visit=spot, spent=added, affects=affects
    )


def _robots_named(key: str, given: list[str], names: list[str]) -> tuple[str, ...]:
    if "all" in given and "all" not in names:
        return tuple(names)
    for name in given:
        if name not in names:
            raise InputError(f"{key}: no robot '{name}'; {suggest(name, [*names, 'all'])}")
    return tuple(dict.fromkeys(given))


def _with_keys(amendment: Amendment, scenario: Scenario) -> Amendment:
    old, changes = scenario.mission.model_dump(mode="json"), dict(amendment.set)
    # A zone is closed for good, or until an empty list opens them all.
    closed = _closed_after(scenario, changes.pop(KEEP_OUT)) if KEEP_OUT in changes else None
    mission, _ = load_mission(old, changes, AMENDMENT)
    area = mission.area.model_dump(mode="json")  # as asked, before its cell is filled in
    fill_defaults(mission, scenario.world.area, AMENDMENT)
    new = mission.model_dump(mode="json") | {"area": area}
    changed = dict(differences(old, new))
    for key, value in changed.items():
        if not AMENDABLE.fullmatch(key) or key == KEEP_OUT:
            raise InputError(
                f"{key} cannot change once a mission has begun. These can: {KEEP_OUT}, "
                f"area.margin, safety, and a robot's {', '.join(ROBOT_KEYS)}; and a robot "
                "can be added"
            )
        if value is None and key.count(".") == 1:
            raise InputError(f"{key} cannot be taken out of the mission; recall it")
    if [robot.name for robot in mission.robots][: len(scenario.names)] != scenario.names:
        raise InputError("robots: keep their order, and add any new one last")
    budgets = [key.split(".") for key in changed if key.split(".")[-1] in BUDGETS]
    affects = tuple(sorted({robot for _, robot, *_ in budgets}))
    keys = {key: new[key] for key in ("robots", "safety")}
    return replace(amendment, keys=keys, margin=mission.area.margin, closed=closed, affects=affects)


def _closed_after(scenario: Scenario, files: list[str] | None) -> str:
    """All the closed water once these zones are added, as hex WKB; "" if there are no files."""
    if not files:
        return ""
    section = AreaSection(keep_out=files)  # type: ignore[arg-type]
    zones = Shapes(section, AMENDMENT).kept_out(scenario.world.area.frame)
    if not zones.intersects(scenario.domain.shore):
        raise InputError(f"{KEEP_OUT}: it lies wholly outside the area; check the file")
    before = closed_water([*scenario.amendments])
    return str((zones.union(shapely.from_wkb(before)) if before else zones).wkb_hex)


def check_rehearsals(scenario: Scenario) -> None:
    """Refuse at once any rehearsed amendment that could not be made wherever the robots were."""
    source = scenario.source
    for k, change in sorted(enumerate(scenario.mission.rehearse), key=lambda item: item[1].at):
        with source.blaming(("rehearse", k)):
            amendment = drafted(scenario, change, change.at)
        with suppress(InputError):  # it is refused when its time comes
            scenario = scenario.amended([*scenario.amendments, amendment])


def amendment_for(
    scenario: Scenario, change: Change, statuses: Mapping[str, RobotStatus], time: float
) -> Amendment:
    """The amendment for a change, given the robots' last statuses; with none, their starts."""
    amendment = drafted(scenario, change, time)
    spent = dict(amendment.spent)
    for name in amendment.redeploy:
        status = statuses.get(name) or RobotStatus(name, IDLE, (math.nan, math.nan))
        spent[name] = Spent(status.taken, status.distance, time)
    amendment = replace(amendment, spent=spent)
    after = scenario.amended([*scenario.amendments, amendment])
    after.check()
    if not all(robot.sensor.real for robot in after.mission.robots):
        after.sensor()  # refuses a mission with no field
    before, fleet = _at_rest(scenario, statuses, time), _at_rest(after, statuses, time)
    for name, member in fleet.members.items():
        if name in amendment.redeploy and name in statuses:
            _check_is_back(before.members[name], statuses[name])
        _check_can_get_home(member, before.members.get(name), after, time)
    return replace(amendment, visitor=_visitor(fleet, amendment)) if amendment.visit else amendment


def _at_rest(scenario: Scenario, statuses: Mapping[str, RobotStatus], time: float) -> Fleet:
    """The robots as they would stand if they stopped now."""
    fleet = Fleet(scenario.orders)
    for name, member in fleet.members.items():
        if status := statuses.get(name):
            member.rest_at(replace(status, elapsed=time))
    return fleet


def _check_is_back(member: Member, status: RobotStatus) -> None:
    budget = member.budget
    metres = math.dist(status.position, budget.dock) if budget.dock else 0.0
    is_out = member.returns and metres > max(BACK_WITHIN_TOLERANCES * budget.tolerance, 1e-3)
    if is_out or status.state in (MOVING, SAMPLING):
        raise InputError(
            f"redeploy: {member.name} is still out, {metres:.0f} m from its start; wait until it "
            "is back, or recall it first"
        )


def _check_can_get_home(
    member: Member, before: Member | None, after: Scenario, time: float
) -> None:
    """Refuse an amendment that strands a robot. `before` is it unamended, or None if it is new."""
    name, budget, closed = member.name, member.budget, after.domain.closed
    needs_dock = member.returns or member.is_at_dock()
    if closed and budget.approach and needs_dock and closed.intersects(shape_of(budget.approach)):
        raise InputError(
            f"{KEEP_OUT}: {name}'s start is in it, or shut in by it; draw it clear of there"
        )
    if member.orders.recalled and not budget.dock:
        return
    cut_off = InputError(f"it would cut {name} off from its start; recall {name} first")
    if member.stranded():
        if before and before.stranded():
            return
        raise cut_off
    here = member.committed()
    outside = closed and not closed.intersects(shapely.Point(here.corners[0]))
    if outside and closed.intersects(shape_of(here)):
        raise cut_off
    same_budget = not before or before.orders.budget.stated == budget.stated
    if member.orders.recalled and member.is_at_dock() and same_budget:
        return  # a recall costs nothing to one that is at its dock
    spare_before = _spare(before, time) if before else {"range": 0.0, "duration": 0.0}
    for key, spare in _spare(member, time).items():
        if spare < min(spare_before[key], 0) - 1e-6:  # it is short, and shorter than it was
            if math.isinf(spare):
                raise cut_off
            is_out = member.returns and not member.is_at_dock()
            purpose = "to get home" if is_out else "for what it has done"
            unit = "m" if key == "range" else "s"
            or_recall = ", or recall it" if before and before.returns else ""
            raise InputError(
                f"{name} would be {-spare:,.0f} {unit} short of the {key} that it needs {purpose}; "
                f"allow it more with robots.{name}.{key}{or_recall}"
            )


def _spare(member: Member, time: float) -> dict[str, float]:
    """The metres and seconds that a robot would get home with, counting all that it keeps back."""
    metres, seconds = member.spare(member.committed(), False, time, from_hand=1.0)
    return {"range": metres, "duration": seconds}


def _visitor(fleet: Fleet, amendment: Amendment) -> str:
    """The name of the robot nearest by water to the spot, of those that can afford the visit."""
    spot, distances, reasons = np.array(amendment.visit), {}, []
    for name, member in fleet.members.items():
        way: Route | None = Route.of(spot) if member.cell < 0 else way_to(member, spot)
        if member.orders.recalled:
            reasons.append(f"{name} is recalled")
        elif way is None:
            reasons.append(f"{name} has no way there, in water that it may use")
        elif member.taken >= member.budget.samples:
            reasons.append(f"{name} has no samples left")
        elif min(member.spare(member.committed().then(way), True, amendment.time)) < 0:
            reasons.append(f"{name} has too little of its budget left")
        else:
            distances[name] = way.length
    if not distances:
        raise InputError(
            f"visit: no robot can go to x {spot[0]:g}, y {spot[1]:g}: {'; '.join(reasons)}"
        )
    return min(distances, key=distances.__getitem__)
