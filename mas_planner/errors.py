"""The two ways a job can fail. Every message names the cause and, where it can, the fix."""

import difflib
import re
from collections.abc import Iterable
from importlib import import_module
from importlib.metadata import EntryPoint
from typing import Any

# These keep a message short enough to read. By judgement.
MAX_SPANS = 12  # of consecutive numbers
MAX_EXCERPT, MAX_LIST, MAX_REASON = 80, 1500, 200  # characters


class InputError(ValueError):
    """A mission, file or argument is wrong. The command line exits with 2."""

    def __init__(self, message: str = "") -> None:
        super().__init__("\n".join(map(printable, message.split("\n"))))


class MissionError(RuntimeError):
    """A mission could not finish. The command line exits with 1."""


def printable(text: str) -> str:
    """The text with its control characters replaced, so that a terminal cannot act on them."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def excerpt(text: object, length: int = MAX_EXCERPT) -> str:
    """A file's own text for a message: on one printable line of at most `length` characters."""
    shown = printable(" ".join(str(text)[: 2 * length].split()))
    return shown if len(shown) <= length else f"{shown[: length - 1]}…"


def listed(names: Iterable[str], separator: str = ", ") -> str:
    return excerpt(separator.join(excerpt(name) for name in names if name), MAX_LIST)


def reason(error: Exception) -> str:
    """What a library said of a file, less any of the file's bytes that it quoted."""
    return excerpt(re.sub(r"\bb(['\"]).*\1", "…", str(error)) or type(error).__name__, MAX_REASON)


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about a name that is not among `known`."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"did you mean '{excerpt(nearest[0])}'?" if nearest else f"use one of: {listed(names)}"


def numbered(noun: str, numbers: Iterable[int]) -> str:
    """A noun with its numbers, such as "line 7" or "lines 7, 9 to 12"."""
    distinct = sorted(set(numbers))
    spans: list[list[int]] = []
    for number in distinct:
        if not spans or number != spans[-1][-1] + 1:
            spans.append([])
        spans[-1].append(number)
    named = [
        f"{span[0]} to {span[-1]}" if len(span) > 2 else ", ".join(map(str, span))
        for span in spans[:MAX_SPANS]
    ]
    rest = sum(map(len, spans[MAX_SPANS:]))
    more = f" and {rest:,} more" if rest else ""
    return f"{noun}{'s' if len(distinct) > 1 else ''} {', '.join(named)}{more}"


def import_optional(module: str, packages: str, purpose: str) -> Any:
    """Import an optional library, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs a library; run: pip install {packages}") from None


def plug_in(entry: EntryPoint) -> Any:
    """Load another package's entry point, or say which one is broken."""
    try:
        return entry.load()
    except Exception as error:
        raise InputError(
            f"the plug-in '{entry.name}' cannot be loaded from {entry.value} ({error!r:.200}); "
            "mend or reinstall its package"
        ) from error
