"""The command that sets two surveys against each other."""

from pathlib import Path
from typing import Annotated

import typer

import mas_planner
from mas_planner.cli.options import Json, Zones
from mas_planner.cli.printing import show
from mas_planner.report.words.totals import change_rows


def change(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="The earlier run or map.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="The later one.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder for the map of the difference.")
    ] = None,
    zones: Zones = None,
    quantity: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which, of several. Default: the first.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Map what changed between two surveys: AFTER less BEFORE."""
    summary = mas_planner.change(before, after, out, zones=zones, quantity=quantity)
    files = [("Picture", str(out / "map.png"))] if out else []
    show(summary, as_json, change_rows(summary) + files)
