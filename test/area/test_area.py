import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod
from scipy.sparse.csgraph import shortest_path

from mas_planner.area.geometry.lattice import area_of_points
from mas_planner.area.grid import Area
from mas_planner.area.motion import Motion
from mas_planner.area.roadmap.blocks import Blocks
from mas_planner.area.roadmap.graphs import regions_of
from mas_planner.errors import InputError


def random_area(seed):
    rng = np.random.default_rng(seed)
    open_cells = np.argwhere(rng.random((9, 8)) < 0.75)
    return Area(np.arange(9) * 3.0, np.arange(8) * 5.0, (3.0, 5.0), open_cells), rng


def hops(area):
    """Steps between all pairs of cells under four moves, by scipy."""
    apart = np.abs(area.lattice[:, None] - area.lattice).sum(axis=2)
    return shortest_path(apart == 1, unweighted=True)


def test_a_grid_has_its_first_cell_on_the_origin():
    area = Area.grid(3, 2, (5.0, 2.0))
    assert area.xy.tolist() == [[0, 0], [0, 2], [5, 0], [5, 2], [10, 0], [10, 2]]
    assert area.locate(np.array([[7.4, 1.1], [12.6, 0], [-2.4, -0.9]])).tolist() == [3, -1, 0]


def test_absent_cells_and_absent_lines_are_blocked():
    points = np.array([(x, y) for x in (100, 140, 260, 300) for y in (7, 9, 11)][1:], float)
    area = area_of_points(points, None, False, None)
    assert area.step == (40, 2) and area.xy.tolist() == points.tolist()
    assert area.locate(np.array([[100.0, 7], [200, 9]])).tolist() == [-1, -1]
    assert len(set(area.region)) == 2


@pytest.mark.parametrize("west", [-73.2, 179.97, -0.03, 234.0])
def test_degrees_become_true_metres(west):
    lonlat = np.array(
        [(west + 0.01 * i, 44 + 0.01 * j + 2e-5 * j * j) for i in range(6) for j in range(5)]
    )
    lonlat[:, 0] = np.where(west < 200, (lonlat[:, 0] + 180) % 360 - 180, lonlat[:, 0])
    area = area_of_points(lonlat, None, True, None)
    assert area.index.shape == (6, 5)
    assert area.locate(area.frame.to_metres(lonlat)).tolist() == list(range(30))
    metres = Geod(ellps="WGS84").inv(*lonlat[0], *lonlat[-1])[2]
    assert np.linalg.norm(area.xy[-1] - area.xy[0]) == pytest.approx(metres, rel=1e-6)
    assert (area.xy[-1] > area.xy[0]).all()


@pytest.mark.parametrize("decimals", [0, 1, 2, 9])
def test_scattered_points_need_a_cell_size(decimals):
    points = np.random.default_rng(0).uniform(0, 100, (300, 2)).round(decimals)
    with pytest.raises(InputError, match=r"not lie on a grid; set area\.cell"):
        area_of_points(points, None, False, None)
    assert (area_of_points(points, None, False, (20.0, 20.0)).locate(points) >= 0).all()


@given(st.integers(0, 10**6))
def test_moves_are_the_nearest_open_cells(seed):
    area, rng = random_area(seed)
    closed, at = rng.random(area.size) < 0.8, int(rng.integers(area.size))
    closed[at] = True
    steps = np.where(closed, np.inf, hops(area)[at])
    nearest = np.flatnonzero((steps == steps.min()) & np.isfinite(steps))
    assert sorted(Motion(area, "four").moves(closed, at)) == nearest.tolist()


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_reach_is_free_over_sampled_cells(seed, radius):
    area, rng = random_area(seed)
    closed = rng.random(area.size) < 0.4
    cost = shortest_path((hops(area) == 1) * np.where(closed, 1e-6, 1.0), indices=0)
    found = Motion(area, "four").within([0], radius, area.size, closed)
    assert set(np.flatnonzero(~closed & (cost < radius + 0.5))) | {0} == {0, *found[~closed[found]]}


@given(st.integers(0, 10**6), st.sampled_from(["four", "eight", "free"]))
def test_a_route_never_touches_land(seed, name):
    area, rng = random_area(seed)
    start = int(rng.integers(area.size))
    goal = int(rng.choice(np.flatnonzero(area.region == area.region[start])))
    corners = [start, *Motion(area, name).route(start, goal)]
    legs = np.linspace(area.xy[corners[:-1]], area.xy[corners[1:]], 301).reshape(-1, 2)
    assert corners[-1] == goal and (area.locate(legs) >= 0).all()
    if name == "four":
        assert np.abs(np.diff(area.lattice[corners], axis=0)).sum() == hops(area)[start, goal]


@given(st.integers(0, 10**6), st.sampled_from(["four", "eight"]))
def test_distances_by_water_are_those_of_floyd_and_warshall(seed, name):
    area, rng = random_area(seed)
    motion, home = Motion(area, name), int(rng.integers(area.size))
    metres = np.where(np.eye(area.size), 0, np.inf)
    for cell, neighbours in enumerate(motion.graph.neighbours):
        for other in neighbours[neighbours >= 0]:
            metres[cell, other] = np.linalg.norm(area.xy[cell] - area.xy[other])
    for via in range(area.size):
        metres = np.minimum(metres, metres[:, [via]] + metres[via])
    regions = regions_of(motion.graph.neighbours)
    assert ((regions[:, None] == regions) == np.isfinite(metres)).all()
    assert motion.homeward(home).lengths == pytest.approx(metres[home])
    for cell in np.flatnonzero(regions == regions[home]):
        first, *path = motion.steps_home(cell, home)
        assert first == cell and [first, *path][-1] == home
        assert motion.length(first, path) == pytest.approx(metres[cell, home])


@given(st.integers(0, 10**6))
def test_blocks_are_neighbours_exactly_where_their_cells_are(seed):
    area, _ = random_area(seed)
    blocks = Blocks(Motion(area, "four").graph, np.arange(area.size), 25)
    node = blocks.nodes(np.arange(area.size))
    pairs = {(node[a], node[b]) for a, b in np.argwhere(hops(area) == 1) if node[a] != node[b]}
    assert pairs == {(a, b) for a, row in enumerate(blocks.graph.neighbours) for b in row if b >= 0}


@pytest.mark.parametrize(
    ("heading", "back"), [(0, (1, 0)), (90, (0, 1)), (200, (1, 2)), (-90, (2, 1))]
)
def test_forward_never_turns_back(heading, back):
    area = Area.grid(3, 3, (1.0, 1.0))
    motion = Motion(area, "forward")
    moves = motion.moves(motion.mask([4]), 4, motion.behind(4, heading))
    assert set(map(tuple, area.lattice[moves])) == {(1, 0), (0, 1), (1, 2), (2, 1)} - {back}
