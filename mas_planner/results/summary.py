"""The tables and the summary of a run, all from its journal."""

from copy import copy
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.area.place import area_place
from mas_planner.errors import InputError, suggest
from mas_planner.files.text import write_file
from mas_planner.files.writers.tables import to_json
from mas_planner.journal.hearing import Hearing
from mas_planner.journal.journal import Journal
from mas_planner.journal.locks import is_attended
from mas_planner.journal.records import COMPLETE, GOOD_ENOUGH, observations_of
from mas_planner.journal.world import World
from mas_planner.models.estimates import ClassEstimate, Estimate, FieldEstimate, estimator
from mas_planner.models.gp.cokriging import Cokriging, StandIn
from mas_planner.models.gp.learning import description
from mas_planner.models.gp.learning.model import Model
from mas_planner.models.gp.learning.sites import voxel_keys
from mas_planner.models.gp.learning.survey import Survey
from mas_planner.models.gp.terrain import COVARIATE
from mas_planner.models.observations import Observations
from mas_planner.models.registry import AnyBelief, FieldModel
from mas_planner.models.statistics.strata import at_the_bed, cline
from mas_planner.planners.settings import solver_in_words
from mas_planner.results.classes import class_areas
from mas_planner.results.modelling import make_model
from mas_planner.results.quantities import covariate_name, keys_of, notes_on_others, summaries_of
from mas_planner.results.replay import Replay, replay
from mas_planner.results.stopping import LIMIT_SHARE, StopRule
from mas_planner.results.tables import write_tables
from mas_planner.results.totals import totals_of
from mas_planner.results.travel import travel_of, with_last_heard

SUMMARY_FORMAT = 1
DIED = "its processes died before it ended; `run --resume` goes on from there"
# A stand-in is read in so many times the voxels of the quantity that it helps. With fewer it takes
# time, and adds little. By judgement.
STAND_IN_DENSITY = 2


class Results:
    """The results of a run's first quantity. Each further one has Results of its own."""

    def __init__(self, journal: Journal) -> None:
        # First, or a run that ends meanwhile would seem to have died.
        attended = is_attended(journal.path.parent) if journal.path else None
        self.written_at = journal.path.stat().st_mtime if journal.path else 0.0
        world = journal.world()
        self.baseline: Results | None = None  # the same mission by another policy
        mission, self.amendments = journal.mission(), journal.amendments()
        self.status, self.decisions = journal.status(), journal.decisions()
        readings, track = journal.readings(), journal.track()
        self.began = began = journal.began() or 0.0
        speedup = journal.get("speedup")
        self._stopped_early = (journal.get("shortfall") or np.inf) <= 1  # by `stop_at`
        self.robots = journal.get("robots") or {}  # by name: the last state, reason and position
        self.hearing = Hearing.from_fact(journal.get("hearing"))
        self.is_simulation = bool(journal.get("simulated"))
        self.is_attended = not self.status.over if attended is None else attended
        track = with_last_heard(track, self.robots, self.hearing, self.status.over)

        self.track: dict[str, Any] = {"robot": [point.robot for point in track]}
        for name in ("x", "y", "time", "depth"):
            self.track[name] = np.array([getattr(point, name) for point in track], float)
        # Each row of these is a time, the RMSE expected then, and that expected at the end.
        self.outlooks = np.array(journal.get("outlooks") or [], float).reshape(-1, 3)

        # Put the times in mission seconds.
        self.track["time"] = np.round((self.track["time"] - began) * speedup, 6)
        self.decisions[:, 0] = (self.decisions[:, 0] - began) * speedup
        self.outlooks[:, 0] = np.maximum(self.outlooks[:, 0] - began, 0) * speedup

        def observed(quantity: str) -> Observations:
            return observations_of([r for r in readings if r.quantity == quantity], began, speedup)

        self.further: dict[str, Results] = {}
        for name in world.others:
            self.further[name] = other = copy(self)
            other._set_quantity(world.for_quantity(name), keys_of(mission, name), observed(name))
        self._set_quantity(world, mission, observed(""), journal.get("model"))
        self._all = [self, *self.further.values()]
        for other in self.further.values():
            other.further, other._all = {}, self._all

    def _set_quantity(
        self, world: World, mission: dict[str, Any], rows: Observations, memory: Any = None
    ) -> None:
        """Set all that differs from one quantity to another."""
        self.world, self.mission, self.observations, self._memory = world, mission, rows, memory
        self.samples: dict[str, Any] = {"robot": rows.instrument.tolist()}
        self.samples |= {"x": rows.xy[:, 0], "y": rows.xy[:, 1], "value": rows.value}
        self.samples |= {"time": rows.time, "depth": rows.depth}
        self.stop_rule = StopRule.of(mission) if mission["robots"] else None

    @property
    def has_died(self) -> bool:
        return not (self.status.over or self.is_attended)

    @cached_property
    def others(self) -> dict[str, "Results"]:
        """The results of the further quantities that have readings, and so maps."""
        return {name: other for name, other in self.further.items() if other._voxels_read}

    @cached_property
    def _voxels_read(self) -> int:
        rows = Observations.joined([self.world.prior, self.observations])
        return len(np.unique(voxel_keys(self.world.area, rows[rows.usable])))

    @cached_property
    def model(self) -> FieldModel:
        model = make_model(self.world, self.mission, self._memory)
        model.add(self.observations)
        return model

    def of_quantity(self, name: str | None) -> "Results":
        """The results of a quantity that has a map; with no name, of the first."""
        by_name = {self.world.quantity: self, **self.others}
        if name is not None and name not in by_name:
            raise InputError(f"--quantity: the run has no '{name}'; {suggest(name, by_name)}")
        return self if name is None else by_name[name]

    @cached_property
    def truth(self) -> np.ndarray | None:
        """Any simulated truth by voxel, at the time of the last reading."""
        history, last = self.world.history, float(self.samples["time"].max(initial=0))
        return history.at(last) if history else self.world.truth

    @cached_property
    def cokriging(self) -> Cokriging | None:
        """The field with any stand-ins that help it; None for a field of classes."""
        if not isinstance(self.model, Model):
            return None
        helpers = [other for other in self._all if other._may_help(self)]
        maps = [StandIn(h.world.quantity, h.cokriging.posterior) for h in helpers if h.cokriging]
        return Cokriging(self.model.survey(), maps)

    def _may_help(self, other: "Results") -> bool:
        """Whether this may be a stand-in for the other: a covariate, or read in far more places."""
        if other.mission.get("is_covariate") or not other._voxels_read:
            return False
        is_denser = self._voxels_read > STAND_IN_DENSITY * other._voxels_read
        return self.mission.get("is_covariate") or is_denser

    @property
    def survey(self) -> Survey | None:
        return self.cokriging.survey if self.cokriging else None

    @cached_property
    def estimate(self) -> Estimate:
        if self.cokriging:
            return FieldEstimate(self.cokriging.posterior)
        return estimator(self.world.area, self.mission["model"])(self.model.belief())

    @property
    def belief(self) -> AnyBelief:
        return self.estimate.belief

    @cached_property
    def replay(self) -> Replay:
        return replay(self.world, self.observations, self.mission["model"], self.estimate)

    @cached_property
    def shortfall(self) -> float:
        assert self.stop_rule is not None
        learnt = self.survey is not None and not self.survey.settings.given.is_whole
        return self.stop_rule.shortfall(self.world.area, self.estimate, learnt)

    @cached_property
    def summary(self) -> dict[str, Any]:
        world, estimate, robots = self.world, self.estimate, self.mission["robots"]
        on_model = description.notes_on(self.survey) if self.survey else self.model.notes()
        notes = [*world.notes, *self.status.notes, *on_model, *estimate.notes()]
        keys = self.mission["model"]
        settings = self.survey.settings if self.survey else None
        if settings and not (settings.thesis or settings.given.is_whole or "keep_outliers" in keys):
            notes.append(
                "release 0.2.0 stored this run. Its map has been learnt again from the same "
                "readings, and may differ from the one that was written then"
            )
        totals = totals_of(world, estimate, self.mission["threshold"], self.truth, self.survey)
        notes += totals.pop("notes", [])
        return {
            "format": SUMMARY_FORMAT,
            "status": self.status.state,
            "reason": self._reason(),
            "policy": self.mission["planner"]["policy"] if robots else None,
            "solver": solver_in_words(self.status.solvers, self.mission["planner"]["policy"]),
            "motion": self.mission["planner"]["motion"] if robots else None,
            "quantity": world.quantity,
            "unit": self.mission["unit"],
            "map_units": f"{self.mission['unit'] or 'the units of ' + world.quantity}, not logs",
            "samples": self.sample_count,
            "set_aside": self.model.set_aside,
            "place": area_place(world.area)._asdict(),
            **self._volume(),
            **travel_of(self),
            **self._expected_rmse(),
            "slowest_decision": max(self.decisions[:, 3].tolist(), default=None),
            "model": self.belief.parameters.as_dict(),
            **self._findings(),
            **estimate.scores(self.truth),
            **self._over_time(),
            **totals,
            **self._classes(),
            **self._stop_at(),
            **({"baseline": as_baseline(self.baseline.summary)} if self.baseline else {}),
            **({"amendments": [a.summary() for a in self.amendments]} if robots else {}),
            **({"quantities": summaries_of(self)} if self.further else {}),
            "incidents": list(self.status.incidents),
            "notes": notes + notes_on_others(self, notes),
        }

    def _volume(self) -> dict[str, Any]:
        if not (levels := self.world.area.levels):
            return {}
        voxels, depths = self.world.area.voxels, self.strata["cline"]["depth"]
        clear = depths[np.isfinite(depths)]
        volume = {"size": float(voxels.sizes.sum()), "voxels": voxels.size}
        volume |= {"levels": int(voxels.counts.max()), "deepest": float(levels.bed.max())}
        layer = {"share": len(clear) / len(depths), "depth": None, "range": None}
        if len(clear):
            layer["depth"] = float(np.median(clear))
            layer["range"] = np.quantile(clear, [0.1, 0.9]).tolist()
        return {"volume": volume, "cline": layer}

    def _classes(self) -> dict[str, Any]:
        if not isinstance(self.estimate, ClassEstimate):
            return {}
        return {"classes": class_areas(self.mission, self.estimate, self.truth)}

    def _over_time(self) -> dict[str, Any]:
        if not (self.world.history and self.mission["robots"]):
            return {}
        # The first frame is from before any reading, and is the same for every policy.
        frames = self.replay.frames[1:] or self.replay.frames
        errors = [np.mean((frame.estimate.value - frame.truth) ** 2) for frame in frames]
        return {"rmse_over_time": float(np.sqrt(np.mean(errors)))}

    def _stop_at(self) -> dict[str, Any]:
        if not (rule := self.stop_rule):
            return {}
        expected = rule.expected(self.world.area, self.estimate)
        reached = self._stopped_early
        if not reached and expected <= rule.limit:
            reached = self.shortfall <= 1 / LIMIT_SHARE
        return {"stop_at": {rule.measure: rule.limit, "expected": expected, "reached": reached}}

    def _reason(self) -> str:
        """Under `stop_at`, a complete mission says what ended it."""
        if self.has_died:
            return DIED
        verdict = self.status.state == COMPLETE and self._stop_at().get("stop_at")
        if not verdict:
            return self.status.reason
        ended = GOOD_ENOUGH if verdict["reached"] else "the budget ended first, short of stop_at"
        rest = self.status.reason.replace(GOOD_ENOUGH, "").strip("; ")
        return f"{ended}; {rest}" if rest else ended

    def _findings(self) -> dict[str, Any]:
        if not self.cokriging:
            return {"outliers": []}
        covariates = enumerate(self.mission["model"].get("covariates", []), 1)
        names = {f"{COVARIATE}{k}": covariate_name(keys) for k, keys in covariates}
        survey, stand_ins = self.cokriging.survey, self.cokriging.findings()
        parts = survey.learnt.fits[0].form.features
        used = {
            name: stand_ins.get(name, {}).get("used", key in parts) for key, name in names.items()
        }
        return description.findings(survey, used) | ({"stand_ins": stand_ins} if stand_ins else {})

    def _expected_rmse(self) -> dict[str, Any]:
        if self.mission["model"]["classes"]:
            return {}
        now = float(np.sqrt(np.mean(self.estimate.uncertainty**2)))
        at_end = now if self.status.state == COMPLETE else self.status.rmse_at_end
        return {"expected_rmse": {"now": now, "at_end": min(at_end, now) if at_end >= 0 else None}}

    @property
    def sample_count(self) -> int:
        """The number of the robots' samples; or with no robots, of the readings."""
        return len(self.observations) if self.mission["robots"] else self.world.usable_prior

    @property
    def title(self) -> str:
        if not self.mission["robots"]:
            return f"{self.world.quantity}: a map from {self.sample_count:,} readings"
        policy = self.mission["planner"]["policy"]
        return f"{self.world.quantity}: {self.sample_count} samples, policy {policy}"

    @property
    def label(self) -> str:
        return label_of(self.world.quantity, self.mission["unit"])

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """The map's columns by name, with one row for each voxel."""
        threshold = self.mission["threshold"]
        above = {} if threshold is None else {"chance_above": self.estimate.chance_above(threshold)}
        return self.estimate.columns | above

    @cached_property
    def strata(self) -> dict[str, dict[str, np.ndarray]]:
        """A volume's flat maps, by the names of their files; none if it is flat itself."""
        voxels, estimate = self.world.area.voxels, self.estimate
        if not voxels.levels:
            return {}
        sharpest = cline(voxels, estimate.value, estimate.uncertainty)
        return {"at_bed": at_the_bed(voxels, self.columns), "cline": sharpest}

    def rows_of(self, table: dict[str, Any], robot: str) -> np.ndarray:
        """(n, 4): one robot's rows of the track or the samples, as x, y, time and depth."""
        mine = np.array(table["robot"], object) == robot
        return np.column_stack([table[name][mine] for name in ("x", "y", "time", "depth")])

    def write(self, out: Path) -> None:
        """Write the tables, and then the summary, so whoever sees that can read the rest."""
        write_tables(self, out)
        write_file(out / "summary.json", to_json(self.summary) + "\n")


def label_of(quantity: str, unit: str | None) -> str:
    return f"{quantity} ({unit})" if unit else quantity


def as_baseline(summary: dict[str, Any]) -> dict[str, Any]:
    keys = "policy", "distance", "err", "rmse", "rmse_over_time", "misclassified", "accuracy"
    return {key: summary[key] for key in keys if key in summary}
