"""The lawnmower survey on cells: the baseline that the other policies must beat."""

import time

from mas_planner.area.motion import Motion
from mas_planner.models.belief import Belief
from mas_planner.planners.cells.fixed_paths import legal_course, paths_ahead
from mas_planner.planners.cells.lanes import STEPPING_NOTE, lay_out, samples_all_the_way
from mas_planner.planners.cells.problem import TeamArrays
from mas_planner.planners.protocol import Decision, Options, Team, next_robot


class Lawnmower:
    """Lays its lanes once, and keeps to them whatever it reads."""

    def __init__(self, motion: Motion, options: Options, belief: Belief, team: Team) -> None:
        stepping = samples_all_the_way(motion, team)
        self.motion = motion = Motion(motion.area, "eight") if stepping else motion
        self.time_limit = options.time_limit
        self._solver = f"lanes{STEPPING_NOTE}" if stepping else ""
        packed = TeamArrays.on(motion, belief, team)
        self._paths = lay_out(motion.graph, packed, motion.area.cell)[0]  # no deadline applies yet

    def decide(self, belief: Belief, team: Team) -> Decision:
        graph, packed = self.motion.graph, TeamArrays.on(self.motion, belief, team)
        paths = paths_ahead(self._paths, packed.at.tolist())
        # A robot that joins late, or comes back, has no lanes.
        if any(r.left and not path for r, path in zip(team.robots, self._paths, strict=True)):
            deadline = self.time_limit and time.perf_counter() + self.time_limit
            paths = lay_out(graph, packed, self.motion.area.cell, deadline)[0]
        self._paths = packed.paths(packed.turns, legal_course(graph, packed, paths))
        return Decision(next_robot(team), self._paths, solver=self._solver)
