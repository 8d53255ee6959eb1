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
    """Compile a function that Python calls. It is cached on disk, and releases the GIL.

    Numba's cache looks only at a function's own file, and so misses edits to what it inlines. A
    private hook adds those to the key. Without the hook, delete `__pycache__` after such an edit.
    """
    dispatcher = numba.njit(nogil=True, cache=True, **OPTIONS)(function)
    cache: Any = getattr(dispatcher, "_cache", None)
    if plain_key := getattr(cache, "_index_key", None):
        cache._index_key = lambda *arguments: (plain_key(*arguments), _digest(function))
    return dispatcher


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only compiled code calls, which is quicker with no Python wrapper."""
    return numba.extending.register_jitable(**OPTIONS)(function)


def _digest(function: Callable[..., Any]) -> str:
    parts = {*_dependencies(function, set()), Path(__file__).read_bytes()}
    return hashlib.sha256(b"".join(sorted(parts))).hexdigest()


def _dependencies(function: Any, seen: set[Any]) -> Iterator[bytes]:
    """The source files of a function and of all that it calls, and the constants that they use."""
    seen.add(function)
    yield Path(inspect.getfile(function)).read_bytes()
    names, package = set(_names(function.__code__)), function.__module__.partition(".")[0]
    values = [function.__globals__.get(name) for name in names]
    modules = [m for m in values if isinstance(m, ModuleType) and m.__name__.startswith(package)]
    values += [getattr(module, name, None) for module in modules for name in names]
    for value in values:
        value = getattr(value, "py_func", getattr(value, "_defn", value))  # unwrap numba's objects
        if inspect.isfunction(value) and value.__module__.startswith(package) and value not in seen:
            yield from _dependencies(value, seen)
        elif isinstance(value, int | float | tuple | np.ndarray):
            yield value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for nested in code.co_consts:
        if isinstance(nested, CodeType):
            yield from _names(nested)
