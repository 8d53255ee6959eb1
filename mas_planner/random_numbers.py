"""Random numbers for compiled code. The state is an array, so that a run repeats exactly."""

import numpy as np

from mas_planner.compiling import inner


def random_source(seed: int, stream: int) -> np.ndarray:
    return np.random.default_rng([seed, stream]).integers(1, 2**31 - 1, 1, np.int64)


@inner
def uniform(source: np.ndarray) -> float:
    """Park and Miller's generator."""
    source[0] = source[0] * 48271 % 2147483647
    return source[0] / 2147483647
