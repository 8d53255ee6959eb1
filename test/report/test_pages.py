"""Both pages in real Chromium."""

import http.client
import json
import os
import shutil
import signal
import subprocess
from contextlib import closing

import numpy as np
import pytest
from matplotlib import colormaps
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

from mas_planner import simulate
from mas_planner.api.folders import finish
from mas_planner.api.viewing import serving
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.records import Reading
from mas_planner.journal.results import Results
from mas_planner.report.calibration import calibration
from support.missions import COMMAND, samples, save, save_table, small, table
from support.ros import needs_ros
from support.volumes import auv, bay

HOSTILE = '</script><!--<img src=x onerror="window.hacked=1">&amp;{{7*7}}$x^{$'
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
PIXEL = """([panel, x, y]) => {
    const { canvas, view } = panels[panel], at = view.matrix.transformPoint({ x, y });
    return [...canvas.getContext("2d").getImageData(at.x, at.y, 1, 1).data].slice(0, 3);
}"""


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium") and not os.environ.get("MAS_PLANNER_REQUIRE_ROS"):
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


@pytest.fixture
def page(browser):
    with closing(browser.new_page(viewport={"width": 800, "height": 1100}, has_touch=True)) as page:
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        assert not errors and not page.evaluate("window.hacked || document.images.length")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_report_shows_the_map_and_keeps_hostile_text_as_text(tmp_path, page):
    simulate(small(quantity=HOSTILE, unit=HOSTILE, threshold=1.5, model={"kind": "gp"}), tmp_path)
    with closing(Journal(tmp_path / FILE)) as journal:
        journal.add_incident(HOSTILE)
    finish(tmp_path, rebuild=True)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    assert len(requests) == 1 and page.title().startswith(HOSTILE)
    assert page.inner_text("#incidents") == HOSTILE and f"{HOSTILE} ({HOSTILE})" in page.inner_text(
        "#maps"
    )
    titles = [title.split()[0] for title in page.locator("#maps h2").all_inner_texts()]
    assert (
        titles == ["Map", "Uncertainty", "Truth", "Error", "Above"]
        and page.locator("svg").count() == 4
    )

    page.uncheck("#tracks")
    low, high = page.evaluate("[data.layers[0].low, data.layers[0].high]")
    for row in table(tmp_path / "map.csv")[::7]:
        shade = colormaps["viridis"]((float(row["mean"]) - low) / (high - low), bytes=True)[:3]
        found = page.evaluate(PIXEL, [0, float(row["x"]) / 10, float(row["y"]) / 10])
        assert found == pytest.approx(list(map(int, shade)), abs=6)

    _, x, y, _ = samples(tmp_path)[-1]
    sure = page.evaluate(PIXEL, [1, x / 10, y / 10])
    page.fill("#time", "0")
    assert (
        page.evaluate(PIXEL, [1, x / 10, y / 10]) != sure and page.inner_text("#clock") == "0:00:00"
    )


def test_a_map_of_classes_has_its_own_legend(tmp_path, page):
    simulate("weeds", tmp_path, overrides={"robots.0.duration": 900, "robots.1.duration": 900})
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator("#maps .key").first.inner_text().split() == ["0", "1", "2"]
    assert "% of cells right" in page.inner_text(
        "#answer"
    ) and "looks was predicted" in page.inner_text("#charts")


def test_the_live_page_follows_the_journal_and_serves_nothing_else(tmp_path, page):
    with serving(tmp_path, port=0) as address:
        page.goto(address)
        page.wait_for_selector("#link >> text=Waiting")
        simulate(small(prior=None, quantity=HOSTILE), tmp_path)
        page.wait_for_selector("#title >> text=12 samples")
        with closing(Journal(tmp_path / FILE)) as journal:
            journal.add_reading(Reading(HOSTILE, 0, 40, 30, 2.0, 5.0))
        page.wait_for_selector("#title >> text=13 samples")
        before = (tmp_path / FILE).read_bytes()
        for method, route, host, code in (
            ("GET", "/journal.sqlite", "localhost", 404),
            ("GET", "/../mission.yaml", "localhost", 404),
            ("POST", "/", "localhost", 501),
            ("GET", "/data.json", "another.example", 403),
        ):
            with closing(http.client.HTTPConnection(address.split("/")[2])) as connection:
                connection.request(method, route, headers={"Host": host})
                assert connection.getresponse().status == code
    assert address.startswith("http://127.0.0.1:") and (tmp_path / FILE).read_bytes() == before


@needs_ros[0]
@needs_ros[1]
def test_run_with_a_view(tmp_path, page):
    mission = save(tmp_path, small(prior=None, speedup=8))
    arguments = [
        *COMMAND,
        "run",
        mission,
        "--out",
        tmp_path / "out",
        "--view",
        "--port",
        "0",
        "--json",
    ]
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            page.goto(process.stderr.readline().split()[-1])
            page.wait_for_selector("#robots >> text=/moving|idle/", timeout=180_000)
            assert json.loads(process.communicate(timeout=120)[0])["status"] == "complete"
        finally:
            process.kill()


def test_view_ends_cleanly(tmp_path):
    simulate(small(), tmp_path)
    with subprocess.Popen(
        [*COMMAND, "view", tmp_path, "--port", "0"], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            with closing(
                http.client.HTTPConnection(process.stdout.readline().split("/")[2])
            ) as connection:
                connection.request("GET", "/data.json")
                status = json.load(connection.getresponse())["status"]
        finally:
            process.send_signal(signal.SIGINT)
        assert (status, process.wait(30)) == ("complete", 0)


@pytest.mark.parametrize(
    ("variance", "verdict"), [(1, "about right"), (0.05, "too narrow"), (20, "too wide")]
)
def test_leave_one_out_and_the_threshold_against_sklearn(tmp_path, no_pictures, variance, verdict):
    xy = np.indices((9, 7)).reshape(2, -1).T * 10.0
    truth = np.linalg.cholesky((RBF(15) + WhiteKernel(0.1))(xy)) @ np.random.default_rng(0).normal(
        size=63
    )
    model = {
        "kind": "gp",
        "mean": 0,
        "length_scale": 15,
        "signal_variance": variance,
        "noise_variance": variance / 10,
    }
    field = {"file": save_table(tmp_path / "f.csv", np.column_stack([xy, truth]))}
    result = simulate(
        small(field=field, model=model, prior={"random": 25}, threshold=0.5), tmp_path
    )
    mapped = np.array(
        [[float(row[key]) for key in ("sd", "chance_above")] for row in table(tmp_path / "map.csv")]
    )
    seen = np.flatnonzero(mapped[:, 0] == 0)

    def predicted(known, wanted):
        regressor = GaussianProcessRegressor(
            variance * (RBF(15) + WhiteKernel(0.1)), optimizer=None
        )
        return regressor.fit(xy[known], truth[known]).predict(xy[wanted], return_std=True)

    chances = np.where(
        mapped[:, 0] == 0, truth > 0.5, stats.norm.sf(0.5, *predicted(seen, range(63)))
    )
    np.testing.assert_allclose(mapped[:, 1], chances, atol=1e-6)
    assert result["threshold"]["expected_area"] == pytest.approx(100 * chances.sum())
    others = (predicted(seen[seen != cell], [cell]) for cell in seen)
    held = np.mean(
        [abs(truth[cell] - mean) < 1.96 * sd for cell, (mean, sd) in zip(seen, others, strict=True)]
    )
    with closing(Journal(tmp_path / FILE)) as journal:
        text = calibration(Results(journal))["text"]
    assert f"{held:.0%} fell" in text and verdict in text


def test_a_volume_has_a_slice_at_every_depth_and_a_section_along_each_track(tmp_path, page):
    simulate(bay(tmp_path, auv(range=300), threshold=2), out := tmp_path / "out")
    page.goto((out / "report.html").as_uri())
    page.uncheck("#tracks")
    low, high = page.evaluate("[data.layers[0].low, data.layers[0].high]")
    for row in table(out / "map.csv")[::61]:
        page.fill("#level", str(int(float(row["depth"]))))
        assert page.inner_text("#depth") == f"{row['depth']} m deep"
        shade = colormaps["viridis"]((float(row["mean"]) - low) / (high - low), bytes=True)[:3]
        found = page.evaluate(PIXEL, [0, float(row["x"]) / 10, float(row["y"]) / 10])
        assert found == pytest.approx(list(map(int, shade)), abs=6)
    assert page.locator("#sections h2").all_inner_texts() == ["Along alpha's track"]
