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
    """Change the mission that is running in `folder`, or the one that a resumed run will take up.

    Args:
        overrides: New values by dotted keys, as {"robots.alpha.range": 900}.
        recall: The robots to bring home: their names, or "all".
        redeploy: The robots to send out again: their names, or "all".
        visit: A spot to sample: (x, y) in metres, or {"lat": ..., "lon": ...}.

    Returns the amendment as the summary lists it, with `live`: whether the run was under way.
    An amendment that cannot be obeyed raises InputError, and changes nothing.
    """
    orders = {"recall": recall, "redeploy": redeploy, "visit": visit}

    def job(_: Path, changes: dict[str, Any]) -> dict[str, Any]:
        return _amend(Path(folder), {"set": changes, **plain_values(orders)})

    return with_files(job, Path(folder, "mission.yaml"), overrides or {}, folder)


def _amend(folder: Path, change: dict[str, Any]) -> dict[str, Any]:
    request = {"change": change, "folder": str(Path.cwd())}
    if (answer := requests.ask(folder, request)) is None:
        from mas_planner.mission.stored_runs import amend_stored  # which is slow to import

        return amend_stored(folder, request) | {"live": False}
    if "refused" in answer:
        raise InputError(answer["refused"])
    return answer | {"live": True}
