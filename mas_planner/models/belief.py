"""What is known of the field at one moment."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import KDTree

from mas_planner.area.geometry.thinning import spread
from mas_planner.area.grid import Area
from mas_planner.models.kernels import KERNELS, Parameters, Parts, padded


@dataclass(frozen=True, eq=False)
class Belief:
    """The model's parameters and one site for each cell that has readings.

    A cell may have a site for each level of a volume, and for each visit in a field that changes.
    The first six fields are the stationary GP of the papers, which is all that most planners use.
    `Posterior` uses the rest too.
    """

    parameters: Parameters
    cells: np.ndarray  # (sites,): -1 outside the area
    xy: np.ndarray  # (sites, 2): the mean position of the cell's readings
    values: np.ndarray  # (sites,): their mean, on the log scale for the log-GP
    # (sites,): each one's squared cross-validation residual over its kriging variance, or NaN.
    # It is None for a model that is given in full, whose roughness is the same everywhere.
    misses: np.ndarray | None = None
    # (sites,): in a field that changes, the metres away that each counts as, for its age.
    staleness: np.ndarray | None = None
    ages: np.ndarray | None = None  # (sites,): the same in seconds
    times: np.ndarray | None = None  # (sites,): and the mission seconds of each one's first reading
    parts: Parts | None = None
    # (sites, sites): the covariance of the sensors' noise in them, over that of one reading.
    noise: csr_matrix | None = None
    # (sites, k): errors that many sites share, as from an offset; each at one standard deviation.
    shared_errors: np.ndarray | None = None
    # From cross-validation: the mean metres from a left-out site to the nearest kept one, and the
    # factor on the kriging standard deviations that makes the error bars hold.
    checked_gap: float = 0.0
    bar_factor: float = 1.0
    taken: int = 0  # readings in the mission so far
    depths: np.ndarray | None = None  # (sites,): in a volume, the mean depth of its readings
    # At `probes_of(area, NEED_PROBES)`: the error of any further quantities, over this one's mean.
    need: np.ndarray | None = None

    @property
    def current(self) -> np.ndarray:
        """(sites,): whether each gives the present value of a cell."""
        inside = self.cells >= 0
        return inside if self.staleness is None else inside & (self.staleness == 0)

    @property
    def sampled(self) -> np.ndarray:
        return self.cells[self.current]

    @property
    def keys(self) -> np.ndarray:
        """(sites,): a key for each, to find with `np.isin` those that another belief has too."""
        return np.asarray(self.cells + 1j * (self.values if self.times is None else self.times))

    @property
    def places(self) -> np.ndarray:
        """`xy`, with any staleness as a third coordinate."""
        return self.xy if self.staleness is None else np.column_stack([self.xy, self.staleness])

    def subset(self, sites: np.ndarray) -> "Belief":
        names = "cells", "xy", "values", "misses", "staleness", "ages", "times", "shared_errors"
        columns = {n: a[sites] for n in (*names, "depths") if (a := getattr(self, n)) is not None}
        noise = None if self.noise is None else self.noise[sites][:, sites]
        return replace(self, **columns, noise=noise)

    def aged(self, ages: np.ndarray) -> "Belief":
        """The same sites with these `ages`, in seconds, and the staleness that follows."""
        p, lasting = self.parameters, self.parts.lasting if self.parts else 0.0
        lengths = ages / p.time_scale
        if lasting:  # find the distance at which a new reading would be as well correlated
            correlation, distances = KERNELS[p.kernel].correlation, np.linspace(0, 2.5, 500) ** 2
            with_now = lasting + (1 - lasting) * correlation(lengths**2)
            lengths = np.interp(-with_now, -correlation(distances**2), distances) * (ages > 0)
        return replace(self, ages=ages, staleness=lengths * p.length)

    def standardised(self, area: Area) -> "Belief":
        """Its stationary GP, with mean 0, local positions and, for the GP, signal variance 1.

        Rounded, so that a planner gets the same bits whatever the unit or the origin.
        """
        p = self.parameters
        unit = 1.0 if p.log else p.signal_variance
        standard = replace(
            p,
            mean=0.0,
            length_scale=(significant(p.length_scale[0]), significant(p.length_scale[1])),
            signal_variance=significant(p.signal_variance / unit),
            noise_variance=significant(p.noise_variance / unit),
            angle=significant(p.angle),
        )
        values = rounded((self.values - p.mean) / np.sqrt(unit))
        xy = area.local(self.xy)
        return Belief(
            standard, self.cells, xy, values, self.misses, self.staleness, self.ages, self.times
        )


def nearest_sites(belief: Belief, xy: np.ndarray, most: int) -> Belief:
    """The belief cut down to the `most` sites that are most informative of the positions `xy`."""
    if len(belief.values) <= most:
        return belief
    return belief.subset(most_informative(belief, xy, most))


def most_informative(belief: Belief, xy: np.ndarray, most: int) -> np.ndarray:
    """Rows of up to `most` sites: half are the nearest to `xy`, and half are spread beyond them."""
    sites = belief.parameters.scaled(belief.places)
    distance, _ = KDTree(belief.parameters.scaled(padded(xy, sites))).query(sites)
    order = np.argsort(distance, kind="stable")
    close, far = order[: most // 2], order[most // 2 :]
    correlated = int((distance[far] < 3).sum())  # three length scales is the practical range
    far = far[: max(correlated, most - len(close))]
    return np.sort(np.concatenate([close, far[spread(sites[far, :2], most // 2)]]))


def rounded(values: np.ndarray) -> np.ndarray:
    """Standardised values, without the last bits that a change of unit disturbs."""
    return np.round(values * 2.0**28) / 2.0**28 + 0.0  # adding 0 turns -0.0 into 0.0


def significant(value: float) -> float:
    return float(f"{value:.9g}")
