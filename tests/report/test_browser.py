import re
import shutil
import subprocess

import pytest

import tepga
from tests.report.results import full_result, futures_result, lattice_result, options_result, secure_result

pytestmark = pytest.mark.slow

NAME = "<script>"
PICTURE = ".map .picture:visible"


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH; on Debian, apt-get install chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])


def opened(browser, result, folder, width, **options):
    """The page, once it has loaded with no message and no request but its own."""
    address = tepga.write_report(result, folder)[0].as_uri()
    page, messages, requests = browser.new_page(viewport={"width": width, "height": 800}, **options), [], []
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
    assert page.locator("script").count() == 1
    assert page.locator("h1").inner_text() == NAME
    assert NAME in page.locator("figure text").all_text_contents()
    assert f"4-{NAME}" in page.locator("td").all_inner_texts()
    answers = page.locator(".answers").bounding_box()
    assert answers["y"] + answers["height"] < 600


def test_with_no_script_a_large_grid_switches_and_enlarges_and_a_long_table_unfolds(browser, tmp_path):
    page = opened(browser, lattice_result(19), tmp_path, 1280, java_script_enabled=False)
    assert not page.get_by_label("Zoom in").is_visible()
    assert page.locator(".map figcaption:visible b").all_inner_texts() == ["Loading with the plan"]
    page.get_by_role("radio", name="Loading before the plan").check()
    assert page.locator(".map figcaption:visible b").all_inner_texts() == ["Loading before the plan"]
    page.get_by_label("Enlarge").check()
    assert page.locator(PICTURE).bounding_box()["width"] > 2000
    table = page.locator("section .table.long").first
    assert table.locator("tbody tr:visible").count() == 8
    table.locator("input").check()
    assert table.locator("tbody tr:visible").count() == 2 * 19 * 18


def bus_at(page, bus):
    """The bus's place on the screen, once the map is in view and drawn."""
    page.locator(PICTURE).scroll_into_view_if_needed()
    page.evaluate("new Promise(requestAnimationFrame)")
    index = "ABCDE".index(bus) - 1  # the bus with generation is drawn last
    box = page.locator(f"{PICTURE} .bus").all()[index].bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def zoom_of(page):
    page.evaluate("new Promise(requestAnimationFrame)")
    return 520 / page.locator(PICTURE).evaluate("picture => picture.viewBox.baseVal.width")


def test_pointing_gives_a_name_as_text_with_its_figures(browser, tmp_path):
    name = "</script><b>x"
    page = opened(browser, options_result(name), tmp_path, 1280)
    (left, level), (right, _) = bus_at(page, "A"), bus_at(page, "B")
    page.mouse.move((left + right) / 2, level + 3)
    assert page.locator(".tip b").all_inner_texts() == [f"{name} (A-B) #1"]
    assert "before the plan 150.0%; with the plan 1 circuit, at worst 80.0 MW" in page.locator(".tip").inner_text()
    page.mouse.move(left + 2, level)
    assert "400 kV, load 50.0 MW, capacity 900.0 MW" in page.locator(".tip").inner_text()
    page.locator(f"{PICTURE} .storage:not(.standing)").hover()
    assert page.locator(".tip b").all_inner_texts() == ["battery at E", "bus E"]
    page.mouse.move(left + 100, level - 250)
    assert not page.locator(".tip").is_visible()


def test_the_wheel_zooms_about_the_pointer_and_the_switch_keeps_the_view(browser, tmp_path):
    page = opened(browser, options_result(), tmp_path, 1280)
    x, y = bus_at(page, "B")
    page.mouse.move(x, y)
    page.mouse.wheel(0, -480)
    page.locator(".zoomed").wait_for()
    assert zoom_of(page) == pytest.approx(4)
    assert bus_at(page, "B") == pytest.approx((x, y), abs=5)
    page.mouse.down()
    left, top = bus_at(page, "B")
    page.mouse.move(x - 100, y + 20, steps=3)
    page.mouse.up()
    assert bus_at(page, "B") == pytest.approx((left - 100, top + 20), abs=1)
    assert page.locator(f"{PICTURE} .over").count() == 0
    page.get_by_role("radio", name="Loading before the plan").check()
    assert (page.locator(f"{PICTURE} .over").count(), page.locator(f"{PICTURE} .new").count()) == (2, 0)
    assert zoom_of(page) == pytest.approx(4)
    page.get_by_label("Zoom out").click()
    assert zoom_of(page) == pytest.approx(2)
    page.get_by_text("Whole grid").click()
    assert zoom_of(page) == 1


def test_the_scale_bar_stays_true_under_zoom(browser, tmp_path):
    page = opened(browser, options_result(), tmp_path, 1280)
    page.get_by_label("Zoom in").click()
    degree_px = bus_at(page, "A")[1] - bus_at(page, "C")[1]
    bar_px = page.locator(f"{PICTURE} .scale path").evaluate("bar => bar.getBoundingClientRect().width")
    km = float(page.locator(f"{PICTURE} .scale text").text_content().removesuffix(" km"))
    assert km * degree_px / bar_px == pytest.approx(111.2, rel=0.01)


def test_on_a_phone_a_tap_gives_figures_and_a_pinch_zooms(browser, tmp_path):
    page = opened(browser, options_result(), tmp_path, 360, has_touch=True)
    x, y = bus_at(page, "D")
    page.touchscreen.tap(x, y)
    assert page.locator(".tip b").all_inner_texts() == ["bus D"]
    session = page.context.new_cdp_session(page)
    for kind, apart in (("touchStart", 30), ("touchMove", 60), ("touchMove", 90)):
        fingers = [{"x": 180 + side * apart, "y": y + 60} for side in (-1, 1)]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    assert zoom_of(page) == pytest.approx(3, rel=0.01)


def test_print_has_every_view_and_no_controls(browser, tmp_path):
    page = opened(browser, options_result(), tmp_path, 1280)
    page.emulate_media(media="print")
    assert page.locator(PICTURE).count() == 3
    assert not page.locator(".controls").is_visible()


def test_a_large_grid_names_its_buses_once_few_are_in_view(browser, tmp_path):
    page = opened(browser, lattice_result(19), tmp_path, 1280)
    for _ in range(4):
        page.get_by_label("Zoom in").click()
    assert zoom_of(page) == pytest.approx(16)
    assert "180" in page.locator(f"{PICTURE} text").all_text_contents()  # the middle of the lattice


def rows_of(locator):
    return [" ".join(text.split()) for text in locator.locator("tbody tr:visible").all_inner_texts()]


def test_a_search_finds_a_line_with_the_outage_that_forces_it_and_leads_to_the_map(browser, tmp_path):
    page = opened(browser, secure_result(), tmp_path, 1280)
    found = page.locator(".found")
    for typed in ("oak rid", "#7", "7-6"):
        page.get_by_label("Find").fill(typed)
        assert "Oak Ridge (6-7) 7-8 Oak Ridge (6-7) is overloaded 150.0 125.0% 30.0" in rows_of(found)
    found.get_by_role("link", name="Oak Ridge").first.click()
    assert not found.is_visible() and zoom_of(page) > 1
    assert "with one fewer, Oak Ridge (6-7) is overloaded (loading 125.0%) after losing 7-8" in page.inner_text(
        ".chosen"
    )
    mark, picture = (page.locator(each).bounding_box() for each in (f"{PICTURE} .marked", PICTURE))
    assert mark["x"] + mark["width"] / 2 == pytest.approx(picture["x"] + picture["width"] / 2, abs=3)
    assert 0 < mark["y"] < 800

    page.get_by_label("Find").fill("bus 1")  # and not 10 to 19
    assert [row.split()[0] for row in rows_of(found)] == ["1", "0", "10"]  # with the others of its substation
    found.get_by_role("link").first.click()
    assert zoom_of(page) > 100
    assert set(page.locator(f"{PICTURE} .names text").all_text_contents()) == {"0", "1", "10"}


def test_a_column_sorts_by_its_figures_over_the_folded_rows_too(browser, tmp_path):
    page = opened(browser, secure_result(), tmp_path, 1280)
    table = page.locator(".table", has_text="Capacity MW")
    table.get_by_role("button", name="Load MW").click()
    assert [row.split()[-2] for row in rows_of(table)] == ["1,200.0"] * 7 + ["1,100.0"]
    table.get_by_role("button", name="Load MW").click()
    assert [row.split()[0] for row in rows_of(table)] == [str(bus) for bus in range(0, 100, 13)]


def test_the_printed_page_has_every_planned_item_and_says_what_it_leaves_out(browser, tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not on PATH; on Debian, apt-get install poppler-utils")
    result = secure_result()
    pdf = opened(browser, result, tmp_path, 1280).pdf(format="A4")
    text = subprocess.run(
        ["pdftotext", "-layout", "-", "-"], input=pdf, capture_output=True, check=True
    ).stdout.decode()
    for item in result.builds:
        assert re.search(rf"{item.from_bus}-{item.to_bus}\)? +{item.corridor} +1 +1 +{item.cost:,.0f}\n", text)
    assert text.count("125.0%") == 80
    assert text.count("Existing") > 1  # the titles are on each page of the plan
    assert "Only 50 of 180 rows are printed. The rest are in lines.csv." in text


def test_the_map_switches_to_the_zones_and_the_orders_are_on_the_first_screen(browser, tmp_path):
    page = opened(browser, futures_result(NAME), tmp_path, 1280)
    assert page.get_by_text("What to order now, before the future is known in 2033").bounding_box()["y"] < 800
    assert not page.locator(f"{PICTURE} .zone").count()
    page.get_by_role("radio", name="Zones").check()
    assert page.locator(f"{PICTURE} .zone-name").all_text_contents() == ["no zone: -1", f"{NAME}: +5"]
    assert page.locator(f"{PICTURE} .zone").count() == 2


def test_no_table_is_cut_off_on_a_desktop(browser, tmp_path):
    page = opened(browser, tepga.evaluate(tepga.load("options6"), "north:1,battery:1"), tmp_path, 1280)
    assert page.get_by_text("(TOOT)").is_visible()
    assert not any(page.locator(".table .scroll").evaluate_all("all => all.map(e => e.scrollWidth > e.clientWidth)"))
