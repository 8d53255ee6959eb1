"""MASP and iMASP: anneal fixed paths for the whole mission, then let URTDP add adaptivity."""

import time

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.models.belief import Belief
from mas_planner.models.chance import random_source
from mas_planner.models.criterion import Criterion
from mas_planner.planners.cells.annealing import improve
from mas_planner.planners.cells.courses import legal_course, nearest_first, still_ahead
from mas_planner.planners.cells.lanes import STEPPING, lay_out, samples_all_the_way
from mas_planner.planners.cells.legs import Legs
from mas_planner.planners.cells.posed import Posed
from mas_planner.planners.cells.problem import Crew
from mas_planner.planners.cells.search import Search, path_cost
from mas_planner.planners.cells.tree import Memory
from mas_planner.planners.cells.window import Window, window_on
from mas_planner.planners.protocol import Decision, Options, Team, next_robot

MOST_PATH_COST = 5e7  # past it one simulated path takes too long, and the fixed paths stand
DEEP = 24  # with more samples to come, annealing earns more than the tree and gets most time
ENDLESS = 2**62
ON = {"window": ", on a window round the robots", "blocks": ", on blocks of cells"}


class Adaptive:
    def __init__(
        self, motion: Motion, options: Options, belief: Belief, team: Team, *, squared: bool
    ) -> None:
        deep = sum(robot.left for robot in team.robots) > DEEP
        self._stepping = deep and samples_all_the_way(motion, team)
        self.motion = motion = Motion(motion.area, "eight") if self._stepping else motion
        self.options, self.squared = options, squared
        adaptivity = options.adaptivity
        self.stage = (
            adaptivity if isinstance(adaptivity, int) else {"none": ENDLESS}.get(adaptivity, 0)
        )
        self.memory, self._solver = Memory(), ""
        self._paths: list[list[int]] = [[] for _ in team.robots]  # from the last decision
        self._spare = self._paths  # its best fixed paths, where it chose others
        self._promised = self._paths  # cells that each robot takes without a new search
        crew = Crew.on(motion, belief, team)
        far = len(crew.turns) and self._window(belief, crew) is None
        self._legs = Legs(motion, crew) if far else None
        # Time is kept back for after the searches. Routing legs can take long, and unevenly.
        self._decisions, self._finishing = 0, (0.4 if far else 0.1) * (options.time_limit or 0)

    def decide(self, belief: Belief, team: Team) -> Decision:
        began, limit = time.perf_counter(), self.options.time_limit
        graph, turn = self.motion.graph, next_robot(team)
        crew = Crew.on(self.motion, belief, team)
        self._paths, self._spare, self._promised = (
            still_ahead(paths, crew.at.tolist())
            for paths in (self._paths, self._spare, self._promised)
        )
        if self._keeps_promise(crew, turn):
            return Decision(turn, self._paths, solver=self._solver)

        posed = self.pose(belief, team, crew)
        if posed is None:  # so deep among sampled cells that no window holds the way out
            self._paths = crew.paths(crew.turns, legal_course(graph, crew, self._paths))
            return Decision(turn, self._paths, solver="the nearest way out of a dead end")
        mid_leg = self._on_blocks(posed.window) and any(self._promised)  # its end counts as read
        whole = None if mid_leg else posed.whole_mission(self.motion, crew, limit)
        deadline = None if limit is None else began + 0.97 * limit - self._finishing
        course = self.fixed_paths(posed, deadline)
        search = self._search(posed, course, deadline)

        searched = time.perf_counter()
        turn = self._adopt(posed.window, crew, course, search, turn)
        carried = any(robot.allowance and robot.allowance.current for robot in team.robots)
        every_move = not (self._stepping or carried)
        bounds = posed.bounds(course, search, whole, self._paths, len(crew.turns), every_move)
        self._decisions += 1
        remembered = 0.95 * self._finishing if self._on_blocks(posed.window) else 0.0
        self._finishing = min(max(time.perf_counter() - searched, remembered), 0.5 * (limit or 0))
        solver = "URTDP" if search else "annealed fixed paths (too large for URTDP)"
        self._solver = solver + ON.get(posed.window.cover, "") + STEPPING * self._stepping
        return Decision(turn, self._paths, bounds, solver=self._solver)

    def pose(self, belief: Belief, team: Team, crew: Crew) -> Posed | None:
        """The decision on the cells in reach; failing that on blocks, or up to a horizon."""
        pending = list(team.pending)
        window, horizon = self._window(belief, crew), min(int(crew.left.max()), 32)
        if window is None and self._legs:
            window = self._legs.window(crew, self._promised)
            pending += [leg[-1] for leg in self._promised if leg and window]
        while window is None and horizon:
            window, horizon = self._window(belief, crew, horizon), horizon * 2 // 3
        if window is None or not len(window.crew.turns):
            return None
        criterion = Criterion(self.squared, belief.parameters.log and self.options.scale != "log")
        return Posed(self.motion.area, belief, pending, window, criterion)

    def fixed_paths(self, posed: Posed, deadline: float | None) -> np.ndarray:
        """Anneal from the last decision's paths or, at first, from a lawnmower's."""
        window, options, now = posed.window, self.options, time.perf_counter()
        graph, crew, samples = window.graph, window.crew, len(window.crew.turns)
        if deadline is not None:
            deadline = now + (deadline - now) * (0.95 if samples > DEEP else 0.6)
        if not self._decisions:
            hurry = None if deadline is None else now + (deadline - now) / 4
            seeds = lay_out(graph, crew, self.motion.area.cell, hurry)
        elif self._on_blocks(window) and self._legs and self._legs.goals:
            seeds = [self._legs.goals]
        else:
            seeds = [[window.nodes(path) for path in paths] for paths in (self._paths, self._spare)]
        courses = [legal_course(graph, crew, paths) for paths in seeds]
        trials = min(200 + 60 * samples**2, (options.max_paths or ENDLESS) * min(samples, 40))
        directions = self.motion.graph.neighbours.shape[1]
        random = random_source(options.seed, self._decisions)
        course = improve(posed.rewarding(), courses, directions, trials, deadline, random)
        return (
            nearest_first(graph, crew, course) if graph.free and not crew.fuel.limited else course
        )

    def _window(self, belief: Belief, crew: Crew, horizon: int | None = None) -> Window | None:
        lengths = np.round(belief.parameters.reach / self.motion.area.cell, 6)
        return window_on(
            self.motion, crew, np.ceil(2.5 * lengths) if self.squared else None, horizon
        )

    def _on_blocks(self, window: Window) -> bool:
        return self._legs is not None and window.graph is self._legs.blocks.graph

    def _search(self, posed: Posed, course: np.ndarray, deadline: float | None) -> Search | None:
        if path_cost(posed.problem) > MOST_PATH_COST:
            return None
        options = self.options
        search = Search(
            posed.rewarding(),
            course,
            posed.rewarding_bounds(),
            stage=self.stage,
            outcomes=options.outcomes,
            memory=self.memory,
            random=random_source(options.seed, self._decisions),
        )
        search.run(options.max_paths or ENDLESS, deadline, options.gap / posed.unit)
        return search

    def _adopt(
        self, window: Window, crew: Crew, course: np.ndarray, search: Search | None, turn: int
    ) -> int:
        """Turn the result into paths on the area, and say which robot moves first."""
        robots, nodes = search.likely_course() if search else (window.crew.turns, course)
        if self._legs and self._on_blocks(window):
            goals = window.crew.paths(robots, nodes)
            paths, promised = self._legs.expand(crew, self._promised, goals)
            if self.stage:
                promised = [max(length, self.stage) for length in promised]
        else:
            cells = np.append(window.cells, -1)
            paths, promised = crew.paths(robots, cells[nodes]), [self.stage] * len(crew.at)
            self._spare = crew.paths(window.crew.turns, cells[course])
            turn = int(robots[0]) if crew.ready[robots[0]] else turn
        if self._on_blocks(window) or not self._is_legal(crew, turn, paths[turn]):
            paths = crew.paths(crew.turns, legal_course(self.motion.graph, crew, paths))
            turn = int(crew.turns[0])
        self._paths = paths
        self._promised = [path[:count] for path, count in zip(paths, promised, strict=True)]
        return turn

    def _is_legal(self, crew: Crew, robot: int, path: list[int]) -> bool:
        moves = self.motion.moves(crew.closed, crew.at[robot], crew.behind[robot])
        return bool(path) and path[0] in moves

    def _keeps_promise(self, crew: Crew, robot: int) -> bool:
        if self._is_legal(crew, robot, self._promised[robot]):
            return True
        self._promised = [[] if r == robot else path for r, path in enumerate(self._promised)]
        return False
