"""The two ways a job can fail. Every message names the cause and, where it can, the fix."""

import difflib
from collections.abc import Iterable
from importlib import import_module
from typing import Any


class InputError(ValueError):
    """A mission, file or argument is wrong. The command line exits with 2."""


class MissionError(RuntimeError):
    """A mission could not finish. The command line exits with 1."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about a name that is not among `known`."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"use one of: {', '.join(names)}"


def extra(module: str, packages: str, purpose: str) -> Any:
    """Import an optional library, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs a library; run: pip install {packages}") from None
