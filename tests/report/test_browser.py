import shutil

import pytest

import tepga
from tests.report.results import full_result, lattice_result

pytestmark = pytest.mark.slow

NAME = "<script>"


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH; on Debian, apt-get install chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])


def opened(browser, result, folder, width):
    """The page, once it has loaded with no message and no request but its own."""
    address = tepga.write_report(result, folder)[0].as_uri()
    page, messages, requests = browser.new_page(viewport={"width": width, "height": 800}), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda message: messages.append(message))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    assert (messages, requests) == ([], [address])
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    return page


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_is_quiet_and_fits_and_a_name_stays_text(browser, tmp_path, width):
    page = opened(browser, full_result(NAME, case=NAME), tmp_path, width)
    assert page.locator("script").count() == 0
    assert page.locator("h1").inner_text() == NAME
    assert NAME in page.locator("figure text").all_text_contents()
    assert f"4-{NAME}" in page.locator("td").all_inner_texts()
    answers = page.locator(".answers").bounding_box()
    assert answers["y"] + answers["height"] < 600


def test_a_large_grid_enlarges_and_a_long_table_unfolds(browser, tmp_path):
    page = opened(browser, lattice_result(45), tmp_path, 1280)
    page.get_by_label("Enlarge").check()
    assert page.locator("section figure svg").first.bounding_box()["width"] > 2000
    table = page.locator("section .table").first
    assert table.locator("tbody tr:visible").count() == 8
    table.locator("input").check()
    assert table.locator("tbody tr:visible").count() == 200
