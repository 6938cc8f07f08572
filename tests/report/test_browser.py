import shutil

import pytest

from jaxcal.report import render, render_scan
from tests.report.results import HOSTILE

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        pytest.skip("playwright is not installed")
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture(scope="module")
def folder(hostile, tmp_path_factory):
    folder = tmp_path_factory.mktemp("scan")
    (folder / "fit #1").mkdir()
    (folder / "fit #1" / "report.html").write_text(render(hostile), encoding="utf-8")
    rows = [
        {"model.signal": text, "log_evidence": i, "warnings": [text], "folder": "fit #1"}
        for i, text in enumerate(HOSTILE)
    ]
    (folder / "report.html").write_text(render_scan(rows, ["model.signal"]), encoding="utf-8")
    return folder


def visit(browser, path, width=1200):
    """Open a page, and check that it asks for nothing, runs nothing and logs nothing."""
    page = browser.new_page(viewport={"width": width, "height": 900})
    requests, messages = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: messages.append(message.text))
    page.goto(path.as_uri())
    assert requests == [path.as_uri()] and messages == []
    assert page.locator("script, img, iframe, b").count() == 0
    assert page.title().startswith("jaxcal")
    return page


def test_the_fits_page_is_in_order_and_keeps_text_as_text(browser, folder):
    page = visit(browser, folder / "fit #1" / "report.html")
    assert page.locator("h2").all_text_contents() == [
        "Verdict",
        "Signal",
        "Warnings",
        "The sky and its residuals",
        "Calibration curves",
        "Residuals by source",
        "Held-out sources",
        "Corner plot",
        "Error budget",
        "Parameters",
        "Diagnostics",
        "Settings",
        "Versions",
        "Input files (SHA-256)",
    ]
    assert page.locator("#warnings li").all_text_contents() == list(HOSTILE)
    assert page.locator("#residuals tbody th").all_text_contents() == [*HOSTILE, "sky"]
    assert page.locator("#inputs th").all_text_contents() == list(HOSTILE)
    titles = page.locator("#residuals svg text").all_text_contents()
    for name in HOSTILE:
        assert any(title.startswith(name[:20]) for title in titles)


@pytest.mark.parametrize("width", [360, 1200])
def test_figures_have_size_and_fit_the_screen(browser, folder, width):
    page = visit(browser, folder / "fit #1" / "report.html", width)
    boxes = [figure.bounding_box() for figure in page.locator("svg").all()]
    assert len(boxes) == 15
    assert all(box["width"] > 280 and box["height"] > 150 for box in boxes)
    # Only the corner plot may scroll sideways, in its own frame.
    assert all(box["x"] + box["width"] <= width for box in boxes[:-1])
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("width", [360, 1200])
def test_a_figure_says_so_when_it_scrolls(browser, folder, width):
    figure = visit(browser, folder / "fit #1" / "report.html", width).locator("#corner figure")
    hint = figure.evaluate("each => getComputedStyle(each, '::before').content")
    scrolls = figure.evaluate("each => each.scrollWidth > each.clientWidth")
    assert ("Scroll sideways" in hint) == scrolls == (width == 360)


def test_the_first_screen_holds_the_verdict_and_the_signal(browser, folder):
    page = visit(browser, folder / "fit #1" / "report.html")
    boxes = [page.locator(each).bounding_box() for each in ("#verdict", "#signal svg")]
    assert all(box["y"] + box["height"] < 700 for box in boxes)


def test_the_scans_page_keeps_text_as_text_and_leads_to_each_fit(browser, folder):
    page = visit(browser, folder / "report.html")
    assert page.locator("#fits tbody td:first-child").all_text_contents() == list(HOSTILE)
    assert HOSTILE[3] in page.locator("svg text").all_text_contents()
    page.get_by_role("link", name="report").first.click()
    assert page.locator("h1").inner_text() == "Calibration report"
