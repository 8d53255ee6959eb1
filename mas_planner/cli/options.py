"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

Mission = Annotated[
    str,
    typer.Argument(
        metavar="MISSION",
        help="A YAML file, or a bundled mission: demo, auv, bloom, transect, weeds.",
    ),
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a key, as planner.policy=greedy. Repeatable."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Folder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The run folder. Default: a new one in runs/.")
]
Host = Annotated[str, typer.Option(help="For the live page; 0.0.0.0 lets a tablet in.")]
Port = Annotated[int | None, typer.Option(help="For the live page. Default: 8750, or a free one.")]
Run = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]
Threshold = Annotated[
    float | None, typer.Option(metavar="VALUE", help="Give the area on either side of this.")
]
Zones = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Polygons, each of which gets its own totals.")
]


def overrides_of(assignments: list[str] | None) -> dict[str, Any]:
    from mas_planner.files.yaml_text import parse_overrides

    return parse_overrides(assignments or [])


def run_folder(out: Path | None, source: str) -> Path:
    from mas_planner.api.folders import new_folder

    return out or new_folder(source)
