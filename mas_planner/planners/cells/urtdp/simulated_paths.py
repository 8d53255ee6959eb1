"""URTDP: an anytime search over moves and readings that keeps a lower and an upper value."""

import numpy as np

from mas_planner.area.moves import legal_moves
from mas_planner.compiling import compiled, inner, int64
from mas_planner.planners.cells.arithmetic import copy
from mas_planner.planners.cells.fixed_paths import keep_affordable, range_left
from mas_planner.planners.cells.problem import Problem
from mas_planner.planners.cells.urtdp.outcomes import Outcomes
from mas_planner.planners.cells.urtdp.rollout import (
    PASS,
    Rollout,
    fixed_value,
    read,
    restart,
    reward,
    sample,
    upper_value,
)
from mas_planner.planners.cells.urtdp.tree import ACTIONS, COURSES, STATES, Tree
from mas_planner.random_numbers import uniform

CLOSE = 1e-11  # values this near, relatively, are equal


@compiled
def search(
    tree: Tree, rollout: Rollout, problem: Problem, outcomes: Outcomes, paths: int, gap: float
) -> int:
    """Simulate up to `paths` paths, and count them. Fewer means solved, or out of memory."""
    root, levels = tree.states[0], len(tree.levels)
    widest = len(rollout.at) * len(rollout.closed)
    for done in range(paths):
        if root.count and not _exceeds(root.upper, root.lower + gap):
            return done
        if (
            tree.used[STATES] + levels * len(outcomes.points) > len(tree.states)
            or tree.used[ACTIONS] + min(levels, tree.new_states) * widest > len(tree.actions)
            or tree.used[COURSES] == len(tree.courses)
        ):
            return done
        # Upper values are loose in a deep tree, so half of the paths begin on the best policy.
        loyal = int(max(2 * uniform(tree.random) - 1, 0.0) * levels) if root.count else levels
        simulate_path(tree, rollout, problem, outcomes, loyal)
    return paths


@inner
def simulate_path(
    tree: Tree, rollout: Rollout, problem: Problem, outcomes: Outcomes, loyal: int
) -> None:
    """One path from the root to the last stage, keeping to the best policy for `loyal` levels."""
    restart(rollout, problem.team, problem.field)
    state, depth, added, course, taken = int64(0), int64(0), 0, int64(-1), 0
    while depth < len(tree.levels) and added < tree.new_states:
        # List a new state's actions.
        level = tree.levels[depth]
        if tree.states[state].count == 0:
            _expand(tree, rollout, problem, depth, state)
            added += 1

        # Take the action with the largest upper value, or the best policy's own.
        chosen, course = _choose(tree, state, level.taken, depth < loyal, course)
        action = tree.actions[chosen]
        level.state, level.action, level.new = state, chosen, action.child < 0 or course >= 0
        if level.samples:
            sample(rollout, problem, level.taken, int64(action.robot), int64(action.cell))
        depth, taken = depth + 1, level.taken + level.samples

        # Draw a reading, in proportion to how much is still unknown beyond it.
        if depth < len(tree.levels):
            j = _draw_child(tree, outcomes, chosen, level.reads >= 0)
            copy(rollout.outlook, tree.outlooks[depth - 1])
            if level.reads >= 0:
                read(rollout, problem.field, outcomes, level.reads, j, tree.outlooks[depth - 1])
            state = action.child + j

    # Finish the mission without reading, and carry what that is worth back to the root.
    _roll_out(tree, rollout, problem, taken, course)
    _back_up(tree, rollout, problem, outcomes, depth)


@inner
def _choose(tree: Tree, state: int, t: int, loyal: bool, course: int) -> tuple[int, int]:
    """The action to take, and the fixed course that the path is following, or -1."""
    chosen = best_action(tree.states, tree.actions, state, not loyal)
    if loyal and course < 0 and keeps_course(tree.states, tree.actions, state, chosen):
        course = int64(tree.states[state].course)
    first = int64(tree.states[state].first)
    for k in range(first, first + tree.states[state].count * (course >= 0)):
        action = tree.actions[k]
        on_course = action.robot == tree.courses[course, t, 0] or action.cell == PASS
        if on_course and action.cell == tree.courses[course, t, 1]:
            return k, course
    return chosen, int64(-1)


@inner
def _exceeds(a: float, b: float) -> bool:
    return a - b > CLOSE * (1 + min(abs(a), abs(b)))


@inner
def _moves(tree: Tree, rollout: Rollout, problem: Problem, t: int, robot: int) -> int:
    """Put the cells where `robot` may take sample t into rollout.moves, and count them."""
    team = problem.team
    if tree.any_robot:
        if rollout.left[robot] == 0 or (t == 0 and not team.ready[robot]):
            return 0
    elif robot != team.turns[t]:
        return 0
    behind = team.behind[robot] if rollout.left[robot] == team.left[robot] else -1
    graph, at, moves = problem.graph, rollout.at[robot], rollout.moves
    taken = team.left[robot] - rollout.left[robot]
    reach = range_left(team.allowances, robot, taken + 1) - rollout.spent[robot]
    count = legal_moves(graph, rollout.closed, at, behind, moves)
    count = keep_affordable(team.allowances, graph.lattice, robot, at, reach, moves, count)
    if count or graph.free or reach == np.inf:
        return count
    # If it can afford no move, it may go on to any cell that it can, as out of a dead end.
    for cell in range(len(moves)):
        if not rollout.closed[cell] and graph.region[cell] == graph.region[at]:
            moves[count], count = cell, count + 1
    return keep_affordable(team.allowances, graph.lattice, robot, at, reach, moves, count)


@inner
def _expand(tree: Tree, rollout: Rollout, problem: Problem, depth: int, state: int) -> None:
    """List a new state's actions. Their children are valued only when first needed."""
    field, level = problem.field, tree.levels[depth]
    last, t = depth == len(tree.levels) - 1, level.taken
    ceiling = upper_value(rollout, field, t, len(rollout.cells) - t - level.samples)
    first = end = tree.used[ACTIONS]
    for robot in range(len(rollout.at) if level.samples else 1):
        for k in range(_moves(tree, rollout, problem, t, robot) if level.samples else 1):
            action = tree.actions[end]
            action.robot, action.cell, action.child = robot, rollout.moves[k], -1
            action.reward = reward(rollout, field, t, rollout.moves[k]) if level.samples else 0.0
            action.lower = action.reward if last else -np.inf
            action.upper = ceiling if field.squared else action.reward + ceiling
            if last:
                action.upper = action.reward
            end += 1
    if end == first:  # nobody can afford this sample, and perhaps no later one either
        action, over = tree.actions[end], last or (tree.any_robot and t > 0)
        action.robot, action.cell, action.child, action.reward = problem.team.turns[t], PASS, -1, 0
        action.lower, action.upper = (0.0, 0.0) if over else (-np.inf, ceiling)
        end += 1
    tree.states[state].first, tree.states[state].count = first, end - first
    tree.used[ACTIONS] = end


@compiled
def best_action(states: np.ndarray, actions: np.ndarray, state: int, by_upper: bool) -> int:
    """The action with the largest upper or lower value; among equals, the largest reward."""
    best = first = int64(states[state].first)
    for k in range(first + 1, first + states[state].count):
        a, b = actions[k], actions[best]
        mine, theirs = (a.upper, b.upper) if by_upper else (a.lower, b.lower)
        if mine > theirs or (mine == theirs and a.reward > b.reward):
            best = k
    return best


@compiled
def keeps_course(states: np.ndarray, actions: np.ndarray, state: int, best: int) -> bool:
    """Whether a state's fixed course is still better than the best of its actions."""
    lower = actions[best].lower
    return states[state].course >= 0 and (lower == -np.inf or _exceeds(states[state].lower, lower))


@inner
def _draw_child(tree: Tree, outcomes: Outcomes, chosen: int, reads: bool) -> int:
    action, count = tree.actions[chosen], len(outcomes.points) if reads else 1
    if action.child < 0:
        action.child = tree.used[STATES]
        tree.used[STATES] += count
        for j in range(count):
            child = tree.states[action.child + j]
            child.lower, child.upper, child.count, child.course = -np.inf, np.inf, 0, -1
    drawn, total = 0, 0.0
    for j in range(count):
        child = tree.states[action.child + j]
        weight = outcomes.probabilities[j] * min(max(child.upper - child.lower, 0.0), 1e300)
        total += weight
        if uniform(tree.random) * total < weight:
            drawn = j
    return drawn


@inner
def _roll_out(tree: Tree, rollout: Rollout, problem: Problem, taken: int, course: int) -> None:
    """Finish the rollout without reading: along a course, or else by the best reward."""
    for t in range(taken, len(rollout.cells)):
        robot, cell = int64(tree.courses[course, t, 0]), int64(tree.courses[course, t, 1])
        most = -np.inf
        if course < 0:
            robot, cell = int64(problem.team.turns[t]), int64(PASS)
        for other in range(len(rollout.at) if course < 0 else 0):
            for k in range(_moves(tree, rollout, problem, t, other)):
                value = reward(rollout, problem.field, t, rollout.moves[k])
                if not value <= most:
                    most, robot, cell = value, other, rollout.moves[k]
        sample(rollout, problem, t, robot, cell)


@inner
def _back_up(
    tree: Tree, rollout: Rollout, problem: Problem, outcomes: Outcomes, depth: int
) -> None:
    """Walk back to the root. The path's cells, as fixed paths, value each new child too."""
    field, course = problem.field, tree.used[COURSES]
    tree.used[COURSES] += 1
    for t in range(len(rollout.cells)):
        tree.courses[course, t, 0], tree.courses[course, t, 1] = rollout.robots[t], rollout.cells[t]

    for d in range(depth - 1, -1, -1):
        level = tree.levels[d]
        action, t = tree.actions[level.action], level.taken + level.samples
        if action.child >= 0:
            action.lower = action.upper = action.reward
            for j in range(len(outcomes.points) if level.reads >= 0 else 1):
                child = tree.states[action.child + j]
                if level.new:
                    if level.reads >= 0:
                        read(rollout, field, outcomes, level.reads, j, tree.outlooks[d])
                    else:
                        copy(tree.outlooks[d], rollout.outlook)
                    child.upper = min(
                        child.upper, upper_value(rollout, field, t, len(rollout.cells) - t)
                    )
                    value = (
                        fixed_value(rollout, field, t)
                        if outcomes.unbiased or not field.squared
                        else 0.0
                    )
                    if value > child.lower:
                        child.lower, child.course = value, course
                chance = outcomes.probabilities[j] if level.reads >= 0 else 1.0
                action.lower += chance * child.lower
                action.upper += chance * child.upper
        state, upper = tree.states[level.state], -np.inf
        for k in range(state.first, state.first + state.count):
            upper = max(upper, tree.actions[k].upper)
        state.lower, state.upper = max(state.lower, action.lower), min(state.upper, upper)
