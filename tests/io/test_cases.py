import subprocess
import sys

import pytest

from tepga.io.cases import builtin_cases, load_case
from tepga.model.errors import InputError
from tests.io.folders import write_case


@pytest.mark.parametrize(
    ("name", "buses", "load_mw"),
    [("garver6", 6, 760), ("ieee24", 24, 3 * 2850), ("ieee24-wind", 24, 3 * 2850)],
)
def test_a_builtin_case_has_its_published_load_and_a_description(name, buses, load_mw):
    case = load_case(name)
    assert (case.name, len(case.grid.buses), case.grid.buses.load_mw.sum()) == (name, buses, load_mw)
    assert case.notes == ()
    assert f"{buses}-bus" in builtin_cases()[name]


def test_an_unknown_case_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'garver6'"):
        load_case("garver")


def test_a_builtin_name_wins_over_a_folder_and_says_so(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "garver6").mkdir()
    write_case(tmp_path / "garver6")
    assert "./garver6" in load_case("garver6").notes[0]
    assert len(load_case("./garver6").grid.buses) == 3


def test_file_names_may_be_in_any_letter_case(tmp_path):
    (write_case(tmp_path) / "buses.csv").rename(tmp_path / "Buses.CSV")
    assert len(load_case(tmp_path).grid.buses) == 3


def test_a_clean_case_loads_without_pandas():
    script = "import sys; from tepga.io.cases import load_case; load_case('garver6');sys.exit('pandas' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
