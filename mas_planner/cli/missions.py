"""The commands that take a mission."""

import sys
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import mas_planner
from mas_planner.cli.options import Folder, Host, Json, Mission, Port, Set, overrides_of, run_folder
from mas_planner.cli.printing import mission_progress, progress_bar, show, show_run
from mas_planner.errors import InputError
from mas_planner.report.words.summary import check_rows, plan_rows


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
    out = run_folder(out, mission)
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


def simulate(
    mission: Mission, out: Folder = None, changes: Set = None, as_json: Json = False
) -> None:
    """Run a mission in one process, with no ROS and no waiting."""
    out = run_folder(out, mission)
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
    files = [("Written", file) for file in result.get("files", [])]
    show(result, as_json, plan_rows(result) + files)


def compare(
    mission: Mission,
    policies: Annotated[
        str, typer.Option(metavar="A,B", help="Default: the mission's own, and lawnmower.")
    ] = "",
    seeds: Annotated[int, typer.Option(metavar="N", help="Simulations of each policy.")] = 10,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The plot. Default: NAME-compare.png.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    changes: Set = None,
    as_json: Json = False,
) -> None:
    """Simulate policies on shared seeds, and say whether they differ by more than chance."""
    from mas_planner.api.comparing import run_comparison
    from mas_planner.report.words.comparison import comparison_rows, verdicts

    out = out or Path(f"{Path(mission).stem}-compare.png")
    with progress_bar() as bar:
        comparison = run_comparison(
            mission,
            policies,
            seeds,
            out,
            overrides=overrides_of(changes),
            scheduler=scheduler,
            progress=lambda done, total: bar(done, total, "simulations"),
        )
    show(comparison.intervals, as_json, comparison_rows(comparison))
    if sentences := verdicts(comparison):
        print("", *sentences, sep="\n", file=sys.stderr if as_json else sys.stdout)
    caption = f"Means and 95% intervals over {seeds} seeds." if seeds > 1 else "One seed."
    print(f"{caption} Plot: {out}", file=sys.stderr)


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
    rows = [("Mission", f"{mission} is valid"), *check_rows(result), ("Picture", str(out))]
    show(result, as_json, rows)


def init(file: Annotated[Path, typer.Argument(metavar="FILE")] = Path("mission.yaml")) -> None:
    """Write a commented starter mission."""
    from mas_planner.api.folders import write_starter

    write_starter(file)
    print(f"Wrote {file}. Next: mas-planner simulate {file}")


def schema() -> None:
    """Print the mission file's JSON Schema, for editors."""
    from mas_planner.mission.schema.reference import json_schema

    show(json_schema(), as_json=True, rows=[])


def _viewing(folder: Path, host: str, port: int | None) -> AbstractContextManager[None]:
    from mas_planner.api.live.listening import serving_beside

    return serving_beside(folder, host, port, partial(print, file=sys.stderr, flush=True))
