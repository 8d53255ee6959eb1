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
    """Simulate a mission under several policies, on the same seeds, and score each.

    Args:
        mission, overrides: As for `simulate`.
        policies: Their names. By default, the mission's own and "lawnmower".
        seeds: How many missions each policy runs, counting up from the mission's `seed`.
        out: A PNG file to draw the scores in.
        scheduler: The address of a Dask cluster. By default, this machine's cores are used.
        progress: Called with the number of simulations done, and their total.

    Returns {policy: {score: {"mean", "low", "high"}}}, with 95% intervals. `ent_difference`,
    `err_ratio` and `rmse_ratio` pair each seed with the baseline's: the lawnmower if it is listed,
    or else the first policy. A threshold goal adds `misclassified`, a changing field
    `rmse_over_time`, and `stop_at` the share of missions that `reached` it and their `distance`.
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
    policies = _policy_list(policies or (first.mission.planner.policy, "lawnmower"), first)
    if seeds < 1:
        raise InputError(f"--seeds {seeds}: give 1 or more; 10 or more for a useful interval")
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
        how = ", ".join(f"{policy} by {motion}" for policy, motion in motions.items())
        warnings.warn(f"the policies move differently ({how}); set planner.motion", stacklevel=3)
    for summary in in_parallel(simulated_summary, scenarios(), scheduler):
        summaries.append(_scores(summary, first.mission.planner))
        if progress:
            progress(len(summaries), total)

    known = [name for name in SCORES if all(run.get(name) is not None for run in summaries)]
    scores = {}
    for k, policy in enumerate(policies):
        runs = summaries[k :: len(policies)]
        scores[policy] = {name: np.array([run[name] for run in runs]) for name in known}
    comparison = Comparison(scores, first.mission.unit, same_field=alike)
    if out is not None:
        from mas_planner.report.pictures.comparison import comparison_picture  # slow to import

        write_file(Path(out), comparison_picture(comparison))
    return comparison


def _scores(summary: dict[str, Any], planner: PlannerSection) -> dict[str, Any]:
    """A summary with the scores of the mission's goal and `stop_at`, or None if it has neither."""
    stop = summary.get("stop_at", {})
    classifies = planner.goal == "threshold" or "misclassified" in stop
    return summary | {
        "misclassified": summary.get("misclassified") if classifies else None,
        "reached": float(stop["reached"]) if stop else None,
        "distance": sum(summary["distance"].values()) if stop else None,
    }


def _policy_list(policies: Sequence[str], scenario: Scenario) -> list[str]:
    names = policies.split(",") if isinstance(policies, str) else policies
    names = list(dict.fromkeys(name.strip() for name in names if name.strip()))
    mission = scenario.mission
    known = policy_names(mission.family)
    if mission.motion_left_out and not mission.model.discrete:  # each gets its own default
        known = tuple(dict.fromkeys(policy_names("numbers") + policy_names("routes")))
    for name in names or [""]:
        if name not in known:
            raise InputError(f"--policies: no policy '{name}' here; {suggest(name, known)}")
    return names


def _seeds_are_alike(scenario: Scenario) -> bool:
    field, prior = scenario.mission.field, scenario.mission.prior
    if field is None or field.random or field.noise or scenario.mission.model.active_detection:
        return False
    return not (prior and prior.random)
