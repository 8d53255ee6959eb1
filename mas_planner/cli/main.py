"""`mas-planner`. Each command imports its job when it runs, which keeps `--help` quick."""

import gc
import io
import signal
import sys
import warnings
from typing import Annotated, Any

import typer

import mas_planner
from mas_planner.cli.missions import check, compare, init, plan, run, schema, simulate
from mas_planner.cli.readings import fit, make_map
from mas_planner.cli.runs import amend, change, export, report, view
from mas_planner.errors import InputError, MissionError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"mas-planner {mas_planner.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Map a field with a team of robots and few samples. Try: mas-planner simulate demo"""


# In the order that --help lists them.
MAIN_COMMANDS = run, amend, simulate, plan, compare, make_map, fit, change
OTHER_COMMANDS = init, check, schema, report, view, export
for command in (*MAIN_COMMANDS, *OTHER_COMMANDS):
    app.command(command.__name__.removeprefix("make_"))(command)


def main() -> None:
    stopped = False

    def interrupt(*_: Any) -> None:
        nonlocal stopped
        stopped = True
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, interrupt)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, interrupt)  # but not under nohup, which ignores it
    if isinstance(sys.stdout, io.TextIOWrapper):  # a boat's computer may have only ASCII
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    gc.set_threshold(100_000)  # the libraries make a million objects as they load, and keep them
    try:
        app(prog_name="mas-planner")
    except (InputError, MissionError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.freeze()  # or the interpreter would search them all once more as it exits
        if stopped:
            print("interrupted; a run folder keeps all that was measured", file=sys.stderr)
            sys.exit(1)
