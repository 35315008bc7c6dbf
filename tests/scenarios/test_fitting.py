import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import weibull_min

import tepga
from tepga.cli import main
from tepga.papers.wind.minimax import max_error, minimax_normal
from tepga.papers.wind.weibull import Mixture

PAPER = [
    (Mixture((1,), (33.86,), (1.95,)), 28.2, 14.6, 0.0042),
    (Mixture((0.63, 0.37), (41.73, 15.54), (4.55, 3.18)), 24.4, 16.8, 0.0114),
    (Mixture((0.44, 0.37, 0.19), (35.22, 17.47, 52.19), (6.86, 2.95, 9.73)), 28.9, 14.9, 0.0083),
]


@pytest.mark.parametrize(("mixture", "mean", "deviation", "printed"), PAPER)
def test_the_normal_is_no_worse_than_the_papers(mixture, mean, deviation, printed):
    assert minimax_normal(mixture).max_error <= max_error(mixture, mean, deviation)


def test_one_weibull_agrees_with_scipy_and_zeros_are_left_out():
    speeds = 8 * np.random.default_rng(1).weibull(2, 600)
    found = tepga.fit_wind(pd.DataFrame({"v": [*speeds, *[0] * 200]}), "v")
    shape, _, scale = weibull_min.fit(speeds, floc=0)
    assert (found.components, found.count, found.zero_share) == (1, 600, 0.25)
    assert found.best.mixture.scales + found.best.mixture.shapes == pytest.approx((scale, shape), rel=1e-3)
    assert found.best.aic == pytest.approx(4 - 2 * weibull_min.logpdf(speeds, shape, 0, scale).sum())


@pytest.mark.parametrize("mixture", [row[0] for row in PAPER[1:]])
def test_the_command_recovers_a_mixture(mixture, tmp_path, capsys):
    random = np.random.default_rng(1)
    part = random.choice(len(mixture.weights), 2000, p=mixture.weights)
    values = np.take(mixture.scales, part) * random.weibull(np.take(mixture.shapes, part))
    pd.DataFrame({"W": values.round(1)}).to_csv(tmp_path / "w.csv")
    assert main(["scenarios", "fit", str(tmp_path / "w.csv"), "--column", "W", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    scales = printed["fits"][printed["components"] - 1]["mixture"]["scales"]
    assert scales == pytest.approx(sorted(mixture.scales), rel=0.06)


def test_an_unbounded_density_has_no_normal():
    assert minimax_normal(Mixture((1,), (1,), (0.8,))) is None


@pytest.mark.parametrize(
    ("columns", "cause"), [({"u": [1]}, "no column"), ({"v": [1, -1]}, "from 0 up"), ({"v": [0, 1]}, "needs 10")]
)
def test_bad_series(columns, cause):
    with pytest.raises(tepga.InputError, match=cause):
        tepga.fit_wind(pd.DataFrame(columns), "v")
