"""The values at which a map's isolines are drawn."""

import numpy as np

from mas_planner.errors import InputError
from mas_planner.report.scales import SKEWED_PEAK, round_values

# More levels show more detail, in a larger and a busier file. By judgement.
MAX_LEVELS = 1000
DEFAULT_BANDS = 12  # at most, where no step is given


def isoline_levels(values: np.ndarray, step: float | None = None) -> list[float]:
    """The multiples of `step` that lie among the values, ascending; or with none, round numbers."""
    low, high = float(values.min()), float(values.max())
    if high - low <= 1e-9 * np.abs(values).max():  # it is flat but for rounding
        return []
    if step is not None:
        if (high - low) / step > MAX_LEVELS:
            raise InputError(
                f"--contours {step:g}: the map runs from {low:g} to {high:g}, so that "
                f"would be over {MAX_LEVELS:,} levels; give a larger step, or leave it out"
            )
        levels = step * np.arange(np.floor(low / step), np.ceil(high / step) + 1)
    elif low > 0 and high > SKEWED_PEAK * np.median(values):
        decades = 10.0 ** (np.floor(np.log10(high)) + np.arange(-4, 1))
        levels = np.outer(decades, [1, 2, 5] if high > 50 * low else [1, 1.5, 2, 3, 5, 7]).ravel()
        levels = levels[levels < high][1 - DEFAULT_BANDS :]
    else:
        levels = round_values(low, high, DEFAULT_BANDS)
    rounded = (float(f"{level:.13g}") + 0.0 for level in levels)  # 3 × 0.1 is not 0.3
    return [level for level in rounded if low < level < high]
