"""URTDP: an anytime search over moves and readings that keeps a lower and an upper value."""

import numpy as np

from mas_planner.area.moves import legal_moves
from mas_planner.compiling import compiled, inner, int64
from mas_planner.planners.cells.arithmetic import copy
from mas_planner.planners.cells.fixed_paths import Mover, keep_affordable, total_range
from mas_planner.planners.cells.problem import Problem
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
from mas_planner.planners.cells.urtdp.tree import Tree
from mas_planner.random_numbers import uniform

TOLERANCE = 1e-11  # values this near, relatively, are equal


@compiled
def search(tree: Tree, rollout: Rollout, problem: Problem, paths: int, gap: float) -> int:
    """Simulate up to `paths` paths, and count them. Fewer means solved, or out of memory."""
    root, used, levels = tree.states[0], tree.used[0], len(tree.levels)
    widest = len(rollout.at) * len(rollout.closed)
    for done in range(paths):
        if root.count and not _exceeds(root.upper, root.lower + gap):
            return done
        if (
            used.states + levels * len(rollout.outcomes.points) > len(tree.states)
            or used.actions + min(levels, tree.new_states) * widest > len(tree.actions)
            or used.courses == len(tree.courses)
        ):
            return done
        # Upper values are loose in a deep tree, so half of the paths begin on the best policy.
        on_policy = int(max(2 * uniform(tree.random) - 1, 0.0) * levels) if root.count else levels
        _simulate_path(tree, rollout, problem, on_policy)
    return paths


@inner
def _simulate_path(tree: Tree, rollout: Rollout, problem: Problem, on_policy: int) -> None:
    """Go from the root to the last stage, by the best policy for the first `on_policy` levels."""
    restart(rollout, problem.team)
    state, depth, added, course, taken = int64(0), int64(0), 0, int64(-1), 0
    while depth < len(tree.levels) and added < tree.new_states:
        # List a new state's actions.
        level = tree.levels[depth]
        if tree.states[state].count == 0:
            _expand(tree, rollout, problem, depth, state)
            added += 1

        # Take the action with the largest upper value, or the best policy's own.
        chosen, course = _choose(tree, state, level.taken, depth < on_policy, course)
        action = tree.actions[chosen]
        level.state, level.action, level.new = state, chosen, action.child < 0 or course >= 0
        if level.samples:
            sample(rollout, problem, level.taken, int64(action.robot), int64(action.cell))
        depth, taken = depth + 1, level.taken + level.samples

        # Draw a reading, in proportion to how much is still unknown beyond it.
        if depth < len(tree.levels):
            j = _draw_child(tree, rollout.outcomes.probabilities, chosen, level.reads >= 0)
            copy(rollout.outlook, tree.outlooks[depth - 1])
            if level.reads >= 0:
                read(rollout, level.reads, j, tree.outlooks[depth - 1])
            state = action.child + j

    # Finish the mission without reading, and carry what that is worth back to the root.
    _roll_out(tree, rollout, problem, taken, course)
    _back_up(tree, rollout, depth)


@inner
def _choose(tree: Tree, state: int, t: int, on_policy: bool, course: int) -> tuple[int, int]:
    """The action to take, and the fixed course that the path is following, or -1."""
    chosen = best_action(tree.states, tree.actions, state, not on_policy)
    if on_policy and course < 0 and keeps_course(tree.states, tree.actions, state, chosen):
        course = int64(tree.states[state].course)
    if course >= 0:
        first, wanted = int64(tree.states[state].first), tree.courses[course, t]
        for k in range(first, first + tree.states[state].count):
            action = tree.actions[k]
            if action.cell == wanted.cell and (action.robot == wanted.robot or action.cell == PASS):
                return k, course
    return chosen, int64(-1)


@inner
def _exceeds(a: float, b: float) -> bool:
    return a - b > TOLERANCE * (1 + min(abs(a), abs(b)))


@inner
def _moves(tree: Tree, rollout: Rollout, problem: Problem, t: int, robot: int) -> int:
    """Put the cells where `robot` may take sample t into rollout.moves, and count them."""
    graph, team, at, moves = problem.graph, problem.team, rollout.at[robot], rollout.moves
    if tree.any_robot:
        if rollout.left[robot] == 0 or (t == 0 and not team.ready[robot]):
            return 0
    elif robot != team.turns[t]:
        return 0
    taken = team.left[robot] - rollout.left[robot]
    behind = team.behind[robot] if taken == 0 else -1
    mover = Mover(robot, at, total_range(team.allowances, robot, taken + 1) - rollout.spent[robot])
    count = legal_moves(graph, rollout.closed, at, behind, moves)
    count = keep_affordable(team.allowances, graph.lattice, mover, moves, count)
    if count or graph.free or mover.reach == np.inf:
        return count
    # If it can afford no move, it may go on to any cell that it can, as out of a dead end.
    for cell in range(len(moves)):
        if not rollout.closed[cell] and graph.region[cell] == graph.region[at]:
            moves[count], count = cell, count + 1
    return keep_affordable(team.allowances, graph.lattice, mover, moves, count)


@inner
def _expand(tree: Tree, rollout: Rollout, problem: Problem, depth: int, state: int) -> None:
    """List a new state's actions. Their children are valued only when first needed."""
    level, used = tree.levels[depth], tree.used[0]
    last, t = depth == len(tree.levels) - 1, level.taken
    ceiling = upper_value(rollout, t, len(rollout.cells) - t - level.samples)
    first = end = used.actions
    # A level that only reads has one action, which earns nothing.
    for robot in range(len(rollout.at) if level.samples else 1):
        for k in range(_moves(tree, rollout, problem, t, robot) if level.samples else 1):
            action = tree.actions[end]
            action.robot, action.cell, action.child = robot, rollout.moves[k], -1
            action.reward = reward(rollout, t, rollout.moves[k]) if level.samples else 0.0
            if last:
                action.lower = action.upper = action.reward
            else:
                action.lower = -np.inf
                action.upper = ceiling if rollout.field.squared else action.reward + ceiling
            end += 1
    if end == first:  # nobody can afford this sample, and perhaps no later one either
        action, over = tree.actions[end], last or (tree.any_robot and t > 0)
        action.robot, action.cell, action.child, action.reward = problem.team.turns[t], PASS, -1, 0
        action.lower, action.upper = (0.0, 0.0) if over else (-np.inf, ceiling)
        end += 1
    tree.states[state].first, tree.states[state].count = first, end - first
    used.actions = end


@compiled
def best_action(states: np.ndarray, actions: np.ndarray, state: int, by_upper: bool) -> int:
    """The action with the largest upper or lower value; among equals, the largest reward."""
    best = first = int64(states[state].first)
    for k in range(first + 1, first + states[state].count):
        a, b = actions[k], actions[best]
        value, to_beat = (a.upper, b.upper) if by_upper else (a.lower, b.lower)
        if value > to_beat or (value == to_beat and a.reward > b.reward):
            best = k
    return best


@compiled
def keeps_course(states: np.ndarray, actions: np.ndarray, state: int, best: int) -> bool:
    """Whether a state's fixed course is still better than the best of its actions."""
    lower = actions[best].lower
    return states[state].course >= 0 and (lower == -np.inf or _exceeds(states[state].lower, lower))


@inner
def _draw_child(tree: Tree, probabilities: np.ndarray, chosen: int, reads: bool) -> int:
    """Draw an outcome, in proportion to its probability × its child's (upper - lower)."""
    action, used = tree.actions[chosen], tree.used[0]
    count = len(probabilities) if reads else 1
    if action.child < 0:
        action.child = used.states
        used.states += count
        for j in range(count):
            child = tree.states[action.child + j]
            child.lower, child.upper, child.count, child.course = -np.inf, np.inf, 0, -1
    drawn, total = 0, 0.0
    for j in range(count):
        child = tree.states[action.child + j]
        weight = probabilities[j] * min(max(child.upper - child.lower, 0.0), 1e300)
        total += weight
        if uniform(tree.random) * total < weight:
            drawn = j
    return drawn


@inner
def _roll_out(tree: Tree, rollout: Rollout, problem: Problem, taken: int, course: int) -> None:
    """Finish the rollout without reading: along a course, or else by the best reward."""
    for t in range(taken, len(rollout.cells)):
        if course >= 0:
            robot, cell = int64(tree.courses[course, t].robot), int64(tree.courses[course, t].cell)
        else:
            robot, cell, best = int64(problem.team.turns[t]), int64(PASS), -np.inf
            for other in range(len(rollout.at)):
                for k in range(_moves(tree, rollout, problem, t, other)):
                    value = reward(rollout, t, rollout.moves[k])
                    if not value <= best:  # so that even a NaN is a move
                        best, robot, cell = value, other, rollout.moves[k]
        sample(rollout, problem, t, robot, cell)


@inner
def _back_up(tree: Tree, rollout: Rollout, depth: int) -> None:
    """Store the path as a course, and walk back to the root: Q = reward + E[V], and V = max Q."""
    used, probabilities = tree.used[0], rollout.outcomes.probabilities
    course = used.courses
    used.courses += 1
    for t in range(len(rollout.cells)):
        stored = tree.courses[course, t]
        stored.robot, stored.cell = rollout.robots[t], rollout.cells[t]

    for d in range(depth - 1, -1, -1):
        level = tree.levels[d]
        action = tree.actions[level.action]
        if action.child >= 0:
            action.lower = action.upper = action.reward
            for j in range(len(probabilities) if level.reads >= 0 else 1):
                if level.new:
                    _value_child(tree, rollout, d, j, course)
                child = tree.states[action.child + j]
                chance = probabilities[j] if level.reads >= 0 else 1.0
                action.lower += chance * child.lower
                action.upper += chance * child.upper
        state, upper = tree.states[level.state], -np.inf
        for k in range(state.first, state.first + state.count):
            upper = max(upper, tree.actions[k].upper)
        state.lower, state.upper = max(state.lower, action.lower), min(state.upper, upper)


@inner
def _value_child(tree: Tree, rollout: Rollout, depth: int, j: int, course: int) -> None:
    """Bound the state after outcome j at a level: below, by the rest of `course` as fixed paths."""
    level = tree.levels[depth]
    child, t = tree.states[tree.actions[level.action].child + j], level.taken + level.samples
    if level.reads >= 0:
        read(rollout, level.reads, j, tree.outlooks[depth])
    else:
        copy(tree.outlooks[depth], rollout.outlook)
    child.upper = min(child.upper, upper_value(rollout, t, len(rollout.cells) - t))
    is_exact = rollout.outcomes.unbiased or not rollout.field.squared
    value = fixed_value(rollout, t) if is_exact else 0.0
    if value > child.lower:
        child.lower, child.course = value, course
