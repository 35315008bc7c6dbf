from math import erf, exp, radians, sqrt

import numpy as np
import pytest

import tepga
from tepga.evaluators.audit import monte_carlo
from tepga.evaluators.audit.monte_carlo import check_robustness
from tepga.evaluators.dispatch.operating_point import OperatingPoint, Policy
from tepga.evaluators.reliability.intervals import wilson_interval
from tepga.model.errors import InputError
from tests.grids import make_case

SAMPLING_ERROR = 0.014  # 3.6 standard errors of a share of 16,600 samples, at worst


def normal_below(z):
    return (1 + erf(z / sqrt(2))) / 2


def wind_above(speed_ms):
    return exp(-((speed_ms / 8.4) ** 1.9622))


def near(share):
    return pytest.approx(share, abs=SAMPLING_ERROR)


def check(case, dispatch_mw, shares=((1,),), group=None, new=0, seed=1):
    group = np.zeros(len(case.system.deviations), np.int64) if group is None else np.array(group)
    output_mw = np.array(dispatch_mw, float)
    injection_mw = case.system.forecast_mw + case.grid.at_buses(case.grid.generators.bus, output_mw)
    point = OperatingPoint(output_mw, *[None] * 3, injection_mw, *[None] * 4, Policy(np.array(shares, float), group))
    return check_robustness(case.problem.in_service(np.zeros(len(case.grid.corridors), np.int64) + new), point, seed)


def failures(robustness):
    return [(item.kind, item.element, item.share) for item in robustness.failures]


def radial_load(rating_mw=0, generator=None, line=None, shunt_mw=0, **settings):
    """Bus 1 feeds a load of 100 +- 10 MW at bus 2."""
    return make_case(
        {"load_mw": [0, 100], "shunt_mw": [0, shunt_mw]},
        {"bus": [1], "p_max_mw": [500]} | (generator or {}),
        {"from_bus": [1], "to_bus": [2], "rating_mw": [rating_mw]} | (line or {}),
        uncertainty={"load_deviation": 0.1},
        monte_carlo=settings,
    )


def radial_farm(rating_mw, farm=None, **settings):
    """A farm of 90 MW at bus 2, with a mean of 30, feeds a certain load at bus 1."""
    return make_case(
        {"load_mw": [200, 0]},
        {"bus": [1], "p_max_mw": [500]},
        {"from_bus": [1], "to_bus": [2], "rating_mw": [rating_mw]},
        {"name": ["A"], "bus": [2], "capacity_mw": [90]} | (farm or {}),
        uncertainty={},
        monte_carlo=settings,
    )


def test_a_line_rated_for_the_whole_range_fails_only_in_the_normal_tail():
    result = check(radial_load(110), [100])
    assert (result.samples, result.seed) == (16_600, 1)
    assert (result.inside.share, result.inside.high, result.inside.failures) == (1, 1, ())
    assert result.untruncated.share == near(normal_below(1))
    assert failures(result.untruncated) == [("line", "1-2", pytest.approx(1 - result.untruncated.share))]


def test_load_inside_its_range_is_a_truncated_normal():
    result = check(radial_load(105, load_sigma=0.2), [100])
    assert result.untruncated.share == near(normal_below(0.25))
    assert result.inside.share == near((normal_below(0.25) - normal_below(-0.5)) / erf(0.5 / sqrt(2)))


@pytest.mark.parametrize("farms", [None, {"name": ["A"], "bus": [1], "capacity_mw": [30]}], ids=["alone", "with wind"])
def test_load_sigma_varies_a_load_that_has_no_range(farms):
    case = make_case(
        {"load_mw": [0, 100]},
        {"bus": [1], "p_max_mw": [500]},
        {"from_bus": [1], "to_bus": [2], "rating_mw": [105]},
        farms,
        uncertainty={"load_deviation": 0},
        monte_carlo={"load_sigma": 0.1},
    )
    result = tepga.evaluate(case, "")
    assert result.robustness == near(normal_below(0.5))
    assert result.monte_carlo.untruncated.share == near(normal_below(0.5))


def test_a_load_sigma_of_zero_keeps_load_at_the_forecast():
    result = check(radial_load(100, load_sigma=0), [100])
    assert result.inside.share == result.untruncated.share == 1


def test_new_circuits_add_their_rating_and_shunts_count_as_load():
    result = check(radial_load(60, shunt_mw=20), [120], new=1)
    assert result.inside.share == near(0.5)


def test_a_line_from_a_farm_fails_between_a_wind_speed_and_cut_out():
    # 60 of 90 MW is two thirds of the way from 3 to 12 m/s.
    result = check(radial_farm(60, cut_out_ms=14), [170])
    assert result.inside.share == result.untruncated.share == near(1 - wind_above(9) + wind_above(14))


def test_wind_inside_its_range_is_clipped():
    result = check(radial_farm(60, {"max_mw": [60]}), [170])
    assert result.inside.share == 1
    assert result.untruncated.share == near(1 - wind_above(9) + wind_above(25))


def test_wind_never_passes_the_capacity():
    assert check(radial_farm(90), [170]).untruncated.share == 1


def test_farms_are_independent():
    case = make_case(
        {"load_mw": [200, 0, 0]},
        {"bus": [1], "p_max_mw": [500]},
        {"from_bus": [1, 1], "to_bus": [2, 3], "rating_mw": [60, 60]},
        {"name": ["A", "B"], "bus": [2, 3], "capacity_mw": [90, 90]},
        uncertainty={},
    )
    assert check(case, [140]).inside.share == near((1 - wind_above(9) + wind_above(25)) ** 2)


def test_a_generator_fails_at_either_limit_by_its_share_of_its_group():
    units = {"name": ["Big", "Small"], "bus": [1, 1], "p_min_mw": [0, 15], "p_max_mw": [500, 22.5]}
    result = check(radial_load(generator=units), [80, 20], shares=[[1, 0.5], [0, 0.5]], group=[1])
    assert failures(result.untruncated) == [("generator", "Small", near(normal_below(-1) + normal_below(-0.5)))]


def test_an_island_that_does_not_balance_fails_and_its_lines_are_not_blamed():
    result = check(radial_load(1), [100], shares=[[0.5]])
    assert result.inside.share == near(0)
    assert failures(result.inside)[0] == ("island", "buses 1, 2", near(1))
    assert sum(item.share for item in result.inside.failures) == pytest.approx(1)


def test_a_load_cut_off_from_every_generator_always_fails():
    result = check(radial_load(line={"existing": [0]}), [0], shares=[[0]])
    assert (result.inside.share, result.inside.low) == (0, 0)
    assert failures(result.inside) == [("island", "bus 2", 1)]


def test_taps_and_shifts_divide_the_flow_and_parallel_rows_are_numbered():
    # Susceptances are 1000 and 2000 MW/rad, so the second row carries 2/3 of (load - 1000 shift).
    rating_mw = 2 / 3 * (100 - 1000 * radians(2))
    rows = {"from_bus": [1, 1], "to_bus": [2, 2], "tap": [1, 0.5], "shift_deg": [0, 2]}
    result = check(radial_load(line=rows | {"rating_mw": [0, rating_mw]}), [100])
    assert failures(result.inside) == [("line", "1-2 (#2)", near(0.5))]


def test_only_the_ten_elements_that_fail_most_are_listed():
    case = make_case(
        {"load_mw": [0] + [100] * 12},
        {"bus": [1], "p_max_mw": [5000]},
        {"from_bus": [1] * 12, "to_bus": range(2, 14), "rating_mw": np.linspace(109, 91, 12)},
        uncertainty={"load_deviation": 0.1},
    )
    listed = [item.element for item in check(case, [1200]).inside.failures]
    assert listed == [f"1-{bus}" for bus in range(13, 3, -1)]


def test_reactances_that_cancel_are_bad_input():
    rows = {"from_bus": [1, 1], "to_bus": [2, 2], "x_pu": [0.1, -0.1], "rating_mw": [0, 0]}
    with pytest.raises(InputError, match="reactances cancel"):
        check(radial_load(line=rows), [100])


def test_the_result_depends_on_the_seed_and_not_on_the_chunks(monkeypatch):
    case = make_case(
        {"load_mw": [0, 100, 60]},
        {"bus": [1], "p_max_mw": [500]},
        {"from_bus": [1, 2], "to_bus": [2, 3], "rating_mw": [100, 40]},
        {"name": ["A", "B"], "bus": [2, 3], "capacity_mw": [90, 90]},
        uncertainty={"load_deviation": 0.2},
        monte_carlo={"samples": 500},
    )
    whole = check(case, [100])
    assert check(case, [100], seed=2).inside != whole.inside
    monkeypatch.setattr(monte_carlo, "CHUNK_CELLS", 50)
    assert check(case, [100]) == whole


@pytest.mark.parametrize(("successes", "trials"), [(0, 20), (81, 263), (16_600, 16_600)])
def test_the_interval_is_scipys_wilson_interval(successes, trials):
    from scipy.stats import binomtest

    expected = binomtest(successes, trials).proportion_ci(method="wilson")
    assert wilson_interval(successes, trials) == pytest.approx(tuple(expected))
