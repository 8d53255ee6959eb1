"""Which nodes a mission has. `mas-planner run` and the launch file both start these."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

LEAD = "field_model"  # it writes the results and then exits, which ends the others
BAD_INPUT, GAVE_UP = 2, 3  # the exit codes after which a restart cannot help


@dataclass(frozen=True)
class NodeSpec:
    executable: str
    namespace: str  # below the mission's own
    parameters: dict[str, Any]

    @property
    def label(self) -> str:
        return f"{self.namespace}/{self.executable}".strip("/").replace("/", "_")


def describe(
    robots: list[str], out: Path, identity: str, exit_when_done: bool = True, simulated: bool = True
) -> list[NodeSpec]:
    """The nodes of the run that has been started in the folder `out`.

    `simulated` says whether any robot reads the simulated field.
    """
    parameters = {
        "mission": str(out.resolve() / "mission.yaml"),
        "out": str(out.resolve()),
        "mission_id": identity,
        "exit_when_done": exit_when_done,
    }
    names = ["planner", LEAD] + ["simulated_field"] * simulated
    shared = [NodeSpec(name, "", parameters) for name in names]
    return shared + [NodeSpec("executor", robot, parameters) for robot in robots]
