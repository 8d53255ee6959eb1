"""Take up a run that is stored: check that it is this mission, and amend it."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.errors import InputError
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.outbox import FOLDER, Outbox
from mas_planner.journal.records import COMPLETE, IDLE, INTERRUPTED, RobotStatus
from mas_planner.mission.amending import AMENDABLE, change_of, differences, drafted
from mas_planner.mission.amendment_desk import AmendmentDesk
from mas_planner.mission.loading import KEEP_OUT, MissionLike, load_mission
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.schema.mission_keys import Change, Mission


def load_stored(journal: Journal) -> Scenario:
    assert journal.path is not None
    if not journal.get("mission")["robots"]:
        raise InputError(f"{journal.path.parent}: it holds a map, and no mission")
    return as_stored(Scenario.load(journal.path.with_name("mission.yaml")), journal)


def amend_stored(folder: Path, request: dict[str, Any]) -> dict[str, Any]:
    """Amend a run that no process is running, and return the amendment's summary."""
    with closing(Journal(folder / FILE)) as journal:
        change = change_of(request["change"], Path(request["folder"]))
        if journal.get("simulated") and journal.status().state != INTERRUPTED:
            raise InputError(f"{folder}: it is a simulation, whose amendments go in `rehearse`")
        return amend_journal(journal, change)


def amend_journal(journal: Journal, change: Change) -> dict[str, Any]:
    """Journal a change. Redeploying or adding a robot reopens a run that is complete."""
    desk, status = AmendmentDesk(load_stored(journal), journal), journal.status()
    statuses = last_statuses(journal)
    time = max((robot.elapsed for robot in statuses.values()), default=0.0)
    if status.state == COMPLETE:
        draft = drafted(desk.scenario, change, time)
        if not (draft.redeploy or draft.spent):
            raise InputError("the mission is complete; only --redeploy or a new robot reopens it")
    amendment = desk.make(change, statuses, time)
    if status.state == COMPLETE:
        journal.set_status(replace(status, state=INTERRUPTED, reason="amended after its end"))
    return amendment.summary()


def last_statuses(journal: Journal) -> dict[str, RobotStatus]:
    """Each robot's last status: from its own record if that is here, as it resumes from that."""
    assert journal.path is not None
    statuses = {
        name: RobotStatus(name, **keys | {"position": tuple(keys["position"])})
        for name, keys in (journal.get("robots") or {}).items()
    }
    for file in (journal.path.parent / FOLDER).glob("*.sqlite"):
        with closing(Outbox(file)) as outbox:
            if status := outbox.status():
                statuses[status.robot] = status
    return {name: replace(status, state=IDLE) for name, status in statuses.items()}


def as_stored(scenario: Scenario, journal: Journal) -> Scenario:
    """The scenario with the run's amendments, and the run's cells if its files now give others."""
    stored, area = journal.world(), scenario.world.area
    if stored.area.xy.shape != area.xy.shape or not np.allclose(stored.area.xy, area.xy, 0, 1e-3):
        kept = {key: getattr(stored, key) for key in ("area", "truth", "history", "prior")}
        scenario = scenario.in_world(replace(scenario.world, **kept))
    return scenario.amended(journal.amendments())


def changes_on_resuming(
    mission: MissionLike, overrides: Mapping[str, Any], journal: Journal
) -> dict[str, Any]:
    """The keys that a mission, as it is given now, would amend in its run."""
    stored = journal.get("mission")
    keys, _ = load_mission(mission, overrides)
    # Load it with the run's first area and its old defaults, which may have changed since.
    kept = {KEEP_OUT: stored["area"]["keep_out"], "area.margin": stored["area"]["margin"]}
    if keys.motion_left_out:
        kept["planner.motion"] = stored["planner"]["motion"]
    if not (keys.area.cell or keys.area.within or "within" in stored["area"]):
        kept["area.cell"] = stored["area"]["cell"]
    given = Scenario.load(mission, {**overrides, **kept}).mission
    given.area.margin = keys.area.margin

    # What an amendment has changed stays so, unless it is asked for again by name.
    since_start, asked = _differences(stored, given), {}
    for key, value in _differences(journal.mission(), given).items():
        if key in since_start or _is_overridden(key, overrides, given):
            asked[key] = value
    closed = list(stored["area"]["keep_out"])
    for amendment in journal.amendments():
        closed += amendment.set.get(KEEP_OUT) or ()
    if new_zones := [str(file) for file in keys.area.keep_out if str(file) not in closed]:
        asked[KEEP_OUT] = new_zones
    if fixed := [key for key in asked if not AMENDABLE.fullmatch(key)]:
        raise _another_run(journal, fixed[0])
    return asked


def _is_overridden(key: str, overrides: Mapping[str, Any], mission: Mission) -> bool:
    by_index = [key.replace(f".{r.name}.", f".{k}.") for k, r in enumerate(mission.robots)]
    return any(spelling in overrides for spelling in (key, *by_index))


def check_same_mission(mission: Mission, journal: Journal) -> None:
    """Refuse a mission with a key that is neither as the run began nor as it has been amended."""
    since_start = _differences(journal.get("mission"), mission)
    since_amended = _differences(journal.mission(), mission)
    if changed := [key for key in since_start if key in since_amended]:
        raise _another_run(journal, changed[0])


def _another_run(journal: Journal, key: str) -> InputError:
    folder = journal.path.parent if journal.path else Path()
    return InputError(
        f"{folder}: it holds a run whose `{key}` is different; choose another folder, or go on "
        f"with its own mission, {folder / 'mission.yaml'}"
    )


def _differences(keys: dict[str, Any], mission: Mission) -> dict[str, Any]:
    """Where a mission differs from stored keys, whichever release stored them."""
    stored = Mission.model_validate(keys).model_dump(mode="json")
    given = mission.model_dump(mode="json")
    if "keep_outliers" not in keys["model"]:  # an older run, which stored a lag left out as 0
        stored, given = _without_zero_lags(stored), _without_zero_lags(given)
    for old, new in zip(stored["robots"], given["robots"], strict=False):
        if new["vehicle"].get("stamped", False) is None:  # 0.1.0 stored its default, false
            old["vehicle"]["stamped"] = None
    return dict(differences(stored, given))


def _without_zero_lags(keys: Any) -> Any:
    if isinstance(keys, dict):
        return {k: (v or None) if k == "lag" else _without_zero_lags(v) for k, v in keys.items()}
    return [_without_zero_lags(item) for item in keys] if isinstance(keys, list) else keys
