"""LSDP and LSPI in a mission: train once for each model, keep the weights, and act on them."""

import hashlib
import io
import os
import warnings
import zipfile
from pathlib import Path

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.errors import InputError, MissionError
from mas_planner.files.text import write_file
from mas_planner.models.classes.belief import ClassBelief, Net
from mas_planner.planners.classes.base import Scoring
from mas_planner.planners.classes.heuristics import quality
from mas_planner.planners.classes.task import Task
from mas_planner.planners.classes.training import Trained, train
from mas_planner.planners.protocol import Options, Robot, Team

FORMAT = 1  # of the saved weights; a new one only means training again
MOST_CELLS, MOST_ENTRIES = 900, 25_000_000  # the second is of the additive table


def policy_folder() -> Path:
    cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(cache, "mas_planner", "policies")


def _remaining(robots: tuple[Robot, ...]) -> float:
    """The team's budget as one observer's: seconds if every robot is timed, or else looks."""
    allowances = [robot.allowance for robot in robots if robot.allowance]
    if len(allowances) < len(robots):
        return float(sum(robot.left for robot in robots))
    return sum(
        max(min(a.metres, a.timed), 0) / a.speed
        for a, r in zip(allowances, robots, strict=True)
        if r.left
    )


def task_for(motion: Motion, options: Options, belief: ClassBelief, team: Team) -> Task:
    """The first robot, with the whole team's budget, on a field of which nothing is yet seen."""
    area, robot = motion.area, team.robots[0]
    # Each cell's distance from every other, and then from the start.
    apart = np.hypot(*(area.xy[:, None] - area.xy).transpose(2, 0, 1)).round(6)
    apart = np.vstack([apart, apart[robot.cell] * (robot.cell >= 0)])
    detour = None
    if not motion.graph.free:
        detour, neighbours = apart + 1, motion.graph.neighbours[[*range(area.size), robot.cell]]
        rows, ways = np.nonzero(neighbours >= 0)
        detour[rows, neighbours[rows, ways]] = 0
        detour[-1, robot.cell] = np.inf
    costs = travel = None
    if robot.allowance and all(other.allowance for other in team.robots):
        seconds = area.extra_seconds + robot.allowance.toll / robot.allowance.speed
        costs = np.broadcast_to(seconds, (area.size, belief.parameters.classes))
        travel = apart / robot.allowance.speed
    return Task.of(
        Net.of(area, belief.parameters),
        max(_remaining(team.robots), 1e-9),
        costs=costs,
        detour=detour,
        travel=travel,
        overshoot=area.overshoot,
        most_looks=sum(other.left for other in team.robots),
        rewards=options.weights,
        entropy=options.criterion == "entropy",
        static=options.adaptivity == "none",
    )


def trained(task: Task, iterations: int, sampled: bool) -> Trained:
    """From the file that the task's fingerprint names, if it is there."""
    digest = hashlib.sha256(repr((FORMAT, iterations, sampled)).encode())
    for part in (*task.net, *task[3:]):
        digest.update(np.ascontiguousarray(part, np.float32).tobytes())
    file = policy_folder() / f"{digest.hexdigest()[:24]}.npz"
    try:
        with np.load(file, allow_pickle=False) as saved:
            if saved["weights"].shape == task.bp_max().shape:
                return Trained(saved["weights"], bool(saved["real"]))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        pass
    policy, data = train(task, iterations, sampled), io.BytesIO()
    np.savez(data, weights=policy.weights, real=policy.real)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        write_file(file, data.getvalue())
    except (OSError, InputError, MissionError) as error:
        warnings.warn(
            f"the policy could not be saved, and will be trained again: {error}", stacklevel=1
        )
    return policy


class Learned(Scoring):
    def __init__(
        self, motion: Motion, options: Options, belief: ClassBelief, team: Team, *, sampled: bool
    ) -> None:
        super().__init__(motion, options, belief, team)
        self.task = task_for(motion, options, belief, team)
        self.policy = trained(self.task, options.iterations, sampled)

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        task, likely, at = self.task, self.expected(belief, team), team.robots[turn].cell
        if self.policy.real:
            chances = self.chances(likely)[moves]
        else:
            cells, last = np.unique(likely.cells[::-1], return_index=True)
            shifts = task.delta[cells, likely.values[::-1][last].astype(int)].sum(axis=0).T
            chances = (task.base.marginals + shifts)[moves]
        if task.entropy:
            chances = np.maximum(chances, 1e-12) / np.maximum(chances, 1e-12).sum(
                axis=1, keepdims=True
            )
        sure = (
            quality(chances, self.options) if task.entropy else np.minimum(chances.max(axis=1), 1)
        )
        spent = max(task.budget - _remaining(team.robots), 0.0)
        weights = self.policy.weights[min(int(spent / task.width + 1e-9), task.levels - 1)]
        time = (task.travel[at, moves] + task.needed[moves]) / task.width
        return weights[moves] * (1 - sure * (not task.static)) + weights[self.area.size] * time
