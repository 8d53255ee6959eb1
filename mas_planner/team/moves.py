"""The fleet as a planner that goes cell by cell sees it, and what becomes of its decisions."""

from dataclasses import replace

import numpy as np

from mas_planner.area.route import Route
from mas_planner.fleet.course import DecisionFigures, Stretch
from mas_planner.fleet.fleet import Fleet
from mas_planner.fleet.member import Event, Member, Phase
from mas_planner.models.registry import AnyBelief
from mas_planner.planners.cells.legal_moves import next_cell
from mas_planner.planners.protocol import Decision, Robot, Team

SHOWN_CELLS = 200  # of each plan: more of it on the page, for larger messages. By judgement.
NEAREST = "the nearest legal cell, where a move broke a rule or a limit"


class Moves:
    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self._onward: dict[str, list[int]] = {}  # by robot: the cells after its goal

    def retire(self, belief: AnyBelief) -> None:
        """End the survey of robots for which no further sample fits."""
        members, team = self.fleet.all, None
        for k, member in enumerate(members):
            if member.phase is Phase.SURVEYING and not (member.busy or member.trouble):
                team = team or self._team(belief)
                if self._next_cell(belief, team, k, []) >= 0:
                    continue
                # Another robot may be all that keeps it from the cells that are left.
                others = any(
                    m.phase is Phase.SURVEYING and m.busy and not m.trouble for m in members
                )
                if others and self._next_cell(belief, replace(team, separation=0), k, []) >= 0:
                    continue
                left, limited = team.robots[k].left, team.robots[k].allowance
                why = "it can reach no unsampled cell" if left and not limited else ""
                member.transition(Event.DONE, why)
                if why:
                    self.fleet.cut_short.append(
                        f"{member.name} stopped {left} samples short, as {why}"
                    )

    def wanted(self, belief: AnyBelief) -> Team | None:
        """The team to plan for, if a robot waits for a decision."""
        if not any(
            m.phase is Phase.SURVEYING and not (m.busy or m.trouble) for m in self.fleet.all
        ):
            return None
        team = self._team(belief)
        if team.separation:
            robots = list(team.robots)
            for k, robot in enumerate(team.robots):
                if self._next_cell(belief, team, k, []) < 0:
                    robots[k] = replace(robot, ready=False)
            team = replace(team, robots=tuple(robots))
        return team if any(robot.ready for robot in team.robots) else None

    def commit(self, belief: AnyBelief, decision: Decision, figures: DecisionFigures) -> str:
        """Queue the decided move, or the nearest if it is no longer legal. Returns the solver."""
        member, wished = self.fleet.all[decision.robot], decision.paths[decision.robot]
        if member.busy or member.phase is not Phase.SURVEYING:
            return decision.solver
        if (cell := self._next_cell(belief, self._team(belief), decision.robot, wished)) < 0:
            return decision.solver
        motion = member.water.motion
        cells = motion.route(member.cell, cell)
        route = Route.of(motion.area.xy[[member.cell, *cells] if member.cell >= 0 else cells])
        self.fleet.send_home_any_that_cannot_wait(member, route.length)
        self.fleet.decide(member, Stretch(route, sample=True, figures=figures))
        replaced = bool(wished) and cell != wished[0]
        self._onward[member.name] = [] if replaced else wished[1:SHOWN_CELLS]
        return NEAREST if replaced else decision.solver

    def plans(self, decision: Decision) -> dict[str, np.ndarray]:
        member = self.fleet.all[decision.robot]
        return {member.name: member.water.area.xy[decision.paths[decision.robot][:SHOWN_CELLS]]}

    def onward(self, member: Member) -> tuple[Route, bool]:
        """What is planned beyond all that is decided, and whether more will be."""
        cells = self._onward.get(member.name, [])
        return Route.of(np.vstack([member.route.corners[:1], member.water.area.xy[cells]])), True

    def samples_to_come(self, member: Member) -> int:
        """The samples that a robot has yet to take; under a range, the most that could fit."""
        return self._robot(member, self.fleet.elapsed).left + member.due

    def _next_cell(self, belief: AnyBelief, team: Team, index: int, wished: list[int]) -> int:
        motion = self.fleet.all[index].water.motion
        return next_cell(motion, motion.mask(team.closed(belief)), team, index, wished)

    def _robot(self, member: Member, elapsed: float) -> Robot:
        left, allowance = member.remaining(elapsed)
        left = left if member.phase is Phase.SURVEYING and not member.trouble else 0
        ready = bool(left) and not member.busy
        return Robot(member.cell, left, ready=ready, behind=member.behind, allowance=allowance)

    def _team(self, belief: AnyBelief) -> Team:
        members, elapsed = self.fleet.all, self.fleet.elapsed
        pending = tuple(member.goal for member in members if member.goal >= 0)
        spent = sorted(map(int, self.fleet.visited - {-1, *belief.cells.tolist(), *pending}))
        robots = tuple(self._robot(member, elapsed) for member in members)
        gap = 2 * max(member.orders.radius for member in members)
        return Team(robots, pending, tuple(spent), separation=gap)
