"""Random numbers for compiled code. The state is an array, so that a run repeats exactly."""

import numpy as np

from mas_planner.compiling import inner


def random_source(seed: int, stream: int) -> np.ndarray:
    """(1,): the state of a generator. The streams of one seed start at unrelated places."""
    return np.random.default_rng([seed, stream]).integers(1, 2**31 - 1, 1, np.int64)


@inner
def uniform(source: np.ndarray) -> float:
    """A number between 0 and 1, by Park and Miller's generator. It advances `source`."""
    source[0] = source[0] * 48271 % 2147483647
    return source[0] / 2147483647
