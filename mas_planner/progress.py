"""Lets a long job deep in the package say how far it is, to whoever is watching."""

from collections.abc import Callable
from contextvars import ContextVar

watcher: ContextVar[Callable[[int, int, str], None] | None] = ContextVar("watcher", default=None)


def report(done: int, total: int, text: str) -> None:
    """Say that `done` of `total` steps are finished. `text` names the steps."""
    if watch := watcher.get():
        watch(done, total, text)
