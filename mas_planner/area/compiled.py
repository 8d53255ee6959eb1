"""How the hot loops are compiled.

Reference counting is off, as it costs more than the arithmetic in short loops. So compiled
functions cannot allocate: callers pass the scratch arrays in.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},  # keeps infinities meaningful
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "forceinline": True,  # or else fresh code and cached code would round differently
}

# Widens an index, so that no function is compiled a second time for a narrower one.
int64: Callable[[Any], Any] = np.int64


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that Python calls: cached on disk, and releasing the GIL."""
    return numba.njit(cache=True, nogil=True, **OPTIONS)(function)


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that only compiled code calls. It compiles sooner without a wrapper."""
    return numba.extending.register_jitable(**OPTIONS)(function)
