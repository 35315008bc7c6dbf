import json

import pandas as pd
import pytest

import tepga
from tepga.cli import main
from tests.io.folders import write_case


def test_a_case_can_sample_the_table_that_its_study_names_and_load_its_reduction(tmp_path, capsys):
    study = '[scenarios]\nfile = "few.csv"\n[monte_carlo]\nload_sigma = 0.1\n'
    write_case(tmp_path, study=study, renewables="name,bus,capacity_mw\nW,2,100\n")
    many, few = str(tmp_path / "many.csv"), str(tmp_path / "few.csv")
    assert main(["scenarios", "sample", str(tmp_path), "--count", "50", "--out", many]) == 0
    assert main(["scenarios", "reduce", many, "--keep", "4", "--out", few, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["scenarios"], printed["reduced_from"]) == (4, 50)
    saved = pd.read_csv(few)
    assert list(saved) == ["scenario", "weight", "load", "W", "format"]
    assert saved.load.tolist() == pd.read_csv(many, index_col=0).load[saved.scenario].tolist()
    assert tepga.load(tmp_path).scenarios.weight == pytest.approx(saved.weight)


def test_a_frame_is_reduced_and_keeps_its_time_stamps():
    frame = pd.DataFrame({"load": [0.5, 0.6, 1.0]}, pd.date_range("2030-01-01", periods=3, freq="h"))
    kept = tepga.reduce_scenarios(frame, 1)
    assert kept.to_dict("index") == {"2030-01-01 01:00:00": {"weight": 1, "load": 0.6}}
    assert kept.attrs["distance"] == pytest.approx(0.5 / 3)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--keep 0 --out b.csv", "from 1 up"),
        ("--keep 1 --out b.csv --method best", "fsa, ifsa or kmeans"),
        ("--keep 1 --out a.csv", "not replaced"),
        ("--keep 1 --out b.xlsx", "ending in .csv"),
        ("--keep 1 --out absent/b.csv", "folder is missing"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("load\n1\n2\n")
    assert main(["scenarios", "reduce", "a.csv", *words.split()]) == 2
    assert cause in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["load\n1\n2\n"]
