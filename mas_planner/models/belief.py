"""What is known of the field at one moment."""

from dataclasses import dataclass, replace

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.kernels import Parameters


@dataclass(frozen=True, eq=False)
class Belief:
    """The model's parameters and one site for each cell that has readings.

    In a field that changes, a cell may have a site for each visit.
    """

    parameters: Parameters
    cells: np.ndarray  # (sites,): -1 outside the area
    xy: np.ndarray  # (sites, 2): the mean position of the cell's readings
    values: np.ndarray  # (sites,): their mean, on the log scale for the log-GP
    # (sites,): how badly each is foretold by the others, in variances; NaN if it was not tried.
    # It is None for a model that is given in full, whose roughness is the same everywhere.
    misses: np.ndarray | None = None
    # (sites,): in a field that changes, the metres away that each counts as, for its age.
    staleness: np.ndarray | None = None

    @property
    def current(self) -> np.ndarray:
        """(sites,): whether each gives the present value of a cell."""
        return (self.cells >= 0) & (self.staleness is None or self.staleness == 0)

    @property
    def sampled(self) -> np.ndarray:
        return self.cells[self.current]

    @property
    def keys(self) -> np.ndarray:
        """(sites,): they tell which sites another belief has too."""
        return np.asarray(self.cells + 1j * self.values)

    @property
    def places(self) -> np.ndarray:
        """`xy`, with any staleness as a third coordinate."""
        return self.xy if self.staleness is None else np.column_stack([self.xy, self.staleness])

    def subset(self, sites: np.ndarray) -> "Belief":
        stale = None if self.staleness is None else self.staleness[sites]
        columns = self.cells[sites], self.xy[sites], self.values[sites]
        return Belief(self.parameters, *columns, None, stale)

    def standardised(self, area: Area) -> "Belief":
        """The same belief with mean 0, local positions and, for the GP, signal variance 1.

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
        return replace(self, parameters=standard, xy=area.local(self.xy), values=values)


def rounded(values: np.ndarray) -> np.ndarray:
    """Standardised values, without the last bits that a change of unit disturbs."""
    return np.round(values * 2.0**28) / 2.0**28 + 0.0


def significant(value: float) -> float:
    return float(f"{value:.9g}")


def in_field_units(
    parameters: Parameters, mean: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The unbiased map and its standard deviation, from the moments on the model's scale."""
    if not parameters.log:
        return mean, np.sqrt(variance)
    expected = np.exp(np.minimum(mean + variance / 2, 350))
    return expected, expected * np.sqrt(np.expm1(np.minimum(variance, 350)))
