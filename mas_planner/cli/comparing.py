"""The command that sets policies against each other."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from mas_planner.cli.options import Json, Mission, Set, overrides_of
from mas_planner.cli.printing import progress_bar, show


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
    over = f"Means and 95% intervals over {seeds} seeds." if seeds > 1 else "One seed."
    print(f"{over} Plot: {out}", file=sys.stderr)
