import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle ones spin, and the tests share the cores
gc.set_threshold(100_000)  # as the command does
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
collect_ignore = ["nodes/test_launch.py"]  # `colcon test` gives it to launch_test

# Parts of the ids of tests that fly many missions or start processes. Those on ROS are slow too.
SLOW = (
    *("test_docs", "test_compiling", "cli/", "report/", "test_vehicles.py"),
    *(
        f"team/test_{name}"
        for name in (
            "routes",
            "faults",
            "currents",
            "limits",
            "hazards",
            "apart",
            "diving",
            "silence",
        )
    ),
    *(f"api/test_{name}" for name in ("compare", "map", "fit", "gazebo", "instruments", "volumes")),
    *("earns_its_lower", "beats_bp_max", "on_four_by_four", "two_passes", "beat_a_single"),
    *("obeys_the_rules", "obey_the_rules", "policy_against_enumeration", "units_and_origin"),
    *("keeps_its_tracks_apart", "goes_round_again", "test_compare_scores"),
)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("ros") or any(part in item.nodeid for part in SLOW):
            item.add_marker(pytest.mark.slow)
    # These wait in real time. Left to the end, they would leave the cores idle.
    items.sort(key=lambda item: "test_vehicles.py" not in item.nodeid)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    """A failure shows the ends of the nodes' logs, as CI keeps no files."""
    report = (yield).get_result()
    if report.failed and (folder := getattr(item, "funcargs", {}).get("tmp_path")):
        for log in sorted(folder.glob("**/logs/*.log")):
            report.sections.append((log.name, log.read_text(errors="replace")[-2000:]))


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def own_cache(tmp_path_factory):
    """Trained policies go here, and not among the user's."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "mas_planner.planners.classes.policy_cache.policy_folder",
            lambda: tmp_path_factory.getbasetemp(),
        )
        yield


@pytest.fixture
def fields():
    if not os.environ.get("MAS_PLANNER_DATA"):
        pytest.skip("MAS_PLANNER_DATA does not name the folder of real fields")
    return Path(os.environ["MAS_PLANNER_DATA"], "fields").resolve()


@pytest.fixture
def no_pictures(monkeypatch):
    """For tests that run many missions and never look at the page."""
    monkeypatch.setattr("mas_planner.report.page.write_report", lambda *_: None)
