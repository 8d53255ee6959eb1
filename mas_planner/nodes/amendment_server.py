"""Journal the amendments that are asked for while a mission runs, and publish them."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mas_planner import msg, srv
from mas_planner.errors import InputError
from mas_planner.files.yaml_text import parse_overrides, parse_position
from mas_planner.journal import requests
from mas_planner.journal.journal import Journal
from mas_planner.journal.records import RUNNING, MissionStatus, RobotStatus
from mas_planner.mission.amending import change_of
from mas_planner.mission.amendment_desk import AmendmentDesk
from mas_planner.mission.stored_runs import last_statuses
from mas_planner.nodes.base import LATCHED, MissionNode


class AmendmentServer:
    """It runs in the node that has the journal, and keeps that node's `scenario` up to date."""

    def __init__(
        self,
        node: MissionNode,
        journal: Journal,
        statuses: Mapping[str, RobotStatus],
        on_amended: Callable[[], None],
    ) -> None:
        """The node keeps `statuses` current. `on_amended` runs before any robot is told."""
        self._node, self._statuses, self._on_amended = node, statuses, on_amended
        self.desk = AmendmentDesk(node.scenario, journal, node.is_rehearsing)
        self.mission_status: MissionStatus | None = None
        self._publisher = node.create_publisher(msg.Amendments, "mission/amendments", LATCHED)
        node.create_service(srv.Amend, "mission/amend", self._on_service)
        self._publish()

    def poll(self, folder: Path) -> None:
        """Take any from `mas-planner amend`, from `rehearse`, or journalled by another process."""
        requests.answer_all(folder, self._answer)
        if self.mission_status and self.mission_status.state == RUNNING:
            self.desk.rehearse(self._statuses, _elapsed(self._statuses))
        self.desk.catch_up()
        if self.desk.scenario is not self._node.scenario:
            self._publish()

    def _on_service(self, request: Any, response: Any) -> Any:
        try:
            asked = {key: getattr(request, key) or None for key in ("recall", "redeploy")}
            asked |= {"set": parse_overrides(request.set), "visit": parse_position(request.visit)}
            answer = self._answer({"change": asked, "folder": "."})
        except InputError as error:
            answer = {"refused": str(error)}
        response.success = "refused" not in answer
        response.message = answer.get("refused") or json.dumps(answer)
        return response

    def _answer(self, request: dict[str, Any]) -> dict[str, Any]:
        if self.mission_status and self.mission_status.over:
            return {"refused": "the mission has ended; amend it once its nodes have stopped"}
        statuses = {**last_statuses(self.desk.journal), **self._statuses}  # some may be unheard
        try:
            change = change_of(request["change"], Path(request["folder"]))
            amendment = self.desk.make(
                change, statuses, _elapsed(self._statuses) or _elapsed(statuses)
            )
        except InputError as error:
            return {"refused": str(error)}
        self._publish()
        return amendment.summary()

    def _publish(self) -> None:
        self._node.scenario = self.desk.scenario
        self._on_amended()
        texts = [amendment.as_json() for amendment in self.desk.scenario.amendments]
        self._node.send(self._publisher, msg.Amendments(amendments=texts))


def _elapsed(statuses: Mapping[str, RobotStatus]) -> float:
    return max((status.elapsed for status in statuses.values()), default=0.0)
