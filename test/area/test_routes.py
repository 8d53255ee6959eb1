"""Routes and ways by water, against shapely."""

import numpy as np
import pytest
import shapely

from mas_planner.area.geometry.fence import Fence
from mas_planner.area.geometry.lattice import area_of_points
from mas_planner.area.grid import Area
from mas_planner.area.motion import Motion
from mas_planner.area.roadmap.water import Water
from mas_planner.area.route import Route


def ragged(seed):
    """An area, and its water as a shape: blocked cells, or a fence with a very thin spit."""
    rng = np.random.default_rng(seed)
    if seed % 2:
        shape = shapely.box(0, 0, 200, 150) - shapely.Point(rng.uniform(40, 110, 2)).buffer(25)
        shape -= shapely.LineString([(150, -5), rng.uniform(110, 140, 2)]).buffer(0.01)
        return Area.within(Fence(shape), (9.0, 7.0), None), shape
    centres = np.argwhere(rng.random((22, 17)) < 0.85) * [9.0, 7.0]
    boxes = shapely.box(*(centres - [4.5, 3.5]).T, *(centres + np.array([4.5, 3.5])).T)
    return area_of_points(centres, None, False, None), shapely.union_all(boxes)


@pytest.mark.parametrize("seed", range(6))
def test_a_leg_is_clear_exactly_where_the_water_covers_it(seed):
    area, shape = ragged(seed)
    rng, water = np.random.default_rng(seed), Water(Motion(area, "route"))
    starts = area.xy[rng.integers(area.size, size=3000)]
    ends = starts + rng.normal(size=starts.shape) * rng.uniform(3, 80, (3000, 1))
    covered = shapely.covers(shape, shapely.linestrings(np.stack([starts, ends], axis=1)))
    assert 300 < covered.sum() < 2700 and (water.clear(starts, ends) == covered).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_way_keeps_to_the_water_and_beats_the_shortest_steps(seed):
    area, shape = ragged(seed)
    water, main = Water(Motion(area, "route")), np.flatnonzero(area.is_roomy)
    for a, b in np.random.default_rng(seed).choice(main, (30, 2)):
        way = Route.of(water.way(area.xy[a], area.xy[b], often=True))
        assert a == b or shape.covers(shapely.LineString(way.corners))
        assert way.length <= water.motion.homeward(b).lengths[a] + 1e-4


def test_a_rounded_corner_hugs_its_circle():
    route = Route.of(np.array([[0, 0], [30, 0], [30, 30]]), np.array([False, True, False]))
    rounded, centre = route.rounded(10), shapely.Point(20, 10)
    assert shapely.LineString(rounded.corners).distance(centre) == pytest.approx(10)
    assert rounded.length == pytest.approx(40 + 5 * np.pi, abs=0.25)
    assert rounded.corners[rounded.stations][0] == pytest.approx([20 + 50**0.5, 10 - 50**0.5])
    assert not rounded.is_too_tight(10) and not route.is_too_tight(30) and route.is_too_tight(31)


def test_a_route_cut_anywhere_joins_up_again():
    rng = np.random.default_rng(0)
    route = Route.of(rng.uniform(0, 100, (8, 2)), rng.random(8) < 0.5)
    for distance in [*rng.uniform(0, route.length, 20), *route.run]:
        joined = route.until(distance).then(route.after(distance))
        assert route.until(distance).length == pytest.approx(distance)
        assert joined.straightened().corners == pytest.approx(route.corners)
        assert joined.corners[joined.stations] == pytest.approx(route.corners[route.stations])
