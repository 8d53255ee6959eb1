"""What the commands show. Results go to standard output, and all else to standard error."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from mas_planner import progress
from mas_planner.errors import printable
from mas_planner.report.words.summary import status_in_words, summary_rows

Update = Callable[[int, int, str], None]  # takes how many are done, of how many, and a text
LOG_INTERVAL = 2.0  # seconds between lines of progress: a fresh log, or a short one. By judgement.


@contextmanager
def progress_bar() -> Iterator[Update]:
    """Show progress, including what the package itself reports, such as training."""
    console = Console(stderr=True)
    with _live_bar(console) if console.is_terminal else nullcontext(_log_lines()) as update:
        token = progress.watcher.set(update)
        try:
            yield update
        finally:
            progress.watcher.reset(token)


@contextmanager
def _live_bar(console: Console) -> Iterator[Update]:
    description = TextColumn("{task.description}", markup=False)
    columns = BarColumn(24), MofNCompleteColumn(), TimeElapsedColumn(), description
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda done, total, text: bar.update(
            task, completed=done, total=total, description=text
        )


def _log_lines() -> Update:
    last_line, printed_at = "", -float("inf")

    def update(done: int, total: int, text: str) -> None:
        nonlocal last_line, printed_at
        line, finished = f"{done}/{total} {text}", done == total > 0
        if line != last_line and (finished or time.monotonic() > printed_at + LOG_INTERVAL):
            last_line, printed_at = line, time.monotonic()
            print(line, file=sys.stderr, flush=True)

    return update


@contextmanager
def mission_progress() -> Iterator[Callable[[Any], None]]:
    with progress_bar() as update:

        def watch(status: Any) -> None:
            update(status.samples, status.budget, f"samples, {status_in_words(status)}")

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
    show(summary, as_json, summary_rows(summary) + files)
