"""The survey that people already run."""

from mas_planner.area.motion import Motion
from mas_planner.models.belief import Belief
from mas_planner.planners.courses import legal_course, still_ahead
from mas_planner.planners.lanes import lay_out
from mas_planner.planners.problem import Crew
from mas_planner.planners.protocol import Decision, Options, Team, next_robot


class Lawnmower:
    """Lays its lanes once, and keeps to them whatever it reads."""

    def __init__(self, motion: Motion, options: Options, belief: Belief, team: Team) -> None:
        self.motion = motion
        self._paths: list[list[int]] | None = None

    def decide(self, belief: Belief, team: Team) -> Decision:
        graph, closed = self.motion.graph, self.motion.mask(team.closed(belief))
        crew = Crew.of(graph, closed, list(team.robots))
        if self._paths is None:
            paths = lay_out(graph, crew, self.motion.area.cell)[0]
        else:
            paths = still_ahead(self._paths, crew.at.tolist())
        self._paths = crew.paths(crew.turns, legal_course(graph, crew, paths))
        return Decision(next_robot(team), self._paths)
