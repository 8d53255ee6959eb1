"""How soon a report opens in Chromium, and how right the live page is about a robot's return."""

import shutil
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, sync_playwright

from benchmarks.tables import print_table
from mas_planner import simulate
from mas_planner.mission.amendment_desk import AmendmentDesk
from mas_planner.mission.runs import make_recorder, start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.simulation import SimulatedRobot, Simulation
from mas_planner.results.summary import Results

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"
GRIDS, REPEATS = ((50, 40), (500, 400), (1000, 1000)), 5
SHARES = (0.1, 0.25, 0.5, 0.75)


def report(folder: Path, columns: int, rows: int) -> Path:
    """With a truth, a threshold and a place on Earth, so that it has all that a page can hold."""
    area = {"grid": {"columns": columns, "rows": rows}, "cell": 5, "origin": {"lat": 44, "lon": 9}}
    robots = [{"name": f"r{k}", "start": [5 * k, 0], "range": 15 * columns} for k in range(2)]
    mission = {"area": area, "field": {"random": True}, "threshold": 1, "robots": robots}
    simulate(mission | {"planner": {"policy": "lawnmower"}}, out := folder / f"{columns}")
    return out / "report.html"


def seconds_to_use(browser: Browser, file: Path) -> tuple[float, float]:
    """Until every panel is painted; and then for a move of the slider."""
    with closing(browser.new_page()) as page:
        began = time.perf_counter()
        page.goto(file.as_uri())
        page.evaluate(PAINTED)
        opened = time.perf_counter()
        page.fill("#time", "500")
        page.evaluate(PAINTED)
        moved = time.perf_counter()
        assert page.locator("#maps canvas").count() == 5
        return opened - began, moved - opened


def opening() -> list[list[str]]:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        files = [report(Path(folder), *grid) for grid in GRIDS]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        runs = [[seconds_to_use(browser, file) for _ in range(REPEATS)] for file in files]
        times = np.median(runs, axis=1)
        return [
            [
                *(f"{np.prod(grid):,}", f"{file.stat().st_size / 1e6:.1f} MB"),
                *(f"{opened:.2f} s", f"{opened / times[0, 0]:.1f}", f"{moved:.2f} s"),
            ]
            for grid, file, (opened, moved) in zip(GRIDS, files, times, strict=True)
        ]


def errors_of_return(mission: str, seed: int) -> list[list[float]]:
    """For each robot, at each of SHARES of its outing: the error, as a share of the outing."""
    scenario = Scenario.load(mission, {"seed": seed})
    said: dict[str, list[tuple[float, float]]] = {name: [] for name in scenario.names}
    with closing(start_run(scenario, None)) as journal:
        recorder = make_recorder(journal)
        decide = scenario.planners(scenario.question(recorder.belief())).decide
        simulation = Simulation(AmendmentDesk(scenario, journal), recorder, decide, SimulatedRobot)

        def watch(_: object) -> None:
            for member in simulation.coordinator.fleet.all:
                heard, prospect = member.link.heard_at, simulation.coordinator.prospect(member.name)
                said[member.name].append((heard, heard + prospect.ends_in))

        simulation.step_to_the_end(watch)
        results = Results(journal)
    errors = []
    for name, pairs in said.items():
        end = max(
            results.rows_of(table, name)[:, 2].max() for table in (results.track, results.samples)
        )
        heard, ends = np.transpose(pairs)
        latest = np.searchsorted(heard, np.multiply(SHARES, end), "right") - 1
        errors.append(list(ends[latest] / end - 1))
    return errors


def returns(mission: str) -> list[str]:
    errors = [each for seed in range(3) for each in errors_of_return(mission, seed)]
    return [f"`{mission}`", *(f"{worst:.0%}" for worst in np.abs(errors).max(axis=0))]


def main() -> None:
    header = ["Cells", "Size", "Opens in", "÷ the first", "A move of the slider"]
    print_table("A report in Chromium", header, opening())
    header = ["Mission", *(f"After {share:.0%}" for share in SHARES)]
    missions = "demo", "auv", "bloom", "weeds", "transect"
    print_table("The worst error of 'back in'", header, map(returns, missions))
