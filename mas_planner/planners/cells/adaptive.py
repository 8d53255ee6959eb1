"""MASP and iMASP: anneal fixed paths for the whole mission, then let URTDP add adaptivity."""

import time

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.models.belief import Belief
from mas_planner.models.criterion import Criterion
from mas_planner.planners.cells.annealing.annealer import improve
from mas_planner.planners.cells.block_planner import BlockPlanner
from mas_planner.planners.cells.fixed_paths import legal_course, nearest_first, paths_ahead
from mas_planner.planners.cells.lanes import STEPPING, lay_out, samples_all_the_way
from mas_planner.planners.cells.problem import TeamArrays
from mas_planner.planners.cells.urtdp.search import Search, path_cost
from mas_planner.planners.cells.urtdp.tree import Memory
from mas_planner.planners.cells.window import Window, window_on
from mas_planner.planners.cells.window_problem import WindowProblem
from mas_planner.planners.protocol import Decision, Options, Team, next_robot
from mas_planner.random_numbers import random_source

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
        self._committed = self._paths  # cells that each robot takes without a new search
        packed = TeamArrays.on(motion, belief, team)
        far = len(packed.turns) and self._window(belief, packed) is None
        self._blocks = BlockPlanner(motion, packed) if far else None
        # Time is kept back for after the searches. Routing legs can take long, and unevenly.
        self._decisions, self._finishing = 0, (0.4 if far else 0.1) * (options.time_limit or 0)

    def decide(self, belief: Belief, team: Team) -> Decision:
        began, limit, turn = time.perf_counter(), self.options.time_limit, next_robot(team)
        packed = TeamArrays.on(self.motion, belief, team)

        # Within a stage, a robot goes on along the path that it was given.
        if self._carries_on(packed, turn):
            return Decision(turn, self._paths, solver=self._solver)

        # Pose the problem on the cells in reach.
        problem = self.pose(belief, team, packed)
        if problem is None:  # so deep among sampled cells that no window holds the way out
            course = legal_course(self.motion.graph, packed, self._paths)
            self._paths = packed.paths(packed.turns, course)
            return Decision(turn, self._paths, solver="the nearest way out of a dead end")
        mid_leg = self._on_blocks(problem.window) and any(self._committed)  # its end counts as read
        whole = None if mid_leg else problem.whole_mission(self.motion, packed, limit)

        # Anneal fixed paths, and let URTDP improve on them by reacting to the readings.
        deadline = None if limit is None else began + 0.97 * limit - self._finishing
        course = self.fixed_paths(problem, deadline)
        search, searched = self._search(problem, course, deadline), time.perf_counter()

        # Take the policy's likeliest paths, and bound what it is worth.
        turn = self._adopt(problem.window, packed, course, search, turn)
        carried = any(robot.allowance and robot.allowance.current for robot in team.robots)
        every_move = not (self._stepping or carried)
        bounds = problem.bounds(course, search, whole, self._paths, len(packed.turns), every_move)
        self._remember(problem.window, search, time.perf_counter() - searched)
        return Decision(turn, self._paths, bounds, solver=self._solver)

    def _remember(self, window: Window, search: Search | None, finishing: float) -> None:
        """What solved it, and the seconds to keep back for finishing the next decision."""
        solver = "URTDP" if search else "annealed fixed paths (too large for URTDP)"
        self._solver = solver + ON.get(window.cover, "") + STEPPING * self._stepping
        earlier = 0.95 * self._finishing if self._on_blocks(window) else 0.0
        self._finishing = min(max(finishing, earlier), 0.5 * (self.options.time_limit or 0))
        self._decisions += 1

    def pose(self, belief: Belief, team: Team, packed: TeamArrays) -> WindowProblem | None:
        """The decision on the cells in reach; failing that on blocks, or up to a horizon."""
        pending = list(team.pending)
        window, horizon = self._window(belief, packed), min(int(packed.left.max()), 32)
        if window is None and self._blocks:
            window = self._blocks.window(packed, self._committed)
            pending += [leg[-1] for leg in self._committed if leg and window]
        while window is None and horizon:
            window, horizon = self._window(belief, packed, horizon), horizon * 2 // 3
        if window is None or not len(window.team.turns):
            return None
        criterion = Criterion(self.squared, belief.parameters.log and self.options.scale != "log")
        return WindowProblem(self.motion.area, belief, pending, window, criterion)

    def fixed_paths(self, problem: WindowProblem, deadline: float | None) -> np.ndarray:
        """Anneal from the last decision's paths or, at first, from a lawnmower's."""
        window, options, now = problem.window, self.options, time.perf_counter()
        graph, packed, samples = window.graph, window.team, len(window.team.turns)
        if deadline is not None:
            deadline = now + (deadline - now) * (0.95 if samples > DEEP else 0.6)
        if not self._decisions:
            hurry = None if deadline is None else now + (deadline - now) / 4
            seeds = lay_out(graph, packed, self.motion.area.cell, hurry)
        elif self._on_blocks(window) and self._blocks and self._blocks.goals:
            seeds = [self._blocks.goals]
        else:
            seeds = [[window.nodes(path) for path in paths] for paths in (self._paths, self._spare)]
        courses = [legal_course(graph, packed, paths) for paths in seeds]
        trials = min(200 + 60 * samples**2, (options.max_paths or ENDLESS) * min(samples, 40))
        directions = self.motion.graph.neighbours.shape[1]
        random = random_source(options.seed, self._decisions)
        course = improve(problem.rewarding(), courses, directions, trials, deadline, random)
        return (
            nearest_first(graph, packed, course)
            if graph.free and not packed.allowances.limited
            else course
        )

    def _window(
        self, belief: Belief, packed: TeamArrays, horizon: int | None = None
    ) -> Window | None:
        lengths = np.round(belief.parameters.reach / self.motion.area.cell, 6)
        return window_on(
            self.motion, packed, np.ceil(2.5 * lengths) if self.squared else None, horizon
        )

    def _on_blocks(self, window: Window) -> bool:
        return self._blocks is not None and window.graph is self._blocks.blocks.graph

    def _search(
        self, problem: WindowProblem, course: np.ndarray, deadline: float | None
    ) -> Search | None:
        if path_cost(problem.arrays) > MOST_PATH_COST:
            return None
        options = self.options
        search = Search(
            problem.rewarding(),
            course,
            problem.rewarding_bounds(),
            stage=self.stage,
            outcomes=options.outcomes,
            memory=self.memory,
            random=random_source(options.seed, self._decisions),
        )
        search.run(options.max_paths or ENDLESS, deadline, options.gap / problem.unit)
        return search

    def _adopt(
        self,
        window: Window,
        packed: TeamArrays,
        course: np.ndarray,
        search: Search | None,
        turn: int,
    ) -> int:
        """Turn the result into paths on the area, and say which robot moves first."""
        robots, nodes = search.likely_course() if search else (window.team.turns, course)
        if self._blocks and self._on_blocks(window):
            goals = window.team.paths(robots, nodes)
            paths, committed = self._blocks.expand(packed, self._committed, goals)
            if self.stage:
                committed = [max(length, self.stage) for length in committed]
        else:
            cells = np.append(window.cells, -1)
            paths, committed = packed.paths(robots, cells[nodes]), [self.stage] * len(packed.at)
            self._spare = packed.paths(window.team.turns, cells[course])
            turn = int(robots[0]) if packed.ready[robots[0]] else turn
        if self._on_blocks(window) or not self._is_legal(packed, turn, paths[turn]):
            paths = packed.paths(packed.turns, legal_course(self.motion.graph, packed, paths))
            turn = int(packed.turns[0])
        self._paths = paths
        self._committed = [path[:count] for path, count in zip(paths, committed, strict=True)]
        return turn

    def _is_legal(self, packed: TeamArrays, robot: int, path: list[int]) -> bool:
        moves = self.motion.moves(packed.closed, packed.at[robot], packed.behind[robot])
        return bool(path) and path[0] in moves

    def _carries_on(self, packed: TeamArrays, robot: int) -> bool:
        """Drop the cells that the robots have passed. True if this one's next needs no search."""
        self._paths, self._spare, self._committed = (
            paths_ahead(paths, packed.at.tolist())
            for paths in (self._paths, self._spare, self._committed)
        )
        if self._is_legal(packed, robot, self._committed[robot]):
            return True
        self._committed = [[] if r == robot else path for r, path in enumerate(self._committed)]
        return False
