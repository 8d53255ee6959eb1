"""What the commands show. Results go to standard output, and all else to standard error."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from mas_planner import progress
from mas_planner.errors import printable
from mas_planner.report.words import summary as words


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int, str], None]]:
    """It also shows what the package itself reports, such as training."""
    with _bar() as show:
        token = progress.watcher.set(show)
        try:
            yield show
        finally:
            progress.watcher.reset(token)


@contextmanager
def _bar() -> Iterator[Callable[[int, int, str], None]]:
    """Yields show(done, total, text): a live bar on a terminal, and occasional lines in a log."""
    console = Console(stderr=True)
    if console.is_terminal:
        text = TextColumn("{task.description}", markup=False)
        with Progress(
            BarColumn(24),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            text,
            console=console,
            transient=True,
        ) as bar:
            task = bar.add_task("starting", total=None)
            yield lambda done, total, text: bar.update(
                task, completed=done, total=total, description=text
            )
        return
    last, printed = "", -float("inf")

    def show(done: int, total: int, text: str) -> None:
        nonlocal last, printed
        line = f"{done}/{total} {text}"
        if line != last and (time.monotonic() > printed + 2 or done == total > 0):
            last, printed = line, time.monotonic()
            print(line, file=sys.stderr, flush=True)

    yield show


@contextmanager
def mission_progress() -> Iterator[Callable[[Any], None]]:
    with progress_bar() as show:

        def watch(status: Any) -> None:
            show(status.samples, status.budget, f"samples, {words.status_in_words(status)}")

        yield watch


def show(result: dict[str, Any], as_json: bool, rows: Sequence[Sequence[str]]) -> None:
    if as_json:
        from mas_planner.files.writers.tables import to_json

        print(to_json(result))
    else:
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print(printable("  ".join(map(str.ljust, row, widths)).rstrip()))
    for incident in result.get("incidents", []):
        print(f"incident: {incident}", file=sys.stderr)
    for note in map(printable, result.get("notes", [])):
        print(note if note.startswith("warning") else f"note: {note}", file=sys.stderr)


def show_run(summary: dict[str, Any], out: Path, as_json: bool) -> None:
    files = [("Picture", str(out / "map.png")), ("Report", str(out / "report.html"))]
    show(summary, as_json, words.summary_rows(summary) + files)
