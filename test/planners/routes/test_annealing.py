"""The annealer's running totals, against the same worked out afresh."""

import numpy as np
import pytest
from scipy import signal

from mas_planner.mission.scenario import Scenario
from mas_planner.planners.routes.annealing import trials as annealing
from mas_planner.planners.routes.annealing.annealer import Annealer
from mas_planner.planners.routes.annealing.coverage import Coverage
from mas_planner.planners.routes.annealing.footprint import SPAN, Footprint
from mas_planner.random_numbers import random_source
from support.routes import length_of, pond, turns_of


@pytest.mark.parametrize("entropy", [False, True])
@pytest.mark.parametrize("robot", [{}, {"samples": 9}, {"return_home": False, "heading": 45}])
def test_thousands_of_local_updates_equal_one_convolution(entropy, robot):
    scenario = Scenario.load(pond(3, vehicle={"turn_radius": 3 * ("heading" in robot)}, **robot))
    belief = scenario.model().belief()
    planner, robots = scenario.planner(belief), [r.first for r in scenario.orders.robots.values()]
    chart = planner.chart
    routes = planner.decide(belief, scenario.team(scenario.motion(), belief)).routes
    empty = Coverage.of(chart, 3.0 * chart.cells.ravel(), entropy, Footprint(), np.zeros(0, int))
    annealer = Annealer(chart, planner.site, robots, empty, ["samples" in robot] * 3)
    draft, coverage, tallies = annealer._laid(list(routes.values()), random_source(0, 0))
    before = draft.corners.copy()
    prices = annealing.Prices(
        annealer.metre(annealer.score([*routes.values()])), 0.0, 3.0, 3.0, 50.0, 0.0, 20.0
    )
    annealing.anneal(planner.site, annealer.limits, draft, coverage, tallies, prices, 20_000)
    assert (before[:, 1] != draft.corners[:, 1]).any()

    afresh, totals = empty.copy(), tallies.copy()
    annealing.lay(planner.site, annealer.limits, draft, afresh, totals)
    assert (coverage.readings == afresh.readings).all() and not coverage.change.any()
    assert tallies[:3] == pytest.approx(totals[:3], abs=1e-5)
    assert coverage.loss == pytest.approx(afresh.loss)
    read = (coverage.readings > 0).reshape(chart.shape)
    added = signal.convolve2d(
        read, empty.footprint.reshape(SPAN, SPAN)[1:, 1:].astype(float), "same"
    )
    assert (coverage.precision == empty.precision + added.ravel()).all()
    for rows, count, tally in zip(draft.corners, draft.counts, tallies, strict=False):
        assert tally[annealing.LENGTH] == pytest.approx(length_of(rows[:count]))
        if "heading" not in robot:
            turned = turns_of(rows[:count]).sum()
            assert tally[annealing.TURNED] == pytest.approx(turned, abs=0.02 * count)
