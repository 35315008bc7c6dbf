import numpy as np
import pytest
from scipy.stats import spearmanr, weibull_min

import tepga


@pytest.fixture(scope="module")
def case():
    return tepga.load("ieee24-wind", settings={"monte_carlo.load_sigma": 0.1})


def test_loads_are_normal_and_wind_follows_the_weibull_curve(case):
    drawn = tepga.sample_scenarios(case, 40_000)
    wind, speed = drawn[case.grid.renewables.name[0]], weibull_min(1.9622, scale=8.4)
    assert (drawn.load.mean(), drawn.load.std()) == pytest.approx((1, 0.1), abs=0.002)
    assert (wind == 0).mean() == pytest.approx(speed.cdf(3) + speed.sf(25), abs=0.01)
    assert (wind == 1).mean() == pytest.approx(speed.cdf(25) - speed.cdf(12), abs=0.01)


def test_the_correlations_are_those_asked_for():
    # With this turbine, output rises with speed throughout, so that ranks are those of the normal scores.
    turbine = {"load_sigma": 0.1, "cut_in_ms": 0.0, "rated_ms": 99.0, "cut_out_ms": 99.0}
    case = tepga.load("ieee24-wind", settings={"monte_carlo": turbine})
    drawn = tepga.sample_scenarios(case, 20_000, load_correlation=0.7, wind_correlation=0.4, load_wind_correlation=-0.3)
    normal = 2 * np.sin(np.pi / 6 * spearmanr(drawn.iloc[:, [1, 2, -2, -1]]).statistic)
    assert [normal[0, 1], normal[2, 3], normal[0, 3]] == pytest.approx([0.7, 0.4, -0.3], abs=0.02)


def test_a_seed_repeats(case):
    first, again, other = (tepga.sample_scenarios(case, 9, seed=seed) for seed in (4, 4, 5))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    ("count", "options", "cause"),
    [
        (0, {}, "from 1 up"),
        (10**9, {}, "at most"),
        (5, {"wind_correlation": float("nan")}, "from 0 to 1"),
        (5, {"load_correlation": 0, "load_wind_correlation": 0.9}, "cannot have a correlation"),
    ],
)
def test_impossible_requests_are_refused(case, count, options, cause):
    with pytest.raises(tepga.InputError, match=cause):
        tepga.sample_scenarios(case, count, **options)
