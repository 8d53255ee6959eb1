"""Where a run's amendments are checked and journalled: the operator's, and a rehearsal's."""

import math
from collections.abc import Mapping

from mas_planner.errors import InputError
from mas_planner.journal.amendments import Amendment
from mas_planner.journal.journal import Journal
from mas_planner.journal.records import RobotStatus
from mas_planner.mission.amending import amendment_for
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.schema.mission_keys import Change, Rehearsal


class AmendmentDesk:
    def __init__(self, scenario: Scenario, journal: Journal, rehearsing: bool = False) -> None:
        self.journal, self.scenario = journal, scenario
        due = sorted(
            scenario.mission.rehearse if rehearsing else [], key=lambda rehearsal: rehearsal.at
        )
        self._done = journal.get("rehearsed") or 0
        self.rehearsals: list[Rehearsal] = due[self._done :]  # those yet to come
        self.catch_up()

    def catch_up(self) -> None:
        """Apply the journal's amendments, including any that another process has added."""
        self.scenario = self.scenario.amended(self.journal.amendments())

    def make(self, change: Change, statuses: Mapping[str, RobotStatus], time: float) -> Amendment:
        """Check a change and journal it; or raise InputError, and change nothing."""
        while True:  # again, if another process has journalled one meanwhile
            self.catch_up()
            amendment = amendment_for(self.scenario, change, statuses, time)
            adds_robots = any(name not in self.scenario.names for name in amendment.spent)
            if adds_robots and self.journal.get("gazebo"):
                raise InputError(
                    "a robot cannot be added in Gazebo, whose world has no boat for it"
                )
            if amendment.redeploy and (self.journal.get("shortfall") or math.inf) <= 1:
                raise InputError("redeploy: the map is good enough already, by stop_at")
            if self.journal.add_amendment(len(self.scenario.amendments) + 1, amendment):
                self.catch_up()
                return amendment

    def rehearse(self, statuses: Mapping[str, RobotStatus], time: float) -> None:
        """Make the rehearsed amendments that are due at `time` mission seconds."""
        while self.rehearsals and self.rehearsals[0].at <= time:
            try:
                self.make(self.rehearsals[0], statuses, time)
            except InputError as error:
                self.journal.add_incident(f"the amendment at {time:.0f} s was refused: {error}")
            self.rehearsals, self._done = self.rehearsals[1:], self._done + 1
            self.journal.set(rehearsed=self._done)

    def missed(self) -> list[str]:
        """Notes on the rehearsed amendments that are left when the mission has ended."""
        return [
            f"the amendment at {rehearsal.at:g} s was not made, as the mission had ended"
            for rehearsal in self.rehearsals
        ]


def last_deployment_time(rehearsals: list[Rehearsal]) -> float:
    """The mission seconds of the last rehearsed amendment that may send a robot out, or -1."""
    sending = (r for r in rehearsals if r.redeploy or any(k.startswith("robots") for k in r.set))
    return max((rehearsal.at for rehearsal in sending), default=-1.0)
