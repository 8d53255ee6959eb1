"""Pass a request to the live run in a folder, and get its answer, through files there.

It loads no heavy library, so a recall reaches the boats in a moment.
"""

import json
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mas_planner.errors import InputError
from mas_planner.files.text import write_file
from mas_planner.journal.locks import is_locked

# Seconds for a live run to take a request up. More suits a busy run, and is slower to give up on a
# hung one. By judgement.
PATIENCE = 20.0


def ask(folder: Path, request: dict[str, Any]) -> dict[str, Any] | None:
    """The live run's answer; None if no run took the request, which is then withdrawn."""
    if not is_locked(folder):
        return None
    name = folder / f".{time.time_ns()}-{secrets.token_hex(4)}"
    asked, answer = name.with_suffix(".request"), name.with_suffix(".answer")
    write_file(asked, json.dumps(request, default=str))
    deadline = time.monotonic() + PATIENCE
    try:
        while not answer.exists():
            gone = not is_locked(folder)
            if gone or time.monotonic() > deadline:
                with suppress(FileNotFoundError):
                    asked.unlink()
                    return None
            if gone and not answer.exists():
                raise InputError(
                    f"{folder}: the run ended before it answered; `mas-planner report` lists the "
                    "amendments that it has"
                )
            time.sleep(0.02)
        return dict(json.loads(answer.read_text(encoding="utf-8")))
    finally:
        asked.unlink(missing_ok=True)
        answer.unlink(missing_ok=True)


def answer_all(folder: Path, respond: Callable[[dict[str, Any]], dict[str, Any]]) -> None:
    for asked in sorted(folder.glob(".*.request")):
        with suppress(FileNotFoundError):  # it has been withdrawn
            text = asked.read_text(encoding="utf-8")
            age = time.time() - asked.stat().st_mtime
            asked.unlink()
            if age > PATIENCE + 1:  # whoever asked was killed, and may since have thought again
                continue
            write_file(asked.with_suffix(".answer"), json.dumps(respond(json.loads(text))))
