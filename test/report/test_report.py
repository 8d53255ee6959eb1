"""report.html in real Chromium: its numbers are those of the tables, and follow the slider."""

import re
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib import colormaps
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

from mas_planner import InputError, check, simulate
from mas_planner.api.folders import finish
from mas_planner.journal.journal import FILE, Journal
from support.browser import HOSTILE, NUMBER, colour_at, number_after, point_at
from support.lakes import lake
from support.missions import save_table, small
from support.zones import save_zones

pytestmark = pytest.mark.usefixtures("no_png")
DATA = Path(__file__).parents[1] / "data"
MODEL = {"kind": "gp", "mean": 5, "length_scale": 25, "signal_variance": 1, "noise_variance": 0.01}
GREEDY = {"policy": "greedy"}
TO_FOUR_FIGURES = {"rel": 5.1e-4, "abs": 1e-12}


def opened(page, out):
    page.goto((out / "report.html").as_uri())
    return pd.read_csv(out / "map.csv")


def row_of(mapped, text):
    """The one row of a map's table that has the coordinates in a readout."""
    same = np.hypot(mapped.x - number_after("x ", text), mapped.y - number_after("y ", text)) < 0.01
    if "depth" in mapped:
        same &= np.isclose(mapped.depth, float(re.search(f"{NUMBER} m deep", text)[1]))
    assert same.sum() == 1
    return mapped[same].iloc[0]


def value_and_sd(text):
    numbers = text.split("\n")[1]
    return float(re.match(NUMBER, numbers)[1]), number_after(", sd ", numbers)


def grid(columns, rows, **more):
    robot = {"name": "alpha", "start": [0, 0], "samples": 8}
    area = {"grid": {"columns": columns, "rows": rows}, "cell": 10}
    return small(**{"area": area, "model": MODEL, "planner": GREEDY, "robots": [robot], **more})


def on_a_lake(folder, _):
    starts = lake(folder, 4)[2]  # on the 180th meridian
    area = {"boundary": str(folder / "lake.geojson"), "cell": 4}
    robots = [{"name": "alpha", "start": starts[0], "samples": 8}]
    simulate(grid(1, 1, area=area, robots=robots, threshold=5), folder / "out")


def hotspots(folder, _):
    """Values of many sizes, of which the largest are off the colour scale."""
    model = MODEL | {"kind": "lgp", "mean": 0, "signal_variance": 9}
    simulate(grid(20, 15, model=model, prior={"random": 60}), folder / "out")


def a_small_change_on_a_large_value(folder, _):
    model = MODEL | {"mean": 48_000, "signal_variance": 4}
    simulate(grid(9, 7, model=model, unit="nT"), folder / "out")


def too_large_to_hold(folder, monkeypatch):
    monkeypatch.setattr("mas_planner.report.web.maps.MAX_NUMBERS", 2000)
    simulate(grid(50, 31), folder / "out")


def stored(name):
    def rebuild(folder, _):
        shutil.copytree(DATA / name, folder / "out")
        finish(folder / "out", rebuild=True)

    return pytest.param(rebuild, id=name)


@pytest.mark.parametrize(
    "make",
    [
        *(on_a_lake, hotspots, a_small_change_on_a_large_value, too_large_to_hold),
        *(stored(f"run_format_{k}") for k in (1, 2, 3)),
    ],
)
def test_the_numbers_at_random_spots_are_those_of_map_csv(tmp_path, monkeypatch, page, make):
    make(tmp_path, monkeypatch)
    mapped, rng, spots = opened(page, out := tmp_path / "out"), np.random.default_rng(0), []
    titles = page.locator("#maps h2").all_inner_texts()
    others = {file.stem: pd.read_csv(file) for file in out.glob("maps/*.csv")}
    for k, (across, down) in enumerate(rng.uniform(0.02, 0.98, (14, 2))):
        if "depth" in mapped:
            page.fill("#level", str(k % 3))
        texts = point_at(page, across, down, plot=k % 2)
        if not texts[0] or "under the bed" in texts[0]:
            continue
        spots.append([across, down, *row_of(mapped, texts[0])[["x", "y"]]])
        assert page.locator("#maps .mark").count() == len(titles)
        for title, text in zip(titles, texts, strict=False):
            if title.startswith(("At the bed", "Sharpest")):
                continue
            row, (value, sd) = (
                row_of(others.get(title.split(":")[0], mapped), text),
                value_and_sd(text),
            )
            assert (value, sd) == pytest.approx((row["mean"], row["sd"]), **TO_FOUR_FIGURES)
            assert abs(value - row["mean"]) <= max(0.06 * row["sd"], 1e-6 * abs(value)) or not sd
            assert row[["x", "y"]].tolist() == spots[-1][2:]
            if "lat" in mapped:
                found = number_after("lat ", text), number_after("lon ", text)
                assert found == pytest.approx((row["lat"], row["lon"]), abs=5.1e-7)
            if title.startswith("Above"):
                assert float(text.split()[-1]) == pytest.approx(row["chance_above"], abs=5.1e-5)

    # They are of the spots that were pointed at: east is to the right, and north is up.
    across, down, x, y = np.transpose(spots)
    assert len(x) >= 6 and np.corrcoef(across, x)[0, 1] > 0.95 > -0.95 > np.corrcoef(down, y)[0, 1]


def test_a_tap_marks_the_same_spot_on_every_panel_and_text_stays_text(tmp_path, phone):
    zones = str(save_zones(tmp_path, {HOSTILE: shapely.box(0, 0, 40, 40)}))
    keys = {"quantity": HOSTILE, "unit": HOSTILE, "threshold": 5, "zones": zones}
    simulate(grid(9, 7, **keys), out := tmp_path / "out")
    with closing(Journal(out / FILE)) as journal:
        journal.add_incident(HOSTILE)
    finish(out, rebuild=True)
    requests = []
    phone.on("request", lambda request: requests.append(request.url))
    mapped = opened(phone, out)
    assert len(requests) == 1 and phone.title().startswith(HOSTILE)
    assert phone.locator("#incidents li").first.inner_text() == HOSTILE
    assert HOSTILE in phone.inner_text("#more") and phone.locator("svg").count() == 4

    box = (canvas := phone.locator("canvas").nth(1)).bounding_box()
    canvas.tap(position={"x": 2.2 / 9 * box["width"], "y": 1.7 / 7 * box["height"]})
    texts = phone.locator(".readout").all_inner_texts()
    assert len(texts) == 5 and all(t.startswith("x 20 m, y 50 m") and HOSTILE in t for t in texts)
    for plot in phone.locator(".plot").all():
        whole, mark = plot.bounding_box(), plot.locator(".mark").bounding_box()
        for start, size, share in (("x", "width", 2.5 / 9), ("y", "height", 1.5 / 7)):
            middle = mark[start] + mark[size] / 2 - whole[start]
            assert middle == pytest.approx(share * whole[size], abs=1.5)
    phone.locator("#maps").press("ArrowRight")
    assert phone.locator(".readout").first.inner_text().startswith("x 30 m, y 50 m")

    phone.uncheck("#tracks")  # and the colours are in the order of the values
    viridis = colormaps["viridis"](np.arange(256), bytes=True)[:, :3].astype(int)
    rows = mapped.sort_values("mean")[::6]
    colours = [
        colour_at(phone, (x + 5) / 90, 1 - (y + 5) / 70)
        for x, y in zip(rows.x, rows.y, strict=True)
    ]
    shades = [np.abs(viridis - colour).sum(axis=1).argmin() for colour in colours]
    assert shades == sorted(shades) and np.corrcoef(shades, rows["mean"])[0, 1] > 0.98


@pytest.mark.parametrize(("columns", "rows"), [(12, 9), (84, 63)])
def test_the_numbers_the_contour_and_the_area_follow_the_slider(
    tmp_path, monkeypatch, page, columns, rows
):
    monkeypatch.setattr("mas_planner.models.statistics.scores.EXACT_CELLS", 1000)  # or ENT is slow
    xy = np.indices((columns, rows)).reshape(2, -1).T * 10.0
    truth = 4 + 4 * np.exp(-np.square(xy - xy.max(axis=0) / 2).sum(axis=1) / (3 * columns) ** 2)
    field = {"file": save_table(tmp_path / "f.csv", np.c_[xy, truth])}
    model, planner = MODEL | {"mean": 4, "length_scale": 2 * columns}, GREEDY | {"motion": "free"}
    mission = grid(
        columns, rows, field=field, model=model, planner=planner, prior=None, threshold=5
    )
    summary = simulate(
        mission | {"baseline": "lawnmower"} if rows < 10 else mission, tmp_path / "o"
    )
    opened(page, tmp_path / "o")
    read = pd.read_csv(tmp_path / "o" / "samples.csv")
    pink = """canvas => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height)
        .data.filter((red, k, all) => k % 4 === 0 && red === 255 && all[k + 1] === 45).length"""

    for step in (0, 450, 800):
        page.fill("#time", str(step))
        known = read[read.time <= step / 1000 * summary["duration"]]
        kernel = RBF(2 * columns) + WhiteKernel(0.01)
        regressor = GaussianProcessRegressor(kernel, optimizer=None)
        regressor.fit(known[["x", "y"]].to_numpy(), known.value - 4)
        texts = point_at(page, 0.43, 0.61)
        spot = [[number_after("x ", texts[0]), number_after("y ", texts[0])]]
        mean, sd = regressor.predict(spot, return_std=True)
        assert value_and_sd(texts[0]) == pytest.approx((4 + mean[0], sd[0]), **TO_FOUR_FIGURES)
        when = round(known.time.max())
        heading = page.locator("#maps h2").first.inner_text()
        assert f"at 0:{when // 60:02d}:{when % 60:02d}" in heading and ("2 × 2" in heading) == (
            rows > 10
        )

        mean, sd = regressor.predict(xy, return_std=True)
        area = number_after(
            "with ", page.inner_text("#maps").replace("about ", "").replace(",", "")
        )
        assert area == pytest.approx(100 * stats.norm.sf(1, mean, sd).sum(), rel=0.04)
        assert bool(page.locator("canvas").first.evaluate(pink)) == (mean.max() > 1)
    assert mean.max() > 1 and page.inner_text("#final") == "At the end:"
    assert ("By a lawnmower, at the end" in page.inner_text("#maps")) == (rows < 10)


def test_a_boat_is_replayed_between_its_corners(tmp_path, page):
    robots = [{"name": "alpha", "start": [0, 0], "range": 500}]
    summary = simulate(grid(30, 20, robots=robots, planner={"policy": "lawnmower"}), tmp_path)
    opened(page, tmp_path)
    track = pd.read_csv(tmp_path / "track.csv")
    assert np.hypot(track.x.diff(), track.y.diff()).max() > 100
    for step in range(50, 1000, 130):
        page.fill("#time", str(step))
        x, y = (np.interp(step / 1000 * summary["duration"], track.time, track[k]) for k in "xy")
        for east, north in 2.5 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]):  # off its line too
            assert colour_at(page, (x + east + 5) / 300, 1 - (y + north + 5) / 200) == [213, 94, 0]


def test_a_finger_finds_a_thin_river(tmp_path, phone):
    simulate(grid(300, 2), tmp_path)
    opened(phone, tmp_path)
    box = (canvas := phone.locator("canvas").first).bounding_box()
    canvas.tap(position={"x": box["width"] / 2, "y": box["height"] / 2 - 12})
    text = phone.locator(".readout").first.inner_text()
    assert box["height"] > 44 and abs(number_after("x ", text) - 1495) < 15 and "y 10 m" in text


def test_a_section_and_the_slices_share_their_spot(tmp_path, page):
    shutil.copytree(DATA / "run_format_2", out := tmp_path / "out")
    finish(out, rebuild=True)
    mapped, beds = (
        opened(page, out),
        pd.read_csv(out / "at_bed.csv").drop(columns="depth", errors="ignore"),
    )
    titles = page.locator("figure h2").all_inner_texts()
    texts = point_at(page, 0.3, 0.25, plot=(section := page.locator("#maps canvas").count()))
    row = row_of(mapped, texts[section])
    assert titles[section].startswith("Along ") and texts[section] == texts[0]
    assert value_and_sd(texts[0]) == pytest.approx((row["mean"], row["sd"]), **TO_FOUR_FIGURES)
    assert (
        row["depth"] > mapped.depth.min()
        and page.inner_text("#depth") == f"{row['depth']:g} m deep"
    )
    at_bed = texts[titles.index("At the bed")]
    expected = row_of(beds, at_bed)["mean"]
    assert number_after("at the bed ", at_bed) == pytest.approx(expected, **TO_FOUR_FIGURES)
    assert page.locator("#sections .mark").count()


@pytest.mark.parametrize("names", [None, ["bare", HOSTILE, 7]])
def test_each_class_has_its_meaning_and_its_area(tmp_path, page, names):
    changes = {"robots.0.duration": 900, "robots.1.duration": 900, "model.names": names}
    summary = simulate("weeds", tmp_path, overrides=changes)
    mapped = opened(page, tmp_path)
    names = [*map(str, names or ["none", "under 1 plant/m²", "1 to 3 plants/m²"])]
    key = page.locator("#maps .key").first.locator("li").all_inner_texts()
    for k, (text, found) in enumerate(zip(key, summary["classes"], strict=True)):
        area = (mapped["class"] == k).sum() * 3.6**2
        assert text.startswith(f"class {k}: {names[k]}, ") and found["name"] == names[k]
        assert float(text.split()[-2].replace(",", "")) == pytest.approx(area, abs=0.5)
        expected = mapped[f"p{k}"].sum() * 3.6**2
        assert (found["area"], found["expected_area"]) == pytest.approx((area, expected))
    for across, down in np.random.default_rng(0).uniform(size=(5, 2)):
        row = row_of(mapped, text := point_at(page, across, down)[0])
        k = int(row["class"])
        assert text.endswith(f"class {k}: {names[k]}, with chance {row[f'p{k}']:.4f}")
    assert "looks was predicted" in page.inner_text("#charts") and "cleavers" in page.title()


def test_there_must_be_a_name_for_each_class():
    with pytest.raises(InputError, match="one name for each of the 3 classes"):
        check("weeds", overrides={"model.names": ["bare", "weedy"]})
