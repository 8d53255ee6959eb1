import os
import shutil

import pytest

from support.browser import DESKTOP, PHONE, checked_page, chromium


@pytest.fixture(scope="module")
def playwright():
    if not shutil.which("chromium") and not os.environ.get("MAS_PLANNER_REQUIRE_ROS"):
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright


@pytest.fixture(scope="module")
def browser(playwright):
    with chromium(playwright) as browser:
        yield browser


@pytest.fixture
def page(browser):
    with checked_page(browser, DESKTOP) as page:
        yield page


@pytest.fixture
def phone(browser):
    with checked_page(browser, PHONE) as page:
        yield page


@pytest.fixture
def no_png(monkeypatch):
    """For tests of the page alone."""
    for name in ("run_picture", "volume_picture"):
        monkeypatch.setattr(f"mas_planner.report.page.{name}", lambda *_: b"")
