import re

import numpy as np
import pytest

from tepga.report.drawing import draw
from tepga.report.page import page_html
from tepga.report.placement import fill_in
from tepga.report.voltage_levels import voltage_keys
from tests.report.results import full_result, lattice_result, options_result


def with_buses(change):
    """The result with every option, and `change(bus)` applied to each bus."""
    buses = [site.model_dump() for site in options_result().buses]
    return options_result(buses=[bus | change(bus) for bus in buses])


@pytest.mark.parametrize("east", [0, 169])
def test_the_map_has_the_shape_and_scale_of_the_ground_even_across_the_180th_meridian(east):
    # At 60 degrees north, two degrees of longitude are as long as one of latitude: 111.2 km.
    drawing = draw(with_buses(lambda bus: {"lon": (bus["lon"] + east + 180) % 360 - 180}))
    at, (length, words) = drawing.frame.at, drawing.scale_bar
    assert (at["C"] - at["A"]) / (at["B"] - at["A"]) == pytest.approx(-1j, abs=0.02)
    assert at["B"].real > at["A"].real
    assert abs(at["C"] - at["A"]) / length * float(words.removesuffix(" km")) == pytest.approx(111.2, rel=0.01)


def test_a_bus_without_coordinates_stands_near_its_neighbours_and_says_so():
    drawing = draw(with_buses(lambda bus: {"lat": None} if bus["bus"] == "E" else {}))
    at = drawing.frame.at
    assert drawing.frame.globe and drawing.frame.estimated == {"E"}
    assert abs(at["E"] - (at["B"] + at["D"]) / 2) < abs(at["B"] - at["D"]) / 4
    assert [each.name for each in drawing.elements if "no coordinates" in each.figures] == ["bus E"]


def test_chains_and_islands_without_coordinates_get_places_of_their_own():
    given = np.array([0, 1, *[np.nan] * 5], complex)
    at = fill_in(given, np.array([1, 1, 2, 5]), np.array([2, 3, 4, 6]))
    assert at[:2].tolist() == [0, 1] and np.isfinite(at).all() and len(set(at.round(3))) == 7


@pytest.mark.parametrize("place", [{"lon": None}, {"lon": 0, "lat": 0}])
def test_without_two_different_places_there_is_no_map(place):
    drawing = draw(with_buses(lambda bus: place))
    assert not drawing.frame.placed and not drawing.is_map and drawing.scale_bar is None


def test_a_large_grid_with_x_and_y_is_a_map_without_a_scale():
    sites = [{"bus": str(bus), "x": bus % 9, "y": bus // 9, "load_mw": 0, "capacity_mw": 0} for bus in range(81)]
    drawing = draw(lattice_result(9).model_copy(update={"buses": sites}))
    assert drawing.frame.placed and drawing.is_map and drawing.scale_bar is None


def test_the_legend_tells_the_investments_apart_and_before_the_plan_has_only_what_stands():
    voltage, before, after = ([words for _, words in panel.keys] for panel in draw(options_result()).panels)
    marks = ["new", "upgrade", "DC line", "new plant", "new storage", "storage"]
    assert voltage == [*marks, "220 kV", "400 kV"]
    assert (before[:-4], after[:-4]) == (["DC line", "storage"], marks)


def test_an_upgrade_lies_where_the_line_that_it_replaces_lay():
    courses = {each.name: each.course for each in draw(options_result()).elements}
    assert courses["C-D #3"] == courses["C-D #5"]


def test_the_loading_before_the_plan_may_be_missing():
    panels = draw(options_result(lines_before=[])).panels
    assert [panel.title for panel in panels] == ["Voltage", "Loading with the plan"]


def test_rare_voltages_join_the_class_above():
    keys = voltage_keys([None, 13.8, 765, 161, *[69, 115, 230, 345] * 2])
    words = ["voltage not given", "13.8 to 69 kV", "115 kV", "161 to 230 kV", "345 kV", "765 kV"]
    assert [text for _, text in dict.fromkeys(keys.values())] == words


def test_only_the_pages_own_scripts_may_run_and_no_name_becomes_one():
    assert page_html(full_result()).count("<script") == 1
    result = options_result("</script><script>")
    html = page_html(result)
    assert re.search("script-src 'sha256-[^' ]+' 'sha256-[^' ]+';", html)
    assert (html.count("<script"), html.count("</script")) == (3, 3)
    assert "<script" not in result._repr_html_()
