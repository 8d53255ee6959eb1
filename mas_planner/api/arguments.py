"""Refuse a public function's argument that is of the wrong type, and say what it takes."""

import inspect
import os
from collections.abc import Callable, Mapping
from functools import wraps
from numbers import Integral, Real
from typing import Any, NamedTuple, ParamSpec, TypeVar

from mas_planner.errors import InputError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class ArgumentType(NamedTuple):
    description: str
    accepts: Callable[[Any], bool]


def is_path(given: Any) -> bool:
    text = os.fspath(given) if isinstance(given, os.PathLike) else given
    return isinstance(text, str) and "\0" not in text


def is_dictionary(given: Any) -> bool:
    """Whether it is a Mapping, other than an xarray Dataset."""
    return isinstance(given, Mapping) and not hasattr(given, "data_vars")


def _is_number(given: Any, kind: type = Real) -> bool:
    return isinstance(given, kind) and not isinstance(given, bool)


def _is_list(given: Any, accepts: Callable[[Any], bool]) -> bool:
    listed = isinstance(given, list | tuple | set | frozenset) or getattr(given, "ndim", 0) == 1
    return listed and all(map(accepts, given))


def _is_text(given: Any) -> bool:
    return isinstance(given, str)


PATH = ArgumentType("a path, as text or a Path", is_path)
TEXT = ArgumentType("text", _is_text)
FLAG = ArgumentType("True or False", lambda given: type(given).__name__ in ("bool", "bool_", "int"))
INTEGER = ArgumentType("a whole number", lambda given: _is_number(given, Integral))
# By a parameter's name. Any other is a mission's key, and the mission's schema checks it.
TYPES = {
    **dict.fromkeys(("out", "folder", "curve", "picture", "before", "after"), PATH),
    **dict.fromkeys(("resume", "network", "gazebo", "gui", "bracket"), FLAG),
    **dict.fromkeys(("scheduler", "quantity", "method", "kind", "coordinates"), TEXT),
    **dict.fromkeys(("seeds", "regions"), INTEGER),
    "theta": ArgumentType("a number", _is_number),
    "covariate": ArgumentType(
        "a column's name", lambda given: _is_text(given) or _is_number(given)
    ),
    "detection": ArgumentType(
        "two chances", lambda given: _is_list(given, _is_number) and len(given) == 2
    ),
    "policies": ArgumentType(
        "a list of names", lambda given: _is_text(given) or _is_list(given, _is_text)
    ),
    "progress": ArgumentType("a function", callable),
    "mission": ArgumentType(
        "a mission's file, a bundled mission's name or a dictionary of its keys",
        lambda given: is_path(given) or is_dictionary(given),
    ),
    "overrides": ArgumentType(
        'a dictionary by dotted keys, as {"planner.policy": "masp"}',
        lambda given: is_dictionary(given) and all(map(_is_text, given)),
    ),
}


def refusal(name: str, given: Any, expected: str) -> InputError:
    return InputError(f"{name}: {_described(given)} was given, and it takes {expected}")


def _described(given: Any) -> str:
    """As "the int 3" or "a pandas Series"."""
    if given is None:
        return "None"
    kind, library = type(given).__name__, type(given).__module__.partition(".")[0]
    if isinstance(given, str | Real):
        return f"the {kind} {given!r:.60}"
    if library not in ("builtins", "_io"):
        kind = f"{library} {kind}"
    elif kind == "bytes":
        kind = "bytes object"
    return f"an {kind}" if kind[0].lower() in "aeiou" else f"a {kind}"


def checked(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Check a function's arguments by TYPES. None passes for a default of None, () or False."""
    signature = inspect.signature(function)

    @wraps(function)
    def checking(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            arguments = signature.bind(*args, **keywords).arguments
        except TypeError as error:
            known = ", ".join(signature.parameters)
            raise InputError(f"{function.__name__}: {error}; it takes {known}") from None
        for name, given in arguments.items():
            default = signature.parameters[name].default
            left_out = given is None and (default in (None, ()) or default is False)
            if name in TYPES and not (left_out or TYPES[name].accepts(given)):
                raise refusal(name, given, TYPES[name].description)
        return function(*args, **keywords)

    return checking
