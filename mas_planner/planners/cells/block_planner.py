"""Plan a long mission from block to block, and sample every cell on the legs between."""

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.area.roadmap.blocks import Blocks
from mas_planner.planners.cells.fixed_paths import pursue
from mas_planner.planners.cells.problem import AllowanceArrays, TeamArrays
from mas_planner.planners.cells.window import Window
from mas_planner.planners.protocol import Robot

MOST_BLOCKS = 500


class BlockPlanner:
    """Carries a team to the graph of blocks, and a plan on that graph back to cells."""

    def __init__(self, motion: Motion, team: TeamArrays) -> None:
        self.motion = motion
        cells = motion.within(team.at, int(1.3 * team.left.max()) + 2, motion.area.size)
        assert cells is not None
        self.blocks = Blocks(motion.graph, cells, MOST_BLOCKS)
        self.goals: list[list[int]] = []  # each robot's blocks after its present leg
        self._visited = np.zeros(len(self.blocks.centres), bool)

    def window(self, team: TeamArrays, legs: list[list[int]]) -> Window | None:
        """The problem once each robot has finished its leg; None if the blocks cannot hold it."""
        blocks = self.blocks
        at = blocks.nodes(
            [leg[-1] if leg else cell for leg, cell in zip(legs, team.at, strict=True)]
        )
        left = -((np.array([len(leg) for leg in legs]) - team.left) // blocks.side)
        if (at < 0).any() or len(blocks.centres) > 2 * MOST_BLOCKS:
            return None
        self._visited[at] = True
        robots = [
            Robot(node, count, bool(ready) and not leg)
            for node, count, ready, leg in zip(at, left, team.ready, legs, strict=True)
        ]
        closed = self._visited | team.closed[blocks.centres]
        coarse = TeamArrays.of(blocks.graph, closed, robots, self._fuel(team.allowances, legs))
        if not np.array_equal(coarse.left, left):
            return None
        return Window(blocks.centres, blocks.graph, coarse, blocks.weights, "blocks")

    def _fuel(self, allowances: AllowanceArrays, legs: list[list[int]]) -> AllowanceArrays:
        metres, timed, toll = allowances.limits.T
        cells, side = np.array([len(leg) for leg in legs]), self.blocks.side
        ahead = cells * allowances.step.mean()
        limits = np.column_stack([metres - ahead, timed - ahead - cells * toll, toll * side])
        return allowances.among(self.blocks.centres)._replace(
            limits=limits, step=allowances.step * side
        )

    def expand(
        self, team: TeamArrays, legs: list[list[int]], goals: list[list[int]]
    ) -> tuple[list[list[int]], list[int]]:
        """Paths of cells through the `goals`, and the length of each robot's present leg."""
        closed, scratch = team.closed.copy(), np.empty(len(team.closed), np.int64)
        closed[[cell for leg in legs for cell in leg]] = True
        paths, lengths, self.goals = [], [], []
        for robot, (leg, nodes) in enumerate(zip(legs, goals, strict=True)):
            at, behind = (leg[-1], -1) if leg else (team.at[robot], team.behind[robot])
            cells, out = self.blocks.centres[nodes], np.empty(team.left[robot] - len(leg), np.int64)
            path = out[
                : pursue(self.motion.graph, closed, at, behind, cells, out, scratch)
            ].tolist()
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
