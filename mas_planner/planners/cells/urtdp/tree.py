"""The arrays of a URTDP search."""

from typing import NamedTuple

import numpy as np

from mas_planner.planners.cells.problem import TeamArrays

STATE = np.dtype(
    [("lower", "f8"), ("upper", "f8"), ("first", "i4"), ("count", "i4"), ("course", "i4")],
    align=True,
)  # its actions, and the fixed course that last raised its lower value
ACTION = np.dtype(
    [("lower", "f8"), ("upper", "f8"), ("reward", "f8"), ("child", "i4")]
    + [(name, "i2") for name in ("robot", "cell")],
    align=True,
)  # its children are consecutive states, one for each outcome
LEVEL = np.dtype([(name, "i8") for name in ("taken", "samples", "reads", "state", "action", "new")])
STATES, ACTIONS, COURSES = range(3)


class Memory:
    """Room for a tree, 350 MB at most. The system commits it only as it is touched."""

    def __init__(self) -> None:
        self.states, self.actions = np.empty(2_500_000, STATE), np.empty(7_000_000, ACTION)
        self.courses = np.empty(24_000_000, np.int16)


class Tree(NamedTuple):
    states: np.ndarray
    actions: np.ndarray
    courses: np.ndarray  # (courses, samples, 2): robot and cell
    used: np.ndarray  # how many STATES, ACTIONS and COURSES
    # One record for each level. It starts with `taken` samples, `samples` 0 or 1 more, and then
    # `reads` that sample's reading, or none for -1. The rest describes the path in hand.
    levels: np.ndarray
    outlooks: np.ndarray  # (levels, cells): on that path, just before each reading
    any_robot: bool  # or else the robots take turns
    new_states: int  # the most that one path adds; the rest of it is a rollout
    random: np.ndarray

    @classmethod
    def of(
        cls,
        memory: Memory,
        team: TeamArrays,
        reads: list[list[int]],
        any_robot: bool,
        new_states: int,
        random: np.ndarray,
    ) -> "Tree":
        """`reads[t]` lists the samples whose readings are seen after sample t."""
        levels = [
            (t + (k > 0), k == 0, reading, 0, 0, 0)
            for t, readings in enumerate(reads)
            for k, reading in enumerate(readings or [-1])
        ]
        size = 2 * len(reads)
        courses = memory.courses[: len(memory.courses) // size * size].reshape(-1, len(reads), 2)
        memory.states[0] = (-np.inf, np.inf, 0, 0, -1)
        return cls(
            memory.states,
            memory.actions,
            courses,
            np.array([1, 0, 0]),
            np.array(levels, LEVEL),
            np.empty((len(levels), len(team.closed))),
            any_robot,
            new_states,
            random,
        )
