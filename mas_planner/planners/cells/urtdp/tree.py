"""The arrays of a URTDP search."""

from typing import NamedTuple

import numpy as np

from mas_planner.planners.cells.problem import Problem

# The states that one simulated path adds. More deepen the tree, and fewer leave time for more
# paths. By judgement.
NEW_STATES = 4

STATE = np.dtype(
    [
        ("lower", "f8"),
        ("upper", "f8"),
        ("first", "i4"),  # its first action
        ("count", "i4"),  # of its actions; 0 until it is expanded
        ("course", "i4"),  # the fixed course that last raised its lower value, or -1
    ],
    align=True,
)
SAMPLE = [("robot", "i2"), ("cell", "i2")]
# An action's children are consecutive states from `child`, one for each outcome.
ACTION = np.dtype(
    [("lower", "f8"), ("upper", "f8"), ("reward", "f8"), ("child", "i4"), *SAMPLE], align=True
)
LEVEL = np.dtype(
    [
        ("taken", "i8"),  # the samples before it
        ("samples", "i8"),  # that it takes: 1, or 0 if it only reads
        ("reads", "i8"),  # the sample whose reading is then seen, or -1
        ("state", "i8"),  # of the path in hand, as are the next two
        ("action", "i8"),
        ("new", "i8"),  # the action's children have yet to be valued by this path
    ]
)
USED = np.dtype([(name, "i8") for name in ("states", "actions", "courses")])


class Memory:
    """Room for a tree, 350 MB at most. The system commits it only as it is touched."""

    def __init__(self) -> None:
        self.states, self.actions = np.empty(2_500_000, STATE), np.empty(7_000_000, ACTION)
        self.samples = np.empty(12_000_000, SAMPLE)


class Tree(NamedTuple):
    states: np.ndarray  # of STATE, the root first
    actions: np.ndarray  # of ACTION
    courses: np.ndarray  # (courses, samples) of SAMPLE
    used: np.ndarray  # one record of USED
    levels: np.ndarray  # of LEVEL
    outlooks: np.ndarray  # (levels, cells): on the path in hand, just before each reading
    any_robot: bool  # may take the next sample; or else the robots take turns
    new_states: int  # the most that one path adds; the rest of it is a rollout
    random: np.ndarray

    @classmethod
    def of(
        cls, memory: Memory, problem: Problem, stage: int, unbiased: bool, random: np.ndarray
    ) -> "Tree":
        """A tree with only its root. See Branching for `stage`, and Outcomes for `unbiased`."""
        samples, levels = len(problem.team.turns), _levels(problem, stage)
        room = len(memory.samples) // samples * samples
        memory.states[0] = (-np.inf, np.inf, 0, 0, -1)
        return cls(
            states=memory.states,
            actions=memory.actions,
            courses=memory.samples[:room].reshape(-1, samples),
            used=np.array([(1, 0, 0)], USED),
            levels=levels,
            outlooks=np.empty((len(levels), len(problem.team.closed))),
            any_robot=stage == 0,
            new_states=NEW_STATES if unbiased else 2 * samples,  # no rollout may then be valued
            random=random,
        )


def _levels(problem: Problem, stage: int) -> np.ndarray:
    """A level for each sample, and at a stage's end one for each further reading of that stage."""
    samples, levels = len(problem.team.turns), []
    stages = problem.team.steps // stage if stage else np.arange(samples)
    for t in range(samples):
        readings = [-1]
        if problem.field.log and t + 1 < samples and stages[t + 1] != stages[t]:
            readings = np.flatnonzero(stages == stages[t]).tolist()
        levels.append((t, 1, readings[0], 0, 0, 0))
        levels += [(t + 1, 0, reading, 0, 0, 0) for reading in readings[1:]]
    return np.array(levels, LEVEL)
