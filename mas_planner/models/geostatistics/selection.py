"""Try variants as a geostatistician would, one change at a time, and weigh those worth keeping."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mas_planner.models.fitting import Given
from mas_planner.models.geostatistics.kriging import EXACT_SITES, Kriging, halves
from mas_planner.models.geostatistics.likelihood import Fit, Sample
from mas_planner.models.geostatistics.terrain import GRAIN, LAND, SHORE, Terrain
from mas_planner.models.geostatistics.validation import folds_for, folds_in_time, typical_gap
from mas_planner.models.geostatistics.variant import Variant
from mas_planner.models.posterior import spread
from mas_planner.models.readings import ABOVE, BELOW, Sites

ROUGH_TO_SMOOTH = ("matern12", "matern32", "matern52", "squared_exponential")
BLOCK, MOST_BLOCKS = 170, 4  # sites in a block of the likelihood
SCORED_BLOCKS = 8
FEWEST_FOR_PARTS = 12
EVIDENCE = 0.5  # nats that a part must earn
CHANGE = 5.0, 0.02  # nats that a time scale must earn: at all, and for each site
WORSE = 0.3  # and more for each site, times the log of how much worse it predicts
NEAR_ZERO = 0.05  # of the readings' deviation: lower values would stretch their logs
# A variant's weight is its cross-validated squared error to this power, times its posterior density
# for each site to the next. Sharper weights would come to picking one, which can lose badly.
BY_ERROR, BY_EVIDENCE = -4.0, 6.0
# Of the log of a weight. A track shows a field smoother than it proves to be, far from the track.
HANDICAP = {"matern12": 0.0, "matern32": 0.4, "matern52": 1.5, "squared_exponential": 2.5}
FOR_LOGS = 3.0  # log weight for each nat by which they make a site likelier, in naming the kind


class Tried(NamedTuple):
    variant: Variant
    kriging: Kriging
    errors: np.ndarray  # (sites,): cross-validated, in the field's units; NaN where not tried
    deviations: np.ndarray  # that it expected of them

    @property
    def score(self) -> float:
        return float(np.nanmean(self.errors**2)) + 1e-300


class Trials:
    """Fits and cross-validates variants on one set of sites."""

    def __init__(
        self, terrain: Terrain, sites: Sites, given: Given, limit: float, gap: float | None = None
    ) -> None:
        """`limit` is the detection limit, for a mission that asks for `lgp`.

        `gap` is how far from any site it should predict: by default, as far as the cells are.
        """
        self.terrain, self.sites, self.given, self.limit = terrain, sites, given, limit
        self.xy, self.values = terrain.area.local(sites.xy), sites.values
        self.cells = terrain.standing_for(sites.cells, sites.xy)
        self.ages, self._spread = sites.ages, sites.in_space_and_time(self.xy)
        if self.ages is None:
            self.gap = typical_gap(terrain.area, self.xy) if gap is None else gap
            self.folds, self.stretch = folds_for(self.xy, self.gap)
        else:
            self.folds, self.stretch, self.gap = folds_in_time(terrain.area, self.xy, self.ages)
        self.blocks = halves(self._spread, BLOCK)
        self.on_centres = self._imputed = False

    def _some(self, count: int) -> list[np.ndarray]:
        chosen = np.linspace(0, len(self.blocks), count + 2)[1:-1].astype(int)
        return self.blocks if len(self.blocks) <= count else [self.blocks[k] for k in chosen]

    @cached_property
    def _fitted_blocks(self) -> list[np.ndarray]:
        """Where there are too many, some of them, and one that is spread over them all."""
        if len(self.blocks) <= MOST_BLOCKS:
            return self.blocks
        firsts = spread(self.xy, BLOCK // 2)
        wide = np.unique(np.minimum(firsts[:, None] + np.arange(2), len(self.xy) - 1))
        return [wide, *self._some(MOST_BLOCKS - 1)]

    @cached_property
    def offset(self) -> float | None:
        """To add before taking logs; None if logs are out of the question."""
        if self.given.kind or self.sites.readings.min() < 0:
            return 0.0 if self.given.kind == "lgp" else None
        return max(NEAR_ZERO * float(self.values.std()) - float(self.values.min()), 0.0)

    def scaled(self, kind: str) -> np.ndarray:
        if kind == "gp":
            return self.values
        if self.given.kind == "lgp" and not self._imputed:
            readings = self.sites.readings
            return self.sites.means(
                np.log(np.where(readings < self.limit, self.limit / 2, readings))
            )
        return np.log(
            np.maximum(
                self.values + (self.offset or 0), self.limit / 2 * bool(self.given.kind) + 1e-300
            )
        )

    def fit(self, kind: str, kernel: str, parts: list[str], start: Variant | None) -> Variant:
        values, sample = (
            self.scaled(kind),
            Sample(self.xy, self.cells, self._fitted_blocks, self.ages),
        )
        fit = Fit(
            self.terrain, sample, values, replace(self.given, kind=kind, kernel=kernel), parts
        )
        variant = fit.best(start, (self.offset or 0.0) * (kind == "lgp"))
        jacobian = values[np.concatenate(sample.blocks)].mean() * (kind == "lgp")
        return replace(variant, cost=variant.cost + float(jacobian))

    def kriging(self, variant: Variant) -> Kriging:
        places = variant.places(self.terrain, self.xy, self.cells, self.ages)
        return Kriging(variant, places, self.scaled(variant.parameters.kind))

    def judged(self, variant: Variant, everywhere: bool = False) -> Tried:
        kriging, whole = self.kriging(variant), len(self.xy) <= EXACT_SITES // 2
        few = len(self.xy) <= EXACT_SITES
        blocks = halves(self._spread, EXACT_SITES // 2) if few else self.blocks
        blocks = (
            blocks
            if everywhere or whole or len(blocks) <= SCORED_BLOCKS
            else self._some(SCORED_BLOCKS)
        )
        missed, variance = kriging.left_out(self.folds, blocks)
        expected = kriging.residuals + variant.parameters.mean - missed
        value, deviation = variant.in_field_units(expected, variance)
        return Tried(variant, kriging, value - self.values, deviation)

    def tried(self, kind: str, kernel: str, parts: list[str], start: Variant | None) -> Tried:
        return self.judged(self.fit(kind, kernel, parts, start))

    def move_to_centres(self) -> bool:
        """Put the sites at their cells' centres. False if they were there already."""
        area, inside = self.terrain.area, self.sites.cells[:, None] >= 0
        centres = np.where(inside, area.local(area.xy[self.cells]), self.xy)
        moved, self.xy, self.on_centres = np.abs(centres - self.xy).max() > 1e-3, centres, True
        return bool(moved)

    def place_sites(self, first: Variant) -> Variant:
        """Leave the sites where their readings were taken, unless the cells' centres fit better.

        They do where a value is that of a whole cell, as a pixel's or a simulation's is.
        """
        taken = self.xy
        if self.move_to_centres():
            p = first.parameters
            centred = self.fit(p.kind, p.kernel, parts_of(first), first)
            if centred.cost < first.cost:
                return centred
        self.xy, self.on_centres = taken, False
        return first

    def impute(self, variant: Variant) -> bool:
        """Give each site beyond a limit what its neighbours suggest there. False if none is."""
        censored, limits = self.sites.censored, self.sites.values
        if not censored.any() or self.given.is_whole:
            return False
        from scipy.stats import truncnorm  # slow to import

        rows, alone = np.flatnonzero(censored), np.arange(len(limits))
        low = np.where(censored == ABOVE, limits, 0)[rows]
        high = np.where(censored == BELOW, 2 * limits, np.inf)[rows]
        if variant.parameters.log:
            low, high = (
                np.log(np.maximum(low, high.min() / 20 if high.min() < np.inf else 1e-300)),
                np.log(high),
            )
        for _ in range(8):
            kriging = self.kriging(variant)
            missed, variance = kriging.left_out(alone, self.blocks)
            mean, sd = (
                (kriging.residuals + variant.parameters.mean - missed)[rows],
                np.sqrt(variance[rows]),
            )
            found = truncnorm.mean((low - mean) / sd, (high - mean) / sd, mean, sd)
            found = np.clip(np.nan_to_num(found), low, high)
            self.values, self._imputed = self.values.copy(), True
            self.values[rows] = (
                self.values[rows] + (np.exp(found) if variant.parameters.log else found)
            ) / 2
        return True


def parts_of(variant: Variant) -> list[str]:
    return [GRAIN] * variant.has_grain + list(variant.parts)


def first_parts(trials: Trials) -> tuple[list[str], list[str]]:
    """The parts that every variant has, and those that must earn their place."""
    given, terrain = trials.given, trials.terrain
    if given.is_whole:
        return terrain.covariates, []
    round_ = given.length_scale is not None and given.length_scale[0] == given.length_scale[1]
    optional = [*terrain.covariates, *[SHORE] * terrain.has(SHORE), *[GRAIN] * (not round_)]
    return [LAND] * terrain.has(LAND), optional * (len(trials.xy) >= FEWEST_FOR_PARTS)


def shows_change(trials: Trials) -> bool:
    """Whether visits are much likelier in a field that changes than in a steady one."""
    given, parts, ages = trials.given, first_parts(trials)[0], trials.ages
    if ages is None or len(ages) < FEWEST_FOR_PARTS or not np.ptp(ages):
        return False
    kind, kernel, trials.ages = given.kind or "gp", given.kernel or "matern32", None
    steady = trials.place_sites(trials.fit(kind, kernel, parts, None))
    trials.ages, sites = ages, min(len(ages), BLOCK * MOST_BLOCKS)
    gain = steady.cost - trials.fit(kind, kernel, parts, steady).cost
    return gain * sites > CHANGE[0] + CHANGE[1] * sites


def select(trials: Trials) -> list[Tried]:
    """The variants worth blending."""
    given, kind = trials.given, trials.given.kind or "gp"
    (parts, optional), kernels = (
        first_parts(trials),
        [given.kernel] if given.kernel else ROUGH_TO_SMOOTH,
    )
    sites = min(len(trials.xy), BLOCK * MOST_BLOCKS)

    # A first fit settles where the sites are, and what lies beyond an instrument's limits.
    first = trials.fit(kind, given.kernel or "matern32", parts, None)
    first = first if given.is_whole else trials.place_sites(first)
    if trials.impute(first):
        first = trials.fit(kind, first.parameters.kernel, parts, first)
    plain = [trials.judged(first)]
    if not given.kernel:
        plain.append(trials.tried(kind, "matern12", parts, first))
    best = hedge = plain[int(np.argmax(weights_of(plain)))]

    # Each part stays only if it earns its place, and does not predict worse.
    for part in optional:
        more = trials.tried(kind, best.variant.parameters.kernel, [*parts, part], best.variant)
        gain, ratio = (best.variant.cost - more.variant.cost) * sites, more.score / best.score
        if gain - EVIDENCE > WORSE * np.log(ratio) * sites:
            best, parts = more, [*parts, part]

    # Then the other kernels, ever smoother while that helps.
    found = {t.variant.parameters.kernel: t for t in (plain if best is hedge else [best])}
    for k, kernel in enumerate(kernels):
        if k >= 2 and found[kernels[k - 1]].variant.cost > found[kernels[k - 2]].variant.cost:
            break
        if kernel not in found:
            found[kernel] = trials.tried(
                kind, kernel, parts, found[kernels[k - 1]].variant if k else best.variant
            )
    chosen = [*found.values(), *[hedge] * (best is not hedge)]

    # And the logs, where the readings are amounts that vary enough for it to matter.
    if (
        not given.kind
        and trials.offset is not None
        and trials.values.std() > 0.15 * trials.values.mean()
    ):
        like = chosen[int(np.argmax(weights_of(chosen[: len(found)])))].variant
        chosen.append(trials.tried("lgp", like.parameters.kernel, parts, like))
    return chosen


def weights_of(tried: list[Tried]) -> np.ndarray:
    """They add up to 1."""
    costs, logs = (
        np.array(a)
        for a in zip(*((t.variant.cost, t.variant.parameters.log) for t in tried), strict=True)
    )
    least = np.array([costs[logs == log].min() for log in logs])
    # Logs are far likelier wherever low values are common, which says little of the large errors.
    # So the evidence counts only among variants of one kind.
    merit = BY_EVIDENCE * (least - costs) + BY_ERROR * np.log([t.score for t in tried])
    merit -= [HANDICAP[t.variant.parameters.kernel] for t in tried]
    weights = np.exp(np.nan_to_num(merit - np.nanmax(merit), nan=-np.inf))
    return np.asarray(weights / weights.sum())


def leader(tried: list[Tried]) -> Tried:
    """The one to report. A mission file cannot state an offset, so it never has one."""
    best = {
        t.variant.parameters.kind: t
        for t in (tried[k] for k in np.argsort(weights_of(tried)))
        if not t.variant.offset
    }
    return max(best.values(), key=lambda t: BY_ERROR * np.log(t.score) - FOR_LOGS * t.variant.cost)
