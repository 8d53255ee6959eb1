"""Start a mission's run folder, or check that a folder holds this mission."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

import yaml

from mas_planner.errors import InputError
from mas_planner.files.text import write_file
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.records import WAITING, MissionStatus
from mas_planner.journal.world import World
from mas_planner.mission.loading import MissionLike
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.schema import Mission

RESULTS = (
    FILE,
    "mission.yaml",
    "samples.csv",
    "track.csv",
    "map.csv",
    "summary.json",
    "map.png",
    "report.html",
)


def start_run(
    scenario: Scenario,
    out: Path | None,
    *,
    identity: str = "",
    speedup: float = 1.0,
    durable: bool = True,
) -> Journal:
    """A new journal, in `out` or else in memory. `speedup` turns its times into mission time."""
    status = MissionStatus(WAITING, "starting the nodes", 0, scenario.robots.samples)
    return new_journal(
        scenario.mission, scenario.world, status, out, durable, id=identity, speedup=speedup
    )


def new_journal(
    keys: Mission,
    world: World,
    status: MissionStatus,
    out: Path | None,
    durable: bool,
    **facts: Any,
) -> Journal:
    mission = keys.model_dump(mode="json")
    if out:
        if taken := [name for name in RESULTS if (out / name).exists()]:
            again = ", or go on with `run --resume`" * (taken[0] == FILE and bool(keys.robots))
            raise InputError(
                f"{out}: it holds {taken[0]}, which is never overwritten; choose another "
                f"--out{again}"
            )
        try:
            out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{out}: cannot make the run folder: {error.strerror}") from None
        write_file(
            out / "mission.yaml", yaml.safe_dump(mission, sort_keys=False, allow_unicode=True)
        )
    journal = Journal(out / FILE if out else None, durable, new=True)
    journal.begin(world, mission=mission, status=asdict(status), **facts)
    return journal


def load_to_resume(
    mission: MissionLike, overrides: Mapping[str, Any] | None, out: Path
) -> Scenario:
    """A run keeps the motion that it began with, though the default has changed since."""
    scenario = Scenario.load(mission, overrides)
    with closing(Journal(out / FILE)) as journal:
        motion = journal.get("mission")["planner"]["motion"]
    if scenario.mission.motion_left_out and motion != scenario.mission.planner.motion:
        return Scenario.load(mission, {**(overrides or {}), "planner.motion": motion})
    return scenario


def check_same_mission(mission: Mission, journal: Journal) -> None:
    """Keys that a later release adds have their defaults in a stored mission."""
    stored = Mission.model_validate(journal.get("mission")).model_dump(mode="json")
    given = mission.model_dump(mode="json")
    if "keep_outliers" not in journal.get("mission")["model"]:  # a lag left out was stored as 0
        stored, given = _without_zero_lags(stored), _without_zero_lags(given)
    for old, new in zip(stored["robots"], given["robots"], strict=False):
        if new["vehicle"].get("stamped", False) is None:  # 0.1.0 stored its default, false
            old["vehicle"]["stamped"] = None
    if changed := [key for key in given if given[key] != stored[key]]:
        folder = journal.path.parent if journal.path else Path()
        raise InputError(
            f"{folder}: it holds a run whose `{changed[0]}` is different; choose another folder, "
            f"or go on with its own mission, {folder / 'mission.yaml'}"
        )


def _without_zero_lags(keys: Any) -> Any:
    if isinstance(keys, dict):
        return {k: (v or None) if k == "lag" else _without_zero_lags(v) for k, v in keys.items()}
    return [_without_zero_lags(each) for each in keys] if isinstance(keys, list) else keys
