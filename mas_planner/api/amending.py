"""`amend`: change the mission that is running in a folder, or the one that will be resumed."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from mas_planner.api.arguments import checked
from mas_planner.api.objects.inputs import plain_values, with_files
from mas_planner.errors import InputError
from mas_planner.journal import requests


@checked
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
    orders = {"recall": recall, "redeploy": redeploy, "visit": visit}

    def job(_: Path, changes: dict[str, Any]) -> dict[str, Any]:
        return _amend(Path(folder), {"set": changes, **plain_values(orders)})

    return with_files(job, Path(folder, "mission.yaml"), overrides or {}, folder)


def _amend(folder: Path, asked: dict[str, Any]) -> dict[str, Any]:
    request = {"change": asked, "folder": str(Path.cwd())}
    if (answer := requests.ask(folder, request)) is None:
        from mas_planner.mission.stored_runs import amend_stored  # which is slow to import

        return amend_stored(folder, request) | {"live": False}
    if "refused" in answer:
        raise InputError(answer["refused"])
    return answer | {"live": True}
