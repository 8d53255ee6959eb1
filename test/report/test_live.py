"""The live page in real Chromium, on real runs that end in every way."""

import http.client
import json
import os
import re
import signal
from contextlib import closing, contextmanager, suppress

import psutil
import pytest

from mas_planner import amend, simulate
from mas_planner.api.live.viewing import serving
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.records import Reading
from support import slow_link
from support.browser import HOSTILE, PHONE, checked_page, chromium, number_after
from support.forking import Process
from support.missions import COMMAND, NO_PNG, cli, save, small, summary
from support.ros import needs_ros, wait_for

MODEL = {"kind": "gp", "mean": 5, "length_scale": 60, "signal_variance": 1, "noise_variance": 0.01}
IN_VIEW = """element => {
    const { top, bottom } = element.getBoundingClientRect();
    return top >= 0 && bottom <= innerHeight;
}"""
ORANGE = """canvas => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height)
    .data.filter((red, k, all) => k % 4 === 0 && red === 213 && all[k + 1] === 94).length"""


def boats(folder, speedup, cell=10, **safety):
    robots = [
        {"name": "alpha", "start": [0, 0], "range": 900, "return_home": True},
        {"name": "bravo", "start": [280, 0], "range": 500, "return_home": True},
    ]
    area = {"grid": {"columns": 300 // cell, "rows": 200 // cell}, "cell": cell}
    keys = {"area": area, "model": MODEL, "planner": {"max_paths": 20}, "robots": robots}
    return save(folder, small(**keys, speedup=speedup, safety=safety))


@contextmanager
def watched(page, mission, *more, wrap=lambda command: command):
    """Yields the process of `run --view`, with its page open."""
    out = mission.with_name("out")
    command = [*NO_PNG, "run", mission, "--out", out, "--view", "--port", "0", *more]
    environment = {name: value for name, value in os.environ.items() if name != "ROS_DOMAIN_ID"}
    with Process(wrap(command), env=environment) as process:
        page.goto(wait_for(lambda: re.search(r"http\S+/", process.stderr))[0])
        server = server_of(process)
        try:
            yield process
            with suppress(psutil.NoSuchProcess):  # it has ended, and been reaped
                wait_for(lambda: server.status() == psutil.STATUS_ZOMBIE)
        finally:
            with suppress(psutil.NoSuchProcess):
                server.kill()


def server_of(process):
    """The one child with no log."""
    children = psutil.Process(process.pid).children()
    return next(c for c in children if not any(f.path.endswith(".log") for f in c.open_files()))


def executor_of(process, robot):
    children, log = psutil.Process(process.pid).children(), f"{robot}_executor.log"
    return next(c for c in children if any(f.path.endswith(log) for f in c.open_files()))


def until(page, selector, text):
    page.wait_for_selector(f"{selector} >> text=/{text}/")
    return page.inner_text(selector)


def line(name):
    return f"#robots li:has-text('{name}')"


def has_the_end(page, out, words):
    """With the server gone, and the last map."""
    assert words in until(page, "#status", words) and not page.inner_text("#link")
    strip = page.inner_text("#strip")
    assert not re.search("running|surveying|back in", strip)
    assert not page.inner_text("#waiting") and not page.inner_text("#behind")
    with closing(Journal(out / FILE)) as journal:
        assert f" {len(journal.readings())} samples" in page.inner_text("#title")
    return strip


@needs_ros[0]
@needs_ros[1]
def test_the_first_screen_answers_an_operator_and_tells_of_ctrl_c(tmp_path, phone):
    out = tmp_path / "out"
    with watched(phone, boats(tmp_path, speedup=2, separation=12)) as process:
        for name, whole in (("alpha", 900), ("bravo", 500)):
            text = until(phone, line(name), f"surveying, .* to x .*[1-9] m of {whole} m left; back")
            left = float(re.search(r"(\d+) m of", text)[1])
            seconds = number_after("about ", text) * (60 if " min" in text else 1)
            assert left < whole and seconds == pytest.approx(left / 1.5, rel=0.3)
        assert until(phone, "#status", "All is well") and " s old" in phone.inner_text("#age")
        amend(out, visit=[100, 100])
        until(phone, "#facts", "to visit x 100, y 100")
        assert "the separation is 12 m" in until(phone, "#facts", "Closest approach")

        # Its route is drawn, though the whole of its track so far is not a tenth of that.
        canvas = phone.locator("canvas").first
        ahead = canvas.evaluate(ORANGE)
        assert phone.locator("#strip").evaluate(IN_VIEW)
        phone.fill("#time", "999")
        assert ahead > 2 * canvas.evaluate(ORANGE)
        phone.evaluate("scrollTo(0, document.body.scrollHeight)")
        assert phone.evaluate("scrollY") > 1000 and phone.locator("#strip").evaluate(IN_VIEW)

        (server := server_of(process)).suspend()
        until(phone, "#link", "No connection")
        assert not re.search("well|running|surveying", phone.inner_text("#strip"))
        server.resume()
        until(phone, "#status", "All is well")

        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 1
    assert has_the_end(phone, out, "interrupted").count("run interrupted; last heard") == 2


@needs_ros[0]
@needs_ros[1]
def test_a_run_that_is_killed_has_died(tmp_path, phone):
    out = tmp_path / "out"
    with watched(phone, boats(tmp_path, speedup=10)) as process:
        until(phone, line("alpha"), "[1-8][0-9][0-9] m of 900")
        process.kill()
    strip = has_the_end(phone, out, "has died")
    assert strip.count("before the run died") == 2
    with serving(out, port=0) as address:
        phone.goto(address)
        until(phone, "#status", "has died")
        assert phone.inner_text("#strip") == strip

    # The team's share counts the legs that were under way.
    found = json.loads(cli("report", out, "--json", drawn=False).stdout)
    left = sum(map(float, re.findall(r"(\d+) m of", strip)))
    assert (
        found["range_used"] == pytest.approx(1 - left / 1400, abs=0.002)
        and "died" in found["reason"]
    )
    phone.goto((out / "report.html").as_uri())
    assert "has died" in phone.inner_text("#status")


@needs_ros[0]
@needs_ros[1]
def test_boats_that_are_lost_are_named_and_the_run_fails(tmp_path, phone):
    with watched(phone, boats(tmp_path, speedup=2)) as process:
        until(phone, line("bravo"), "surveying")
        amend(tmp_path / "out", overrides={"safety.lost_after": 3, "safety.give_up_after": 1})
        executor_of(process, "bravo").suspend()
        lost = until(phone, line("bravo"), "lost; last heard at x")
        assert "back in" not in lost
        assert (
            "bravo" in phone.inner_text("#status")
            and "bravo" in phone.locator("#robots b").first.inner_text()
        )
        executor_of(process, "alpha").suspend()
        assert process.wait(120) == 1
    assert has_the_end(phone, tmp_path / "out", "has failed").count("out, as it is lost") == 2
    assert re.search("last heard .*", lost)[0] in phone.inner_text(line("bravo"))


@needs_ros[0]
@needs_ros[1]
@pytest.mark.skipif(not slow_link.is_possible(), reason="it needs root, and iproute2")
def test_the_end_reaches_a_phone_over_a_slow_link(tmp_path, playwright):
    mission, host = boats(tmp_path, speedup=60, cell=20), ("--host", slow_link.SHORE)
    with (
        slow_link.slow_link(115_200) as link,
        chromium(playwright, link.chromium(tmp_path)) as browser,
        checked_page(browser, PHONE) as phone,
    ):
        with watched(phone, mission, *host, wrap=link.ashore) as process:
            assert process.wait(240) == 0
        assert has_the_end(phone, tmp_path / "out", "complete").count("back at its start") == 2
        rmse = number_after("RMSE", phone.text_content("#answer").split("Expected RMSE")[1])
        assert rmse == pytest.approx(summary(tmp_path / "out")["rmse"], rel=0.01)


def test_view_shows_what_the_report_does_and_ends_cleanly(tmp_path, page, no_png):
    simulate(small(baseline="lawnmower", threshold=1), tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    page.fill("#time", "500")
    report = page.inner_text("body")
    with Process([*COMMAND, "view", tmp_path, "--port", "0"]) as process:
        page.goto(wait_for(lambda: re.search(r"http\S+/", process.stdout))[0])
        until(page, "#maps", "By a lawnmower")
        page.fill("#time", "500")
        until(page, "#maps", "at 0:00")
        assert page.inner_text("body") == report
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0


def test_a_page_waits_for_data_follows_the_journal_and_can_change_nothing(
    tmp_path, page, no_pictures
):
    with serving(tmp_path, port=0) as address:
        page.goto(address)
        assert page.inner_text("#status") == "Waiting for data"
        until(page, "#waiting", "Waiting for the run")
        simulate(small(prior=None, quantity=HOSTILE), tmp_path)
        until(page, "#title", "12 samples")
        with closing(Journal(tmp_path / FILE)) as journal:
            journal.add_reading(Reading(HOSTILE, 0, 40, 30, 2.0, 5.0))
        until(page, "#rows", "13, starts included")
        before = (tmp_path / FILE).read_bytes()
        for method, route, host, code in (
            ("GET", "/data.json", "localhost", 200),
            ("GET", "/journal.sqlite", "localhost", 404),
            ("GET", "/../mission.yaml", "localhost", 404),
            ("POST", "/", "localhost", 501),
            ("GET", "/status.json", "another.example", 403),
        ):
            with closing(http.client.HTTPConnection(address.split("/")[2])) as connection:
                connection.request(method, route, headers={"Host": host})
                assert (answer := connection.getresponse()).status == code
                assert code != 200 or json.load(answer)["samples"] == 13
    assert address.startswith("http://127.0.0.1:") and (tmp_path / FILE).read_bytes() == before
