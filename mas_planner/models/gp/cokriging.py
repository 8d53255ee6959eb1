"""Map a quantity with the help of stand-ins: related ones that were read in many more places.

Each stand-in is mapped first. The quantity may then follow that map, in a straight line or not.
A few bottles cannot prove which model is right, so the maps of those that they favour are averaged.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax, stdtrit

from mas_planner.models.algebra import factorise, whiten
from mas_planner.models.gp.learning.fitting import Fit, Fitter, Form, Given, is_informative
from mas_planner.models.gp.learning.sites import Sites
from mas_planner.models.gp.learning.survey import Survey
from mas_planner.models.gp.posterior import Posterior, Prediction
from mas_planner.models.gp.terrain import STAND_IN

# A stand-in that makes the readings likelier by PRICE nats counts as much as no stand-in, and e
# times more for every TEMPERING beyond. A lower price lets useless ones do harm. With a tempering
# of 1, which is Bayes's rule, a lucky model takes all. Both were set on 14 pairs of real fields.
PRICE, TEMPERING = 3.0, 6.0
MIN_SITES = 8  # that a relation is learnt from; with fewer, chance passes for one. By judgement.
# These trade time for accuracy. By judgement.
MIN_WEIGHT = 0.03  # of a model whose map is worth making
NEIGHBOURS = 24  # of a stand-in's sites, that give its value at a bottle
REGRESSION_SITES = 300  # that a straight line is fitted to


class StandIn(NamedTuple):
    name: str
    posterior: Posterior

    def at(self, sites: Sites) -> np.ndarray:
        """Its values at the sites' very positions, as a cell's value would blur a calibration."""
        prior, local = self.posterior.prior, self.posterior.local
        cells = self.posterior.terrain.nearest_cells(sites.cells, sites.xy)
        depths = np.zeros(len(sites)) if sites.depths is None else sites.depths
        places = prior.places(sites.local, cells, None, depths)
        mean, variance = local.predict(places, local.one_by_one(places, NEIGHBOURS))
        values, _ = prior.in_field_units(mean, variance)
        return values


class Averaged(Posterior):
    """Several models' maps, by weight. Their errors are correlated as the first model has them."""

    def __init__(
        self, models: dict[Posterior, float], ceiling: np.ndarray, slopes: dict[Posterior, float]
    ) -> None:
        """No map counts as more than the `ceiling`. Stand-ins' errors pass on by their `slopes`."""
        first = next(iter(models))
        super().__init__(first.area, first.belief)
        self._models, self._weights = [*models], np.array([*models.values()])
        self._ceiling, self._slopes = ceiling, slopes

    def _passed_on(self, voxels: np.ndarray) -> np.ndarray:
        """(stand-ins, voxels): the standard deviation that each one's errors add to the map."""
        return np.array([slope * s.map.deviation[voxels] for s, slope in self._slopes.items()])

    def draw(self, voxels: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        deviation = self.map.deviation[voxels]
        shares = self._passed_on(voxels) / np.where(deviation > 0, deviation, np.inf)
        remainder = np.sqrt(np.maximum(1 - np.square(shares).sum(axis=0), 0))
        errors = remainder[:, None] * super().draw(voxels, count, rng)
        for stand_in, share in zip(self._slopes, shares, strict=True):
            errors += share[:, None] * stand_in.draw(voxels, count, rng)
        return np.asarray(errors)

    def predict(self, voxels: np.ndarray) -> Prediction:
        maps = [model.predict(voxels) for model in self._models]
        value = self._weights @ np.minimum([m.value for m in maps], self._ceiling[voxels])
        # A mixture's variance, Σ w (σ² + (μ - mean)²), and then the stand-ins' own.
        squares = [m.deviation**2 + (m.value - value) ** 2 for m in maps]
        total = self._weights @ np.array(squares) + np.square(self._passed_on(voxels)).sum(axis=0)
        deviation = np.sqrt(np.where(maps[0].deviation > 0, total, 0))
        mean, variance = value, (deviation / maps[0].scale) ** 2
        if self.belief.parameters.log:  # the log-normal with those moments
            positive = np.exp(self.prior.on_scale(np.maximum(value, self.readings.min() / 2)))
            variance = np.log1p(variance / positive**2)
            mean = np.log(positive) - variance / 2
        return Prediction(mean, variance, value, deviation, maps[0].scale)


class Cokriging:
    def __init__(self, alone: Survey, stand_ins: list[StandIn]) -> None:
        """`alone` is the survey of the quantity's own readings."""
        self.alone, area = alone, alone.area
        self.stand_ins = {f"{STAND_IN}{k}": stand_in for k, stand_in in enumerate(stand_ins, 1)}
        layers = {key: stand_in.posterior.map.value for key, stand_in in self.stand_ins.items()}
        self._area = replace(area, layers=area.layers | layers)

    @cached_property
    def _sites(self) -> Sites:
        return replace(self.alone.sites, area=self._area)

    @cached_property
    def _at_sites(self) -> dict[str, np.ndarray]:
        return {key: stand_in.at(self._sites) for key, stand_in in self.stand_ins.items()}

    @property
    def objection(self) -> str:
        """Why no stand-in can be used, if none can."""
        if self.alone.settings.given.is_whole:
            return "the model is given in full"
        if len(self._sites) < MIN_SITES or not self.alone.learnt.fit.parts:
            return f"a relation needs readings that differ, at {MIN_SITES} places or more"
        return ""

    @cached_property
    def fits(self) -> list[tuple[Fit, float]]:
        """The fits that stand-ins make likelier, each with the nats gained beyond their price."""
        if not self.stand_ins or self.objection:
            return []
        keys = [key for key, values in self._at_sites.items() if is_informative(values)]
        fits = [pair for key in keys for pair in self._fits_with(key)]
        features = {name for fit, gain in fits if gain > 0 for name in fit.form.features}
        if len(helpful := sorted(features & self.stand_ins.keys())) > 1:
            fits += self._fits_with(*helpful)
        return fits

    def _fits_with(self, *keys: str) -> list[tuple[Fit, float]]:
        """Add these stand-ins to the field's model, and to that of its logs if one was tried."""
        without, likelier = self.alone.learnt.fits, []
        for fit in without:
            form = replace(fit.form, features=(*fit.form.features, *keys))
            fitter = Fitter(self._sites, self.alone.settings.given, form)
            helped = fitter.best(fit.point)
            gain = (min(f.cost for f in without) - helped.cost) * fitter.site_count
            if gain > 0:
                likelier.append((helped, gain - PRICE * len(keys)))
        return likelier

    @cached_property
    def _weighed(self) -> list[tuple[Survey, float]]:
        """The surveys whose maps are averaged, each with its weight, the largest first."""
        weights = softmax(np.array([0.0, *(gain for _, gain in self.fits)]) / TEMPERING)
        surveys = [self.alone, *(self.alone.refitted(self._area, fit) for fit, _ in self.fits)]
        kept = [k for k in np.argsort(-weights, kind="stable") if weights[k] >= MIN_WEIGHT]
        return [(surveys[k], weights[k] / weights[kept].sum()) for k in kept or [0]]

    @property
    def survey(self) -> Survey:
        """The survey with the largest weight."""
        return self._weighed[0][0]

    def weight(self, key: str) -> float:
        """The total weight of the models that use a stand-in."""
        return float(sum(w for s, w in self._weighed if key in s.learnt.fit.form.features))

    @cached_property
    def posterior(self) -> Posterior:
        if all(survey is self.alone for survey, _ in self._weighed):
            return self.alone.posterior
        # Past the highest reading, a curve or a log could rise without limit. A line may not.
        ceiling = np.maximum(self.alone.posterior.map.value, self._sites.values.max())
        slopes = {}
        for key, stand_in in self.stand_ins.items():
            if weight := self.weight(key):
                slope, intercept = (self._lines[key][k]["value"] for k in ("slope", "intercept"))
                ceiling = np.maximum(ceiling, intercept + slope * stand_in.posterior.map.value)
                slopes[stand_in.posterior] = np.sqrt(weight) * slope
        return Averaged({s.posterior: weight for s, weight in self._weighed}, ceiling, slopes)

    @cached_property
    def _lines(self) -> dict[str, dict[str, Any]]:
        pairs = self._at_sites.items()
        return {key: line_through(self._sites, x) for key, x in pairs if is_informative(x)}

    def findings(self) -> dict[str, Any]:
        """For a summary, by each stand-in's name: whether it is used, and how they are related."""
        if self.stand_ins and self.objection:
            unused = {"used": False, "reason": self.objection}
            return {stand_in.name: unused for stand_in in self.stand_ins.values()}
        findings = {}
        for key, (name, _) in self.stand_ins.items():
            weight = self.weight(key)
            findings[name] = {"used": weight > 0, "weight": weight, **self._lines.get(key, {})}
        return findings

    def pairs(self) -> dict[str, np.ndarray]:
        """By the stand-in's name, (sites, 2): its value at each site, and the quantity's."""
        return {
            self.stand_ins[key].name: np.column_stack([x, self._sites.values])
            for key, x in self._at_sites.items()
        }


def line_through(sites: Sites, x: np.ndarray) -> dict[str, Any]:
    """The sites' values against `x`, by generalised least squares, with 95% intervals.

    Neighbouring residuals are alike, so ordinary least squares would claim too much.
    """
    design, y = np.column_stack([np.ones(len(x)), x - x.mean()]), sites.values
    residuals = y - design @ np.linalg.lstsq(design, y, rcond=None)[0]
    rows = np.random.default_rng(0).permutation(len(x))[:REGRESSION_SITES]
    among = np.eye(len(rows))
    if residuals.std() > 1e-9 * y.std():
        plain = Form("gp", "matern12", thesis=True)
        fit = Fitter(replace(sites, values=residuals).steady(), Given(), plain).best()
        posterior = Posterior(sites.area, fit.belief(sites.steady()))
        among = posterior.prior.among(posterior.data.places.take(rows))
    whitened = whiten(factorise(among), np.column_stack([design, y])[rows])
    white_design, white_y, freedom = whitened[:, :2], whitened[:, 2], len(rows) - 2
    inverse = np.linalg.pinv(white_design)
    coefficients = inverse @ white_y
    sd = np.sqrt(np.square(white_y - white_design @ coefficients).sum() / freedom)
    line: dict[str, Any] = {"sites": len(x), "range": [float(x.min()), float(x.max())]}
    for name, weights in (("slope", [0, 1]), ("intercept", [1, -x.mean()])):
        value = float(coefficients @ weights)
        half = float(stdtrit(freedom, 0.975) * sd * np.linalg.norm(weights @ inverse))
        line[name] = {"value": value, "interval": [value - half, value + half]}
    scatter = float(np.sqrt(np.square(y - design @ coefficients).sum() / (len(x) - 2)))
    return line | {"scatter": scatter, "correlation": float(np.corrcoef(x, y)[0, 1])}
