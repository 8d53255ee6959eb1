"""Turn what an operator asks for into an amendment, or refuse it with the reason."""

import json
import math
import re
from collections.abc import Iterator, Mapping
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
    KEEP_OUT,
    Source,
    first_problem,
    load_mission,
    with_whole_paths,
)
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.schema.mission_keys import AreaSection, Change
from mas_planner.mission.starts import fill_defaults
from mas_planner.mission.world.areas import Shapes, in_metres
from mas_planner.team.errands import way_to
from mas_planner.traffic.clearance import shape_of

BUDGETS = "range", "duration", "samples"
OF_A_ROBOT = (*BUDGETS, "return_home", "on_lost_link", "vehicle.min_depth", "vehicle.reserve")
AMENDABLE = re.compile(
    rf"area\.(keep_out|margin)|safety\.\w+|robots\.\w+(\.({'|'.join(OF_A_ROBOT)}))?"
)
PLAINLY = Source("", {}, plain=True)


def change_of(asked: Mapping[str, Any], folder: Path) -> Change:
    """Its files are relative to the `folder`."""
    try:
        change = Change.model_validate(asked)
    except ValidationError as error:
        raise first_problem(error, PLAINLY) from None
    whole = with_whole_paths(change.set, lambda file: (folder / file.expanduser()).resolve())
    change.set = json.loads(json.dumps(whole, default=str))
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
    """As far as that does not depend on where the robots are."""
    amendment, names = Amendment(time, change.set), scenario.names
    if change.set:
        amendment = _with_keys(amendment, scenario)
        names = [robot["name"] for robot in amendment.keys["robots"]]
    recall, redeploy = (_named(key, getattr(change, key), names) for key in ("recall", "redeploy"))
    if both := set(recall) & set(redeploy):
        raise InputError(f"{min(both)} cannot be both recalled and redeployed; choose one")
    spot = None
    if change.visit:
        area = scenario.world.area
        x, y = in_metres(change.visit, area.frame, PLAINLY, ("visit",), area.xy)[0].tolist()
        spot = x, y
    added = {name: Spent(elapsed=time) for name in names if name not in scenario.names}
    affects = tuple(dict.fromkeys([*amendment.affects, *redeploy]))
    return replace(
        amendment, recall=recall, redeploy=redeploy, visit=spot, spent=added, affects=affects
    )


def _named(key: str, given: list[str], names: list[str]) -> tuple[str, ...]:
    if "all" in given and "all" not in names:
        return tuple(names)
    for name in given:
        if name not in names:
            raise InputError(f"{key}: no robot '{name}'; {suggest(name, [*names, 'all'])}")
    return tuple(dict.fromkeys(given))


def _with_keys(amendment: Amendment, scenario: Scenario) -> Amendment:
    old, changes = scenario.mission.model_dump(mode="json"), dict(amendment.set)
    # A zone is closed for good, or until an empty list opens them all.
    closed = _closed(scenario, changes.pop(KEEP_OUT)) if KEEP_OUT in changes else None
    mission = load_mission(old, changes, PLAINLY)[0]
    area = mission.area.model_dump(mode="json")  # as asked, before its cell is filled in
    fill_defaults(mission, scenario.world.area, PLAINLY)
    new = mission.model_dump(mode="json") | {"area": area}
    changed = dict(differences(old, new))
    for key, value in changed.items():
        if not AMENDABLE.fullmatch(key) or key == KEEP_OUT:
            raise InputError(
                f"{key} cannot change once a mission has begun. These can: {KEEP_OUT}, "
                f"area.margin, safety, and a robot's {', '.join(OF_A_ROBOT)}; and a robot "
                "can be added"
            )
        if value is None and key.count(".") == 1:
            raise InputError(f"{key} cannot be taken out of the mission; recall it")
    if [robot.name for robot in mission.robots][: len(scenario.names)] != scenario.names:
        raise InputError("robots: keep their order, and add any new one last")
    affects = {key.split(".")[1] for key in changed if key.rpartition(".")[2] in BUDGETS}
    keys = {key: new[key] for key in ("robots", "safety")}
    return replace(
        amendment, keys=keys, margin=mission.area.margin, closed=closed, affects=(*sorted(affects),)
    )


def _closed(scenario: Scenario, files: list[str] | None) -> str:
    if not files:
        return ""
    section = AreaSection(keep_out=files)  # type: ignore[arg-type]
    zones = Shapes(section, PLAINLY).kept_out(scenario.world.area.frame)
    if not zones.intersects(scenario.domain.shore):
        raise InputError(f"{KEEP_OUT}: it lies wholly outside the area; check the file")
    before = closed_water([*scenario.amendments])
    return str((zones.union(shapely.from_wkb(before)) if before else zones).wkb_hex)


def check_rehearsals(scenario: Scenario) -> None:
    """Refuse at once what could never be done, whenever it came."""
    rehearse = scenario.mission.rehearse
    for k in sorted(range(len(rehearse)), key=lambda k: rehearse[k].at):
        with scenario.source.blaming(("rehearse", k)):
            amendment = drafted(scenario, rehearse[k], rehearse[k].at)
        try:
            scenario = replace(
                scenario.amended([*scenario.amendments, amendment]), source=scenario.source
            )
        except InputError:
            continue  # it is refused when its time comes


def amendment_for(
    scenario: Scenario, change: Change, statuses: Mapping[str, RobotStatus], time: float
) -> Amendment:
    """`statuses` are the last that the robots sent. One with none is taken to be at its start."""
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
    before, fleet = (_at_rest(each, statuses, time) for each in (scenario, after))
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
    off = math.dist(status.position, budget.dock) if budget.dock else 0.0
    is_out = member.returns and off > max(4 * budget.tolerance, 1e-3)
    if is_out or status.state in (MOVING, SAMPLING):
        raise InputError(
            f"redeploy: {member.name} is still out, {off:.0f} m from its start; wait until it is "
            "back, or recall it first"
        )


def _check_can_get_home(
    member: Member, before: Member | None, after: Scenario, time: float
) -> None:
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
    left = member.spare(here, False, time, 1.0)
    was = before.spare(before.committed(), False, time, 1.0) if before else (0.0, 0.0)
    # A recall costs nothing to one that is at its dock.
    excused = member.is_at_dock() and member.orders.recalled
    excused = excused and not (before and before.orders.budget.stated != budget.stated)
    for key, unit, now, then in zip(BUDGETS, "ms", left, was, strict=False):
        if now < min(then, 0) - 1e-6 and not excused:
            if math.isinf(now):
                raise cut_off
            doing = (
                "to get home"
                if member.returns and not member.is_at_dock()
                else "for what it has done"
            )
            raise InputError(
                f"{name} would be {-now:,.0f} {unit} short of the {key} that it needs {doing}; "
                f"allow it more with robots.{name}.{key}"
                + (", or recall it" if before and before.returns else "")
            )


def _visitor(fleet: Fleet, amendment: Amendment) -> str:
    """The nearest by water, of those that can afford it."""
    spot, found, reasons = np.array(amendment.visit), {}, []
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
            found[name] = way.length
    if not found:
        raise InputError(
            f"visit: no robot can go to x {spot[0]:g}, y {spot[1]:g}: {'; '.join(reasons)}"
        )
    return min(found, key=found.__getitem__)
