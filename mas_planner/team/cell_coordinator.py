"""Send the robots from cell to cell, with one decision for each sample."""

from dataclasses import replace

import numpy as np

from mas_planner.journal.records import HOME, RUNNING, SURVEY
from mas_planner.models.registry import AnyBelief
from mas_planner.planners.cells.legal_moves import next_cell
from mas_planner.planners.protocol import Decision, Team
from mas_planner.team.coordinator import Coordinator
from mas_planner.team.robot_state import RobotState

SHOWN_CELLS = 200  # of each plan


class CellCoordinator(Coordinator[RobotState]):
    def _wanted(self, belief: AnyBelief) -> Team | None:
        self._retire(belief)
        if self._held():
            return None
        team = self._team(belief)
        self._budget = sum(m.taken + r.left for m, r in zip(self.members, team.robots, strict=True))
        return team if any(robot.ready for robot in team.robots) else None

    def commit(self, decision: Decision, seconds: float) -> None:
        """A move that is no longer legal, or breaks a limit, gives way to the nearest one."""
        member = self.members[decision.robot]
        if self.belief is None or self._state != RUNNING or member.busy:
            return
        team = self._team(self.belief)
        closed, wished = self.motion.mask(team.closed(self.belief)), decision.paths[decision.robot]
        if (cell := next_cell(self.motion, closed, team, decision.robot, wished)) < 0:
            return
        if wished and cell != wished[0]:
            decision = replace(
                decision, solver="the nearest legal cell, where a move broke a rule or a limit"
            )
        if self.rules.strict:
            length = self.motion.length(member.cell, self.motion.route(member.cell, cell))
            self._spare_those_who_cannot_wait(member, length)
        self._send(member, cell, SURVEY, True, *self._note(decision), seconds)

    def plans(self, decision: Decision) -> dict[int, np.ndarray]:
        return {decision.robot: self.motion.area.xy[decision.paths[decision.robot][:SHOWN_CELLS]]}

    def _retire(self, belief: AnyBelief) -> None:
        """End the survey of robots for which no further sample fits, and send them home."""
        team = self._team(belief)
        closed = self.motion.mask(team.closed(belief))
        for index, (member, robot) in enumerate(zip(self.members, team.robots, strict=True)):
            if member.busy or member.away or not member.started:
                continue
            if not member.finished and next_cell(self.motion, closed, team, index, []) < 0:
                member.finished = True
                if robot.left and not robot.allowance:
                    self._cut_short.append(
                        f"{member.name} stopped {robot.left} samples short, as it can reach no "
                        "unsampled cell"
                    )
            if member.finished and not member.is_home() and not self._held():
                self._send(member, member.budget.start, HOME, False)

    def _team(self, belief: AnyBelief) -> Team:
        elapsed = self._elapsed
        robots = tuple(member.robot(elapsed) for member in self.members)
        pending = tuple(member.goal for member in self.members if member.goal >= 0)
        spent = np.setdiff1d([*self._visited], [-1, *belief.cells, *pending]).astype(int)
        return Team(robots, pending, tuple(spent.tolist()), self.rules.separation)
