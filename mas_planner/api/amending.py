"""`amend`: change the mission that is running in a folder, or the one that will be resumed."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from mas_planner.errors import InputError
from mas_planner.files import requests


def amend(
    folder: str | PathLike[str],
    *,
    overrides: Mapping[str, Any] | None = None,
    recall: str | Sequence[str] = (),
    redeploy: str | Sequence[str] = (),
    visit: Sequence[float] | Mapping[str, float] | None = None,
) -> dict[str, Any]:
    """Journal one amendment, and return it as the summary lists it, with `live`.

    `recall` and `redeploy` take robots' names, or "all". `visit` is x and y, or `lat` and `lon`.
    One that cannot be obeyed raises InputError, and changes nothing.
    """
    asked = {"set": dict(overrides or {}), "recall": recall, "redeploy": redeploy, "visit": visit}
    request = {"change": asked, "folder": str(Path.cwd())}
    if (answer := requests.ask(Path(folder), request)) is None:
        from mas_planner.mission.stored_runs import amend_stored  # which is slow to import

        return amend_stored(Path(folder), request) | {"live": False}
    if "refused" in answer:
        raise InputError(answer["refused"])
    return answer | {"live": True}
