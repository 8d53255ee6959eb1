from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mas_planner.area.domain import Bed
from mas_planner.area.grid import Area
from mas_planner.area.route import Route
from mas_planner.area.voxels import Levels
from mas_planner.area.yoyo import Floor, Yoyo


def yoyo_over(bed, slope, clearance=1.0, max_depth=np.inf):
    area = Area.grid(*bed.shape, (10.0, 10.0))
    depths = bed[tuple(area.lattice.T)]
    area = replace(area, levels=Levels.even(1.0, depths))
    return Yoyo(Floor(area, Bed(area, depths), clearance, max_depth), slope)


@given(st.integers(0, 10_000))
def test_it_keeps_its_slope_and_its_clearance_over_any_bed(seed):
    rng = np.random.default_rng(seed)
    bed, slope, most = rng.uniform(1, 20, (8, 8)), rng.uniform(0.05, 1), rng.uniform(2, 25)
    route = Route.of(rng.uniform(-4, 74, (rng.integers(2, 7), 2)))
    run, depths = yoyo_over(bed, slope, max_depth=most).profile(route)
    assert (np.abs(np.diff(depths)) <= slope * np.diff(run) + 1e-3).all()
    along = np.linspace(0, route.length, 20_000)
    under = bed[tuple(np.rint(route.at(along) / 10).astype(int).T)]
    assert (np.interp(along, run, depths) <= np.minimum(under - 1, most) + 1e-3).all()
    assert depths[0] == depths[-1] == depths.min() == 0


def test_over_a_flat_bed_it_is_a_saw_from_top_to_bottom():
    run, depths = yoyo_over(np.full((30, 1), 6.0), 0.25).profile(Route.of([[0, 0], [116, 0]]))
    assert np.allclose(run, [0, 20, 38, 56, 74, 92, 110, 112, 116])
    assert np.allclose(depths, [0, 5, 0.5, 5, 0.5, 5, 0.5, 1, 0], atol=1e-6)
