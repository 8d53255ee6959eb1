"""Real Chromium, and reading a page as a user would."""

import re
import shutil
from contextlib import closing, contextmanager

HOSTILE = '</script><!--<img src=x onerror="window.hacked=1">&amp;{{7*7}}$x^{$'
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-features="
    # Pages of the browser's own, which it would load for each window, doubling its cost.
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,WebUIReloadButton,PreloadTopChromeWebUI,"
    "SpareRendererForSitePerProcess,"
    # This list replaces Playwright's, so it repeats what would go online or upset a test.
    "AimEnabled,LensOverlay,MediaRouter,NetworkTimeServiceQuerying,OptimizationHints,"
    "PreconnectToSearch,Translate,HttpsUpgrades,HttpsFirstBalancedModeAutoEnable,PaintHolding,"
    "AvoidUnnecessaryBeforeUnloadCheckSync,AvoidCorsURLLoaderRestartOnRedirect,"
    "DestroyProfileOnBrowserClose,ThirdPartyStoragePartitioning",
]
PHONE = {"viewport": {"width": 390, "height": 664}, "has_touch": True, "is_mobile": True}
DESKTOP = {"viewport": {"width": 1200, "height": 2400}}
NUMBER = r"(-?[\d.]+(?:e[-+]?\d+)?)"
COLOUR = """(canvas, [across, down]) => [
    ...canvas.getContext("2d").getImageData(across * canvas.width, down * canvas.height, 1, 1).data
].slice(0, 3)"""


def chromium(playwright, program=None):
    program = program or shutil.which("chromium")
    return closing(playwright.chromium.launch(executable_path=program, args=QUIET))


@contextmanager
def checked_page(browser, screen):
    """It must raise no error, run nobody's text, and never scroll sideways."""
    with closing(browser.new_page(**screen)) as page:
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.set_default_timeout(90_000)
        yield page
        assert not errors and not page.evaluate("window.hacked || document.images.length")
        assert page.evaluate("document.documentElement.scrollWidth") <= screen["viewport"]["width"]


def point_at(page, across, down, plot=0):
    """Shares of a plot's width and height. Returns every readout."""
    canvas = page.locator("canvas").nth(plot)
    canvas.scroll_into_view_if_needed()
    box = canvas.bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])
    return page.locator(".readout").all_inner_texts()


def colour_at(page, across, down, plot=0):
    return page.locator("canvas").nth(plot).evaluate(COLOUR, [across, down])


def number_after(words, text):
    return float(re.search(re.escape(words) + NUMBER, text)[1])
