"""Depths from each kind of file."""

import numpy as np
import pytest
import xarray

from mas_planner import InputError
from mas_planner.files.point_files import read_points

X, Y = np.array([0.0, 10, 20]), np.array([0.0, 10])
BED, TIDE = 10 + X + Y[:, None], 0.5


def table(folder, name, depths):
    rows = (f"{k},0,{depth},{k + 5}" for k, depth in enumerate(depths))
    (folder / "log.csv").write_text("\n".join([f"x,y,{name},oxygen", *rows]))
    return folder / "log.csv"


@pytest.mark.parametrize(
    ("name", "wanted", "written"),
    [
        ("Depth m", "Depth m", [1, 2, 10]),
        ("Depth (ft)", "Depth (ft)", [3.2808, 6.5617, 32.808]),
        ("Pressure (dbar)", "Pressure (dbar)", [1.007, 2.014, 10.07]),
        ("z", "-z", [-1, -2, -10]),
    ],
)
def test_a_table_in_any_unit(tmp_path, name, wanted, written):
    points = read_points(table(tmp_path, name, written), None, depth=wanted)
    assert points.depths == pytest.approx([1, 2, 10], rel=1e-3) and [*points.values] == [5, 6, 7]


@pytest.mark.parametrize(
    ("name", "written", "message"),
    [
        ("z", [-1, -2, -10], r"given upwards.*--depth=-z"),
        ("pressure", [1, 2, 10], "a pressure with no unit"),
        ("depth (cubit)", [1, 2, 10], "is in 'cubit'"),
    ],
)
def test_what_is_not_a_depth_is_refused(tmp_path, name, written, message):
    with pytest.raises(InputError, match=message):
        read_points(table(tmp_path, name, written), None, depth=name)


def model(folder, levels, attributes, depths):
    """Its values are their own true depths."""
    axes = {"k": ("k", levels, attributes), "y": Y, "x": X}
    variables = {"v": (("k", "y", "x"), np.broadcast_to(depths, (len(levels), *BED.shape)))}
    variables |= {"h": (("y", "x"), BED), "zeta": (("y", "x"), 0 * BED + TIDE)}
    variables |= {"stretch": ("k", np.array(levels) ** 3), "hc": ((), 4.0), "b": ((), 0.3)}
    xarray.Dataset(variables, axes).to_netcdf(folder / "model.nc")
    return folder / "model.nc"


SIGMA = np.array([-0.9, -0.5, -0.1])[:, None, None]
# Appendix D of the CF conventions.
G1_HEIGHTS = 4 * SIGMA + (BED - 4) * SIGMA**3
SONG_STRETCHING = 0.7 * np.sinh(4 * SIGMA) / np.sinh(4)
SONG_STRETCHING += 0.3 * (np.tanh(4 * (SIGMA + 0.5)) / (2 * np.tanh(2)) - 0.5)
LEVELS = {
    "down": ([1.0, 3, 7], {"units": "m", "positive": "down"}, np.c_[[1, 3, 7]][..., None]),
    "up": ([-7.0, -3, -1], {"units": "m", "positive": "up"}, np.c_[[7, 3, 1]][..., None]),
    "sigma": (
        SIGMA.ravel(),
        {"standard_name": "ocean_sigma_coordinate", "formula_terms": "sigma: k eta: zeta depth: h"},
        -SIGMA * (BED + TIDE),
    ),
    "ROMS": (
        SIGMA.ravel(),
        {
            "standard_name": "ocean_s_coordinate_g1",
            "formula_terms": "s: k C: stretch eta: zeta depth: h depth_c: hc",
        },
        TIDE - (G1_HEIGHTS + TIDE * (1 + G1_HEIGHTS / BED)),
    ),
    "newer ROMS": (
        SIGMA.ravel(),
        {
            "standard_name": "ocean_s_coordinate_g2",
            "formula_terms": "s: k C: stretch eta: zeta depth: h depth_c: hc",
        },
        TIDE - (TIDE + (TIDE + BED) * (4 * SIGMA + BED * SIGMA**3) / (4 + BED)),
    ),
    "oldest ROMS": (
        SIGMA.ravel(),
        {
            "standard_name": "ocean_s_coordinate",
            "formula_terms": "s: k eta: zeta depth: h a: hc b: b depth_c: hc",
        },
        TIDE - (TIDE * (1 + SIGMA) + 4 * SIGMA + (BED - 4) * SONG_STRETCHING),
    ),
}


@pytest.mark.parametrize("kind", LEVELS)
def test_netcdf_on_z_and_on_sigma_levels(tmp_path, kind):
    points = read_points(model(tmp_path, *LEVELS[kind]), value="v", depth="k")
    assert len(points.values) == 18 and points.depths == pytest.approx(points.values)


def test_levels_with_no_depths_are_refused(tmp_path):
    with pytest.raises(InputError, match="levels but no depths"):
        read_points(model(tmp_path, SIGMA.ravel(), {}, 1.0), value="v", depth="k")


def test_a_gliders_log_has_its_depths_or_a_warning(tmp_path):
    along = np.arange(200.0)
    depth = np.abs(along % 40 - 20)
    log = {"lon": 5 + along / 1e5, "lat": 60 + 0 * along, "depth": depth, "temp": 15 - depth / 3}
    xarray.Dataset({k: ("time", v) for k, v in log.items()}).to_netcdf(file := tmp_path / "g.nc")
    assert np.array_equal(read_points(file, value="temp", depth="depth").depths, depth)
    assert 'give --depth "depth"' in read_points(file, value="temp").notes[0]
