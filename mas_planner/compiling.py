"""How the hot loops are compiled.

Reference counting is off, as it costs more than the arithmetic in short loops. So compiled
functions cannot allocate: callers pass the scratch arrays in.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache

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
    dispatcher = numba.njit(nogil=True, **OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = _Cache(function)
    return dispatcher


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that only compiled code calls. It compiles sooner without a wrapper."""
    return numba.extending.register_jitable(**OPTIONS)(function)


class _Cache(FunctionCache):
    """Numba's own looks only at a function's file, and so misses edits to what that inlines."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        parts = sorted({*_ingredients(self._py_func, set()), Path(__file__).read_bytes()})
        return *super()._index_key(signature, codegen), hashlib.sha256(b"".join(parts)).hexdigest()


def _ingredients(function: Any, seen: set[Any]) -> Iterator[bytes]:
    """The source files of the functions that it calls, at any depth, and the constants they use."""
    seen.add(function)
    yield Path(inspect.getfile(function)).read_bytes()
    names, package = set(_names(function.__code__)), function.__module__.partition(".")[0]
    own = [function.__globals__.get(name) for name in names]
    modules = (m for m in own if isinstance(m, ModuleType) and m.__name__.startswith(package))
    for value in own + [getattr(module, name, None) for module in modules for name in names]:
        value = getattr(value, "py_func", getattr(value, "_defn", value))
        if inspect.isfunction(value) and value.__module__.startswith(package) and value not in seen:
            yield from _ingredients(value, seen)
        elif isinstance(value, int | float | tuple | np.ndarray):
            yield value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for nested in code.co_consts:
        yield from _names(nested) if isinstance(nested, CodeType) else ()
