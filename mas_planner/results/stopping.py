"""`stop_at`: how far a map is from being good enough."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from mas_planner.area.grid import Area
from mas_planner.models.estimates import Estimate, FieldEstimate

# These trade stopping sooner against stopping on a map that is worse than it seems. By judgement.
WIDEST_GAP = 0.17  # of the area's side: nine cells in ten must be so near to a reading
LIMIT_SHARE = 0.95  # to aim for, as readings on the way home may show that the field is rougher
FIRST_CHECK = 12  # readings
# These trade the time spent on checks against noticing late. By judgement.
MAX_GAP_SHORTFALL = 1.6  # the most that gaps alone count for
CHECK_GROWTH = 1.08, 1.5  # the least and the most by which the readings grow between checks


@dataclass(frozen=True)
class StopRule:
    measure: str  # "rmse" or "misclassified"
    limit: float
    threshold: float | None

    @classmethod
    def of(cls, mission: dict[str, Any]) -> "StopRule | None":
        for measure, limit in (mission["planner"].get("stop_at") or {}).items():
            if limit is not None:
                return cls(measure, limit, mission["threshold"])
        return None

    def expected(self, area: Area, estimate: Estimate) -> float:
        """The measure, as the model expects it of this map."""
        if self.measure == "rmse":
            return float(np.sqrt(np.mean(estimate.uncertainty**2)))
        if self.threshold is None:  # of classes
            return float(estimate.uncertainty.mean())
        chance = estimate.chance_above(self.threshold)
        return float(np.average(np.minimum(chance, 1 - chance), weights=area.voxels.sizes))

    def shortfall(self, area: Area, estimate: Estimate, learnt: bool) -> float:
        """The expected error over the one to stop at. At 1 or less, the map is good enough.

        A `learnt` model knows only the parts that it has seen, so it must have seen them all.
        """
        ratio = self.expected(area, estimate) / (LIMIT_SHARE * self.limit)
        return max(ratio, min(_gap(area, estimate), MAX_GAP_SHORTFALL)) if learnt else ratio


def _gap(area: Area, estimate: Estimate) -> float:
    """How far the cells are from the readings, over how far they may be."""
    xy, widest = estimate.belief.xy, WIDEST_GAP * area.side
    if len(xy) < FIRST_CHECK:
        return np.inf
    if isinstance(estimate, FieldEstimate) and estimate.posterior.has_unread_depths:
        return np.inf
    gaps = KDTree(xy).query(area.xy[:: 1 + area.size // 5000])[0]
    return float(np.quantile(gaps, 0.9) / max(widest, 1.01 * area.cell.max()))


def next_check(readings: int, shortfall: float) -> float:
    """The count of readings at which to check again: after about half of those still needed."""
    return readings * float(np.clip(np.nan_to_num(shortfall, nan=2) ** 0.6, *CHECK_GROWTH))
