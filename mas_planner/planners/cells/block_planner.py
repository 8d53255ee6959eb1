"""Plan a long mission from block to block, and sample every cell on the legs between."""

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.area.roadmap.blocks import Blocks
from mas_planner.planners.cells.fixed_paths import pursue
from mas_planner.planners.cells.problem import AllowanceArrays, TeamArrays
from mas_planner.planners.cells.window import Window
from mas_planner.planners.protocol import Robot

# More blocks, or blocks farther out, give a finer or freer plan but a slower one. By judgement.
MAX_BLOCKS = 500
REACH_MARGIN = 1.3  # the blocks reach so many times as far as the largest budget


class BlockPlanner:
    """Carries a team to the graph of blocks, and a plan on that graph back to cells."""

    def __init__(self, motion: Motion, team: TeamArrays) -> None:
        self.motion = motion
        cells = motion.within(team.at, int(REACH_MARGIN * team.left.max()) + 2, motion.area.size)
        assert cells is not None
        self.blocks = Blocks(motion.graph, cells, MAX_BLOCKS)
        self.goals: list[list[int]] = []  # each robot's blocks after its present leg
        self._visited = np.zeros(len(self.blocks.centres), bool)

    def window(self, team: TeamArrays, legs: list[list[int]]) -> Window | None:
        """The problem once each robot has finished its leg; None if the blocks cannot hold it."""
        blocks = self.blocks
        ends = [leg[-1] if leg else cell for leg, cell in zip(legs, team.at, strict=True)]
        at, samples = blocks.nodes(ends), team.left - [len(leg) for leg in legs]
        left = np.ceil(samples / blocks.side).astype(np.int64)
        if (at < 0).any() or len(blocks.centres) > 2 * MAX_BLOCKS:
            return None
        self._visited[at] = True
        robots = [
            Robot(node, count, bool(ready) and not leg)
            for node, count, ready, leg in zip(at, left, team.ready, legs, strict=True)
        ]
        closed = self._visited | team.closed[blocks.centres]
        allowances = self._allowances_after(team.allowances, legs)
        coarse = TeamArrays.of(blocks.graph, closed, robots, allowances)
        if not np.array_equal(coarse.left, left):
            return None
        return Window(blocks.centres, blocks.graph, coarse, blocks.weights, "blocks")

    def _allowances_after(
        self, allowances: AllowanceArrays, legs: list[list[int]]
    ) -> AllowanceArrays:
        """What the robots will have left after their legs, with a block's side for a step."""
        cells, side = np.array([len(leg) for leg in legs]), self.blocks.side
        ahead = cells * allowances.step.mean()
        return allowances.among(self.blocks.centres)._replace(
            metres=allowances.metres - ahead,
            timed=allowances.timed - ahead - cells * allowances.toll,
            toll=allowances.toll * side,
            step=allowances.step * side,
        )

    def expand(
        self, team: TeamArrays, legs: list[list[int]], goals: list[list[int]]
    ) -> tuple[list[list[int]], list[int]]:
        """Paths of cells through the `goals`, and the length of each robot's present leg."""
        closed = team.closed.copy()
        closed[[cell for leg in legs for cell in leg]] = True
        paths, lengths, self.goals = [], [], []
        for robot, (leg, nodes) in enumerate(zip(legs, goals, strict=True)):
            at, behind = (leg[-1], -1) if leg else (team.at[robot], team.behind[robot])
            after_leg = Robot(at, team.left[robot] - len(leg), behind=behind)
            cells = self.blocks.centres[nodes]
            path = pursue(self.motion.graph, closed, after_leg, cells).tolist()
            closed[path] = True
            paths.append(leg + path)
            if leg or not team.ready[robot] or not nodes:
                lengths.append(len(leg))
                self.goals.append(nodes)
            else:
                lengths.append(path.index(cells[0]) + 1 if cells[0] in path else self.blocks.side)
                self.goals.append(nodes[1:])
                self._visited[nodes[0]] = True
        return paths, lengths
