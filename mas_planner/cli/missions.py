"""The commands that take a mission."""

import sys
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import mas_planner
from mas_planner.cli.options import Folder, Host, Json, Mission, Port, Run, Set, overrides_of
from mas_planner.cli.printing import mission_progress, progress_bar, show, show_run
from mas_planner.errors import InputError
from mas_planner.report.words import summary as words


def run(
    mission: Mission,
    out: Folder = None,
    changes: Set = None,
    resume: Annotated[bool, typer.Option("--resume", help="Finish the run in --out.")] = False,
    network: Annotated[
        bool, typer.Option("--network", help="Let other machines see and steer the mission.")
    ] = False,
    view: Annotated[bool, typer.Option("--view", help="Serve a live page as well.")] = False,
    gazebo: Annotated[
        bool, typer.Option("--gazebo", help="Make the robots boats in Gazebo.")
    ] = False,
    gui: Annotated[bool, typer.Option("--gui", help="Show Gazebo's window.")] = False,
    host: Host = "127.0.0.1",
    port: Port = None,
    as_json: Json = False,
) -> None:
    """Run a mission on ROS 2, one process for each node."""
    if resume and not out:
        raise InputError("--resume needs --out, the folder of the run to finish")
    out = _folder(out, mission)
    with _viewing(out, host, port) if view else nullcontext():
        with mission_progress() as progress:
            summary = mas_planner.run(
                mission,
                out,
                overrides=overrides_of(changes),
                resume=resume,
                network=network,
                gazebo=gazebo,
                gui=gui,
                progress=progress,
            )
        show_run(summary, out, as_json)


def amend(
    folder: Run,
    changes: Set = None,
    recall: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Bring a robot home, or `all`.")
    ] = None,
    redeploy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Send it out with a whole budget.")
    ] = None,
    visit: Annotated[
        str | None, typer.Option(metavar="X,Y", help="Have the nearest robot sample this spot.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Change the mission that is running in DIR, or the one that --resume will take up."""
    from mas_planner.files.yaml_text import parse_position

    made = mas_planner.amend(
        folder,
        overrides=overrides_of(changes),
        recall=recall or (),
        redeploy=redeploy or (),
        visit=parse_position(visit),
    )
    rows = [("Amended", words.amendment_in_words(made))]
    if not made["live"]:
        rows.append(("Next", f"mas-planner run {folder / 'mission.yaml'} --out {folder} --resume"))
    show(made, as_json, rows)


def simulate(
    mission: Mission, out: Folder = None, changes: Set = None, as_json: Json = False
) -> None:
    """Run a mission in one process, with no ROS and no waiting."""
    out = _folder(out, mission)
    with mission_progress() as progress:
        summary = mas_planner.simulate(
            mission, out, overrides=overrides_of(changes), progress=progress
        )
    show_run(summary, out, as_json)


def plan(
    mission: Mission,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a .plan, .waypoints, .gpx, .geojson or .csv."),
    ] = None,
    changes: Set = None,
    bracket: Annotated[
        bool, typer.Option("--bracket", help="Also bound what adaptivity is worth.")
    ] = False,
    curve: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Draw error against range. With stop_at: NAME-range.png."
        ),
    ] = None,
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the routes, as a .png.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Plan from the prior readings and the starts."""
    with progress_bar():
        result = mas_planner.plan(
            mission,
            out,
            overrides=overrides_of(changes),
            bracket=bracket,
            curve=curve,
            picture=picture,
        )
    if "curve" in result and not curve and not str(out).lower().endswith(".png"):
        from mas_planner.api.planning import draw_curve

        draw_curve(result, Path(f"{Path(mission).stem}-range.png"))
    show(
        result,
        as_json,
        words.plan_rows(result) + [("Written", file) for file in result.get("files", [])],
    )


def check(
    mission: Mission,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The picture. Default: NAME-area.png.")
    ] = None,
    changes: Set = None,
    as_json: Json = False,
) -> None:
    """Validate a mission, and draw its area."""
    out = out or Path(f"{Path(mission).stem}-area.png")
    result = mas_planner.check(mission, out, overrides=overrides_of(changes))
    rows = [("Mission", f"{mission} is valid"), *words.check_rows(result), ("Picture", str(out))]
    show(result, as_json, rows)


def init(file: Annotated[Path, typer.Argument(metavar="FILE")] = Path("mission.yaml")) -> None:
    """Write a commented starter mission."""
    from mas_planner.api.folders import write_starter

    write_starter(file)
    print(f"Wrote {file}. Next: mas-planner simulate {file}")


def schema() -> None:
    """Print the mission file's JSON Schema, for editors."""
    from mas_planner.mission.schema.reference import json_schema

    show(json_schema(), True, [])


def _viewing(folder: Path, host: str, port: int | None) -> AbstractContextManager[None]:
    from mas_planner.api.live.listening import serving_beside

    return serving_beside(folder, host, port, partial(print, file=sys.stderr, flush=True))


def _folder(out: Path | None, mission: str) -> Path:
    from mas_planner.api.folders import new_folder

    return out or new_folder(mission)
