"""What the nodes report on `/diagnostics`: bare numbers, each with its unit in its key."""

import math
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from mas_planner.fleet.budgets import Budget
from mas_planner.journal.records import RobotStatus
from mas_planner.mission.scenario import Scenario

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR


def diagnostic(name: str, level: bytes, text: str, values: Mapping[str, float]) -> DiagnosticStatus:
    """Values that are NaN or infinite are unknown or unlimited, and are left out."""
    pairs = [KeyValue(key=key, value=f"{x:g}") for key, x in values.items() if math.isfinite(x)]
    return DiagnosticStatus(
        level=level, name=name, message=text, hardware_id="mas_planner", values=pairs
    )


def robot_values(scenario: Scenario, budget: Budget, status: RobotStatus) -> dict[str, float]:
    """A robot's budgets left, with nothing kept back for the way home; its battery and backlog."""
    keys = scenario.mission.robots[scenario.names.index(status.robot)]
    metres, seconds = budget.stated
    samples = math.inf if keys.samples is None else budget.samples
    return {
        "range left (m)": max(round(metres - status.distance, 1), 0),
        "duration left (s)": max(round(seconds - status.elapsed, 1), 0),
        "samples left": max(samples - status.taken, 0),
        "battery (%)": 100 * status.charge if status.charge >= 0 else math.nan,
        "readings unsent": status.unsent,
    }
