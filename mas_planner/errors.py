"""The two ways a job can fail. Every message names the cause and, where it can, the fix."""

import difflib
import re
from collections.abc import Iterable
from importlib import import_module
from importlib.metadata import EntryPoint
from itertools import groupby
from typing import Any

MOST_NAMED = 12  # spans of numbers, in a message
LONGEST_EXCERPT, LONGEST_LIST = 80, 1500  # characters of a file's own text, in a message


class InputError(ValueError):
    """A mission, file or argument is wrong. The command line exits with 2."""

    def __init__(self, message: str = "") -> None:
        super().__init__("\n".join(map(printable, message.split("\n"))))


class MissionError(RuntimeError):
    """A mission could not finish. The command line exits with 1."""


def printable(text: str) -> str:
    """With nothing that a terminal would act on."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def excerpt(text: object, most: int = LONGEST_EXCERPT) -> str:
    """A little of a file's own text, for a message."""
    shown = printable(" ".join(str(text)[: 2 * most].split()))
    return shown if len(shown) <= most else f"{shown[: most - 1]}…"


def listed(names: Iterable[str], separator: str = ", ") -> str:
    return excerpt(separator.join(excerpt(name) for name in names if name), LONGEST_LIST)


def reason(error: Exception) -> str:
    """What a library said of a file, less any of the file's bytes that it quoted."""
    return excerpt(re.sub(r"\bb(['\"]).*\1", "…", str(error)) or type(error).__name__, 200)


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about a name that is not among `known`."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"did you mean '{excerpt(nearest[0])}'?" if nearest else f"use one of: {listed(names)}"


def numbered(noun: str, numbers: Iterable[int]) -> str:
    """As "line 7", or "lines 7, 9 to 12"."""
    distinct = sorted(set(numbers))
    spans = [[n for _, n in run] for _, run in groupby(enumerate(distinct), lambda p: p[1] - p[0])]
    named = [
        f"{span[0]} to {span[-1]}" if len(span) > 2 else ", ".join(map(str, span))
        for span in spans[:MOST_NAMED]
    ]
    rest = sum(map(len, spans[MOST_NAMED:]))
    more = f" and {rest:,} more" if rest else ""
    return f"{noun}{'s' if len(distinct) > 1 else ''} {', '.join(named)}{more}"


def extra(module: str, packages: str, purpose: str) -> Any:
    """Import an optional library, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs a library; run: pip install {packages}") from None


def plug_in(entry: EntryPoint) -> Any:
    """What another package's entry point names."""
    try:
        return entry.load()
    except Exception as error:
        raise InputError(
            f"the plug-in '{entry.name}' cannot be loaded from {entry.value} ({error!r:.200}); "
            "mend or reinstall its package"
        ) from error
