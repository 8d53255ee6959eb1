"""What is foreseen of each robot, against what it then does; and the times of its readings."""

from contextlib import closing

import numpy as np
import pytest

from mas_planner.journal.records import DONE
from mas_planner.mission.amendment_desk import AmendmentDesk
from mas_planner.mission.runs import make_recorder, start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.simulation import SimulatedRobot, Simulation
from mas_planner.results.summary import Results
from support.missions import small
from support.routes import MODEL
from support.volumes import auv, bay


def simulated(mission):
    """The results; and at each step, every robot's prospect with when it had last been heard."""
    scenario, steps = Scenario.load(mission), []
    with closing(start_run(scenario, None)) as journal:
        recorder = make_recorder(journal)
        decide = scenario.planners(scenario.question(recorder.belief())).decide
        simulation = Simulation(AmendmentDesk(scenario, journal), recorder, decide, SimulatedRobot)
        coordinator = simulation.coordinator

        def watch(_):
            steps.extend(
                (m.link.heard_at, coordinator.prospect(m.name)) for m in coordinator.fleet.all
            )

        simulation.step_to_the_end(watch)
        return Results(journal), steps


def boat(planner=(), area=(), **keys):
    robot = {"name": "alpha", "start": [0, 0], "return_home": True, **keys}
    area = {"grid": {"columns": 14, "rows": 10}, "cell": 10, **dict(area)}
    return small(area=area, model=MODEL, planner={"max_paths": 5, **dict(planner)}, robots=[robot])


@pytest.mark.parametrize(
    "mission",
    [
        boat(range=400),
        boat(duration=300, area={"current": [0.5, 0]}),
        boat({"motion": "route"}, range=400, samples=6, sensor={"dwell": 30, "under_way": False}),
        boat({"policy": "greedy", "motion": "four"}, range=300, sensor={"dwell": 10}),
        boat({"policy": "greedy", "motion": "four"}, samples=20, return_home=False),
    ],
    ids=["route", "current", "stations", "cells", "samples"],
)
def test_a_robot_is_back_about_when_it_was_said_to_be(mission):
    results, steps = simulated(mission)
    end = max(results.track["time"].max(), results.samples["time"].max())
    said = np.array([at + p.ends_in for at, p in steps if at > end / 4 and p.task != DONE])
    assert len(said) > 5 and np.abs(said - end).max() < 0.12 * end
    returns = mission["robots"][0]["return_home"]
    assert all(p.route[-1] == (0, 0) for _, p in steps if p.route and returns)
    assert steps[-1][1].task == DONE and steps[-1][1].returns == returns


def test_an_auv_is_due_up_when_it_comes_up(tmp_path):
    _, steps = simulated(bay(tmp_path, auv(range=400, vehicle={"surface_every": 60})))
    heard = np.unique([at for at, _ in steps])
    dives = {at: p.due_in for at, p in steps if p.due_in > 10}
    assert len(dives) >= 3
    for at, due_in in dives.items():
        assert heard[heard > at + 5].min() == pytest.approx(at + due_in, abs=0.05 * due_in)


@pytest.mark.parametrize("sensor", [{}, {"lag": 8, "faults": {"delay": 8}}])
def test_a_reading_under_way_has_the_time_at_which_the_boat_was_there(sensor):
    results, _ = simulated(boat(range=400, sensor=sensor))
    samples, track = results.samples, results.track
    off = np.hypot(
        *(np.interp(samples["time"], track["time"], track[k]) - samples[k] for k in "xy")
    )
    # Its place is the median of those in a cell, which cuts a corner.
    assert len(off) > 30 and np.median(off) < 1e-4 and off.max() < 5
