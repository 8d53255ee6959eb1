"""The annealer's running totals, against the same worked out afresh."""

import numpy as np
import pytest
from scipy import signal

from mas_planner.mission.scenario import Scenario
from mas_planner.planners.routes.annealing.annealer import Annealer
from mas_planner.planners.routes.annealing.costs import TALLY, Penalties
from mas_planner.planners.routes.annealing.footprint import SPAN, Footprint
from mas_planner.planners.routes.annealing.surrogate import Surrogate
from mas_planner.planners.routes.annealing.trials import Stage, anneal, initialise
from mas_planner.random_numbers import random_source
from support.routes import length_of, pond, turns_of


@pytest.mark.parametrize("entropy", [False, True])
@pytest.mark.parametrize("robot", [{}, {"samples": 9}, {"return_home": False, "heading": 45}])
def test_thousands_of_local_updates_equal_one_convolution(entropy, robot):
    scenario = Scenario.load(pond(3, vehicle={"turn_radius": 3 * ("heading" in robot)}, **robot))
    belief = scenario.model().belief()
    planner, robots = (
        scenario.planner(belief),
        [r.at_start for r in scenario.orders.robots.values()],
    )
    raster = planner.raster
    routes = [*planner.decide(belief, scenario.team(scenario.motion(), belief)).routes.values()]
    empty = Surrogate.of(raster, 3.0 * raster.cells.ravel(), Footprint(), entropy=entropy)
    annealer = Annealer(raster, robots, empty)
    assert (annealer.stopping == ("samples" in robot)).all()
    draft, surrogate, tallies, _ = state = annealer.state(routes, random_source(0, 0))
    before, worth = draft.routes.copy(), annealer.metre_worth(annealer.score(routes))
    anneal(annealer.problem, state, Stage(20_000, 20.0, worth, Penalties(0.0, 3.0, 3.0, 50.0, 0.0)))
    assert (before[:, 1] != draft.routes[:, 1]).any()

    afresh = state._replace(surrogate=empty.copy(), tallies=np.zeros_like(tallies))
    initialise(annealer.problem, afresh)
    assert (surrogate.readings == afresh.surrogate.readings).all() and not surrogate.change.any()
    for name in TALLY.names:
        assert tallies[name] == pytest.approx(afresh.tallies[name], abs=1e-5)
    assert surrogate.loss == pytest.approx(afresh.surrogate.loss)
    read = (surrogate.readings > 0).reshape(raster.shape)
    added = signal.convolve2d(
        read, empty.footprint.reshape(SPAN, SPAN)[1:, 1:].astype(float), "same"
    )
    assert (surrogate.precision == empty.precision + added.ravel()).all()
    for corners, count, tally in zip(draft.routes, draft.counts, tallies, strict=True):
        xy = np.column_stack([corners["x"], corners["y"]])[:count]
        assert tally["length"] == pytest.approx(length_of(xy))
        if "heading" not in robot:
            assert tally["turned"] == pytest.approx(turns_of(xy).sum(), abs=0.02 * count)
