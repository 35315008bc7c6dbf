"""What is written for PyPSA. `experiments/benchmarks/pypsa_networks.py` has PyPSA solve the same networks."""

import pandas as pd
import pytest

import tepga
from experiments.benchmarks.written_for_pypsa import CASES, case_of


@pytest.mark.parametrize("name", CASES)
def test_a_written_network_has_the_cost_worked_by_hand(name, tmp_path):
    case = case_of(name, tmp_path / "case")
    tepga.convert(case, tmp_path / "out.pypsa")
    for each in (case, tepga.load(tmp_path / "out.pypsa")):
        assert tepga.evaluate(each, "").objective == pytest.approx(CASES[name].cost, rel=1e-7)


def test_names_that_pandas_would_alter_match_across_the_files_and_read_back(tmp_path):
    tepga.convert(case_of("names", tmp_path / "case"), tmp_path / "out.pypsa")
    buses = pd.read_csv(tmp_path / "out.pypsa" / "buses.csv", index_col=0).index.astype(str)
    lines = pd.read_csv(tmp_path / "out.pypsa" / "lines.csv")
    assert set(lines.bus0.astype(str)) | set(lines.bus1.astype(str)) == set(buses)
    assert tepga.load(tmp_path / "out.pypsa").grid.buses.bus == ("01", "02", "NA")


def test_with_a_negative_reactance_the_angle_limit_is_written_as_a_rating(tmp_path):
    tepga.convert(case_of("negative reactance", tmp_path / "case"), tmp_path / "out.pypsa")
    (line,) = pd.read_csv(tmp_path / "out.pypsa" / "lines.csv").itertuples()
    assert (line.s_nom * line.s_max_pu, line.v_ang_max) == pytest.approx((52.35988, float("inf")))
