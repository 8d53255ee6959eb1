"""MASP and iMASP: anneal fixed paths for the whole mission, then let URTDP add adaptivity."""

import time

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.models.belief import Belief
from mas_planner.models.criterion import Criterion
from mas_planner.planners.cells.annealing.annealer import improve
from mas_planner.planners.cells.annealing.mutations import Mutator
from mas_planner.planners.cells.block_planner import BlockPlanner
from mas_planner.planners.cells.fixed_paths import legal_course, nearest_first, paths_ahead
from mas_planner.planners.cells.lanes import STEPPING_NOTE, lay_out, samples_all_the_way
from mas_planner.planners.cells.problem import TeamArrays
from mas_planner.planners.cells.urtdp.search import Branching, Search, path_cost
from mas_planner.planners.cells.urtdp.tree import Memory
from mas_planner.planners.cells.window import Window, window_on
from mas_planner.planners.cells.window_problem import WindowProblem
from mas_planner.planners.protocol import Decision, Options, Team, next_robot
from mas_planner.random_numbers import random_source

# How a decision's effort is shared between annealing and URTDP. Tuned on simulated missions.
DEEP_SAMPLES = 24  # with more to come, annealing earns more than the tree
ANNEALING_SHARE, DEEP_ANNEALING_SHARE = 0.6, 0.95  # of the time
LANES_SHARE = 0.25  # of annealing's time, for its first guess
BASE_TRIALS, TRIALS_PER_PAIR = 200, 60  # the most trials, by the square of the samples
MAX_TRIALS_PER_PATH = 40  # for each of `max_paths`

# These trade the quality of a plan for keeping to the time limit. By judgement.
MAX_PATH_COST = 5e7  # past it one simulated path takes too long, and the fixed paths stand
MAX_HORIZON = 32  # samples, where the whole mission fits neither a window nor blocks
INFLUENCE = 2.5  # length scales: how far from a sample the squared error is counted
USABLE_TIME = 0.97  # of the limit
# A reserve of time finishes a decision after the searches. On blocks that is slow and uneven.
FIRST_RESERVE, FIRST_BLOCK_RESERVE, MAX_RESERVE = 0.1, 0.4, 0.5  # of the limit
BLOCK_RESERVE_DECAY = 0.95  # from one decision to the next

ENDLESS = 2**62
COVER_NOTES = {"window": ", on a window round the robots", "blocks": ", on blocks of cells"}


class Adaptive:
    """MASP if `squared`, which lowers the squared error; or else iMASP, which lowers entropy."""

    def __init__(
        self, motion: Motion, options: Options, belief: Belief, team: Team, *, squared: bool
    ) -> None:
        deep = sum(robot.left for robot in team.robots) > DEEP_SAMPLES
        self._stepping = deep and samples_all_the_way(motion, team)
        self.motion = motion = Motion(motion.area, "eight") if self._stepping else motion
        self.options, self.squared = options, squared
        self.stage = options.adaptivity if isinstance(options.adaptivity, int) else 0
        if options.adaptivity == "none":
            self.stage = ENDLESS
        self.memory, self._solver = Memory(), ""
        self._paths: list[list[int]] = [[] for _ in team.robots]  # from the last decision
        self._fixed_paths = self._paths  # its best ones, which URTDP may have left
        self._committed = self._paths  # cells that each robot takes without a new search
        packed = TeamArrays.on(motion, belief, team)
        far = len(packed.turns) and self._window(belief, packed) is None
        self._blocks = BlockPlanner(motion, packed) if far else None
        self._reserve = (FIRST_BLOCK_RESERVE if far else FIRST_RESERVE) * (options.time_limit or 0)
        self._decisions = 0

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
        mission = None if mid_leg else problem.mission_cells(self.motion, packed, limit)

        # Anneal fixed paths, and let URTDP improve on them by reacting to the readings.
        deadline = None if limit is None else began + USABLE_TIME * limit - self._reserve
        course = self.fixed_paths(problem, deadline)
        search, searched = self._search(problem, course, deadline), time.perf_counter()

        # Take the policy's likeliest paths, and bound what it is worth.
        turn = self._adopt(problem.window, packed, course, search, turn)
        planned = [cell for path in self._paths for cell in path]
        wanted = len(planned) if packed.allowances.limited else len(packed.turns)
        if mission is not None and planned and len(set(planned)) == wanted:
            bounds = problem.mission_bounds(mission, planned, search)
        else:
            in_current = any(robot.allowance and robot.allowance.current for robot in team.robots)
            every_move = not (self._stepping or in_current)
            bounds = problem.window_bounds(course, search, every_move)
        self._remember(problem.window, search, time.perf_counter() - searched)
        return Decision(turn, self._paths, bounds, solver=self._solver)

    def _remember(self, window: Window, search: Search | None, finishing: float) -> None:
        """Note what solved this decision, and reserve its `finishing` seconds for the next."""
        self._solver = "URTDP" if search else "annealed fixed paths (too large for URTDP)"
        self._solver += COVER_NOTES.get(window.cover, "")
        if self._stepping:
            self._solver += STEPPING_NOTE
        if self._on_blocks(window):
            finishing = max(finishing, BLOCK_RESERVE_DECAY * self._reserve)
        self._reserve = min(finishing, MAX_RESERVE * (self.options.time_limit or 0))
        self._decisions += 1

    def pose(self, belief: Belief, team: Team, packed: TeamArrays) -> WindowProblem | None:
        """The decision on the cells in reach; failing that on blocks, or up to a horizon."""
        pending = list(team.pending)
        window, horizon = self._window(belief, packed), min(int(packed.left.max()), MAX_HORIZON)
        if window is None and self._blocks:
            window = self._blocks.window(packed, self._committed)
            pending += [leg[-1] for leg in self._committed if leg and window]
        while window is None and horizon:
            window, horizon = self._window(belief, packed, horizon), horizon * 2 // 3
        if window is None or not len(window.team.turns):
            return None
        log = belief.parameters.log and self.options.scale != "log"
        criterion = Criterion(squared=self.squared, log=log)
        return WindowProblem(self.motion.area, belief, pending, window, criterion)

    def fixed_paths(self, problem: WindowProblem, deadline: float | None) -> np.ndarray:
        """Anneal from the last decision's paths or, at first, from a lawnmower's."""
        window, options, now = problem.window, self.options, time.perf_counter()
        graph, packed, samples = window.graph, window.team, len(window.team.turns)
        if deadline is not None:
            share = DEEP_ANNEALING_SHARE if samples > DEEP_SAMPLES else ANNEALING_SHARE
            deadline = now + (deadline - now) * share
        if not self._decisions:
            lanes_deadline = None if deadline is None else now + (deadline - now) * LANES_SHARE
            seeds = lay_out(graph, packed, self.motion.area.cell, lanes_deadline)
        elif self._on_blocks(window) and self._blocks and self._blocks.goals:
            seeds = [self._blocks.goals]
        else:
            earlier = self._paths, self._fixed_paths
            seeds = [[window.nodes(path) for path in paths] for paths in earlier]
        courses = [legal_course(graph, packed, paths) for paths in seeds]
        trials = BASE_TRIALS + TRIALS_PER_PAIR * samples**2
        if options.max_paths:
            trials = min(trials, options.max_paths * min(samples, MAX_TRIALS_PER_PATH))
        directions = self.motion.graph.neighbours.shape[1]
        mutator = Mutator(directions, random_source(options.seed, self._decisions))
        course = improve(problem.searched(), courses, mutator, trials, deadline)
        if graph.free and not packed.allowances.limited:
            return nearest_first(graph, packed, course)
        return course

    def _window(
        self, belief: Belief, packed: TeamArrays, horizon: int | None = None
    ) -> Window | None:
        lengths = np.round(belief.parameters.reach / self.motion.area.cell, 6)
        influence = np.ceil(INFLUENCE * lengths) if self.squared else None
        return window_on(self.motion, packed, influence, horizon)

    def _on_blocks(self, window: Window) -> bool:
        return self._blocks is not None and window.graph is self._blocks.blocks.graph

    def _search(
        self, problem: WindowProblem, course: np.ndarray, deadline: float | None
    ) -> Search | None:
        if path_cost(problem.arrays) > MAX_PATH_COST:
            return None
        options = self.options
        branching = Branching(stage=self.stage, outcomes=options.outcomes)
        random = random_source(options.seed, self._decisions)
        search = Search(problem.searched(), course, branching, self.memory, random)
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
            self._fixed_paths = packed.paths(window.team.turns, cells[course])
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
        self._paths, self._fixed_paths, self._committed = (
            paths_ahead(paths, packed.at.tolist())
            for paths in (self._paths, self._fixed_paths, self._committed)
        )
        if self._is_legal(packed, robot, self._committed[robot]):
            return True
        self._committed = [[] if r == robot else path for r, path in enumerate(self._committed)]
        return False
