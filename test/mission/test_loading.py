import json
import re

import numpy as np
import pytest

from mas_planner import InputError, check
from mas_planner.files.yaml_text import parse_overrides
from mas_planner.mission.loading import load_mission
from mas_planner.mission.scenario import Scenario
from support.boat import to_degrees
from support.missions import picture_field, save, small

GOOD = """area: {grid: {columns: 5, rows: 4}, cell: 2}
planner:
  policy: imasp
robots:
  - name: alpha
    start: [0, 0]
    samples: 3
"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("policy", "polcy", "line 3: planner.polcy: unknown key; did you mean 'policy'?"),
        (
            "imasp",
            "imsap",
            "line 3: planner.policy: no policy 'imsap' with motion four; did you mean 'imasp'?",
        ),
        ("samples", "sample", "line 7: robots.0.sample: unknown key; did you mean 'samples'?"),
        ("    samples: 3\n", "", "line 5: robots.0.samples: give a budget"),
        (
            "samples: 3",
            "samples: -3",
            "line 7: robots.0.samples: should be greater than or equal to 0",
        ),
        ("samples: 3", "samples: yes", "line 7: robots.0.samples: should be a number"),
        ("[0, 0]", "[0]", "line 6: robots.0.start: should be [x, y]"),
        ("[0, 0]", "[0, a]", "line 6: robots.0.start.1: should be a number"),
        ("[0, 0]", "{lat: 95, lon: 0}", "line 6: robots.0.start.lat: should be less than"),
        ("[0, 0]", "{lat: 5, long: 0}", "robots.0.start.long: unknown key; did you mean 'lon'?"),
        ("[0, 0]", "{lat: 5, lon: 0}", "line 6: robots.0.start: the area is in metres"),
        (
            "[0, 0]",
            "[50, 2]",
            "starts outside the area or on a blocked cell; the nearest open cell is at [8, 2]",
        ),
        ("    start: [0, 0]\n", "", "robots.0.start: alpha needs a start"),
        ("alpha", "boat-1", "line 5: robots.0.name: 'boat-1' cannot be a ROS namespace"),
        ("cell: 2", "cell: .nan", "line 1: area.cell.0: should be"),
        ("columns: 5", "columns: 5000000", "line 1: area.grid: the area would be"),
        ("  policy", "\tpolicy", "line 3: not valid YAML"),
        ("robots:", "planner: {}\nrobots:", "line 4: 'planner' is on line 2 too"),
        (
            "robots:",
            "prior: {random: 3}\nrobots:",
            "line 4: prior.random: it draws on the simulated truth",
        ),
        ("robots:", "field: {file: no.csv}\nrobots:", "no.csv: cannot read it"),
        ("robots:", "model: {mean: 3}\nrobots:", "line 4: model: a mean or variance"),
        (
            "robots:",
            "robots:\n  - {name: alpha, start: [0, 0], samples: 1}",
            "two robots are named",
        ),
        (GOOD, "", "a mission is a set of keys"),
        (GOOD, "a: &a [*a]", "check its aliases"),
    ],
)
def test_a_wrong_mission_gets_one_clear_message(tmp_path, old, new, message):
    (tmp_path / "m.yaml").write_text(GOOD.replace(old, new))
    with pytest.raises(InputError, match=re.escape(message)) as raised:
        check(tmp_path / "m.yaml")
    assert str(raised.value).startswith(str(tmp_path / "m.yaml")) and "\n" not in str(raised.value)


def test_overrides_reach_lists_by_index_or_name():
    changes = parse_overrides(
        ["robots.0.samples=1", "robots.bravo.start=[10, 20]", "planner.gap=1e-3"]
    )
    mission = load_mission(small(), changes)[0]
    alpha, bravo = mission.robots
    assert (alpha.samples, bravo.start, mission.planner.gap) == (1, (10, 20), 1e-3)
    with pytest.raises(InputError, match=r"with --set.*did you mean 'motion'"):
        load_mission(small(), {"planner.moton": "four"})
    with pytest.raises(InputError, match="key=value"):
        parse_overrides(["seed"])


def test_a_random_patch_is_a_bloom_in_clear_water_that_moves_with_the_seed():
    truths = [Scenario.load("demo", {"seed": seed}).world.truth for seed in range(4)]
    assert all(t.min() >= 1 and np.median(t) < 1.6 and t.max() > 4 for t in truths)
    assert len({t.argmax() for t in truths}) == 4
    with pytest.raises(InputError, match=r"field\.random: a patch is for gp and lgp"):
        check("weeds", overrides={"field.random": "patch"})
    with pytest.raises(InputError, match=r"field\.random: should be"):
        check("demo", overrides={"field.random": "patchy"})


def test_paths_are_relative_to_the_mission_file(tmp_path):
    picture_field(tmp_path / "lake.csv", "..# ...")
    robots = [{"name": "a", "start": [0, 0], "samples": 1}]
    assert check(save(tmp_path, {"field": {"file": "lake.csv"}, "robots": robots}))["cells"] == 5


@pytest.mark.parametrize("name", ["demo", "bloom", "starter"])
def test_the_bundled_missions_are_valid(name):
    assert check(name)["budget"] > 0


@pytest.mark.parametrize("cell", [None, 7])
def test_a_filled_in_mission_gives_the_same_area(tmp_path, cell):
    """The nodes build their area from it."""
    ring = [to_degrees((7, 50), x, y) for x, y in ((-3, -3), (52, -3), (20, 44))]
    (tmp_path / "b.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    area = {"boundary": str(tmp_path / "b.geojson"), "origin": {"lat": 50, "lon": 7}, "cell": cell}
    field = {"file": picture_field(tmp_path / "f.csv", "...... " * 5)}
    first = Scenario.load(small(area=area, field=field, robots=small()["robots"][:1]))
    again = Scenario.load(first.mission.model_dump(mode="json"))
    assert again.world.area.xy.tolist() == first.world.area.xy.tolist()
