"""Simulate several policies on shared seeds, and say how far apart they are."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.api.launching.workers import in_parallel
from mas_planner.api.objects.inputs import takes_objects
from mas_planner.api.offline import Overrides, Target
from mas_planner.errors import InputError, suggest
from mas_planner.files.text import check_writable, write_file
from mas_planner.mission.loading import MissionLike
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.schema.mission_keys import PlannerSection
from mas_planner.mission.simulation import simulated_summary
from mas_planner.models.statistics.intervals import Interval
from mas_planner.planners.registry import policy_names
from mas_planner.report.words.comparison import ERRORS, Comparison

SCORES = ("ent", *ERRORS, "accuracy", "expected_accuracy", "reached", "distance")


@takes_objects()
def compare(
    mission: MissionLike,
    policies: Sequence[str] = (),
    seeds: int = 10,
    out: Target = None,
    *,
    overrides: Overrides = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, dict[str, Interval]]:
    """Policy → score → the mean and its 95% interval. With `out`, draw them as a PNG file.

    `ent_difference`, `err_ratio` and `rmse_ratio` pair each seed with the baseline's: the
    lawnmower if it is listed, or else the first policy. By default the mission's own policy meets
    the lawnmower. A threshold goal adds `misclassified`, a changing field `rmse_over_time`, and
    `stop_at` the share of missions that `reached` it and their `distance`.
    `scheduler` is a Dask cluster's address.
    """
    return run_comparison(
        mission, policies, seeds, out, overrides=overrides, scheduler=scheduler, progress=progress
    ).intervals


def run_comparison(
    mission: MissionLike,
    policies: Sequence[str],
    seeds: int,
    out: Target,
    *,
    overrides: Overrides,
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
) -> Comparison:
    """`compare`, with all that it takes to put the result in words."""
    first = Scenario.load(mission, overrides)
    policies = _checked(policies or (first.mission.planner.policy, "lawnmower"), seeds, first)
    first.sensor()  # refuses a mission with no field
    if out is not None:
        check_writable(Path(out))
    if alike := _seeds_are_alike(first):
        warnings.warn(
            "every seed has the same field and readings, so the intervals show only the planners' "
            "own randomness; add prior.random or field.noise",
            stacklevel=3,
        )

    def scenarios() -> Iterator[Scenario]:
        for seed in range(first.mission.seed, first.mission.seed + seeds):
            for policy in policies:
                changes = {**(overrides or {}), "seed": seed, "planner.policy": policy}
                yield Scenario.load(mission, changes)

    summaries, total = [], seeds * len(policies)
    if progress:
        progress(0, total)
    motions = {}
    for scenario in islice(scenarios(), len(policies)):  # so that bad input shows at once
        motions[scenario.mission.planner.policy] = scenario.mission.planner.motion
        if scheduler is None:  # and the workers find each policy compiled and trained
            scenario.planner(scenario.model().belief())
    if len(set(motions.values())) > 1:
        each = ", ".join(f"{policy} by {motion}" for policy, motion in motions.items())
        warnings.warn(f"the policies move differently ({each}); set planner.motion", stacklevel=3)
    for summary in in_parallel(simulated_summary, scenarios(), scheduler):
        summaries.append(_scores(summary, first.mission.planner))
        if progress:
            progress(len(summaries), total)

    known = [score for score in SCORES if all(s.get(score) is not None for s in summaries)]
    scores = {
        policy: {name: np.array([s[name] for s in summaries[k :: len(policies)]]) for name in known}
        for k, policy in enumerate(policies)
    }
    comparison = Comparison(scores, first.mission.unit, alike)
    if out is not None:
        from mas_planner.report.pictures.comparison import (
            comparison_picture,  # matplotlib is slow to import
        )

        write_file(Path(out), comparison_picture(comparison))
    return comparison


def _scores(summary: dict[str, Any], planner: PlannerSection) -> dict[str, Any]:
    """With only those that the mission aims at."""
    stop = summary.get("stop_at", {})
    classed = planner.goal == "threshold" or "misclassified" in stop
    return summary | {
        "misclassified": summary.get("misclassified") if classed else None,
        "reached": float(stop["reached"]) if stop else None,
        "distance": sum(summary["distance"].values()) if stop else None,
    }


def _checked(policies: Sequence[str], seeds: int, scenario: Scenario) -> list[str]:
    names = policies.split(",") if isinstance(policies, str) else policies
    names = list(dict.fromkeys(name.strip() for name in names if name.strip()))
    mission = scenario.mission
    known = policy_names(mission.family)
    if mission.motion_left_out and not mission.model.discrete:  # each gets its own default
        known = tuple(dict.fromkeys(policy_names("numbers") + policy_names("routes")))
    for name in names or [""]:
        if name not in known:
            raise InputError(f"--policies: no policy '{name}' here; {suggest(name, known)}")
    if seeds < 1:
        raise InputError(f"--seeds {seeds}: give 1 or more; 10 or more for a useful interval")
    return names


def _seeds_are_alike(scenario: Scenario) -> bool:
    field, prior = scenario.mission.field, scenario.mission.prior
    return field is not None and not (
        scenario.mission.model.active_detection
        or field.random
        or field.noise
        or (prior and prior.random)
    )
