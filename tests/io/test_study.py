import numpy as np
import pytest

from tepga.io.cases import load_case
from tepga.io.store.study import parse_setting, with_settings
from tepga.model.errors import InputError
from tepga.model.study.study import Study
from tests.io.folders import write_case

STUDY = "cost_unit = 1e4\n[uncertainty]\ngamma_load = 3\ngamma_renewable = 2\n[voltage]\nl_index_limit = 0.5\n"


@pytest.mark.parametrize(
    ("text", "setting"),
    [
        ("uncertainty.gamma_load=1.5", ("uncertainty.gamma_load", 1.5)),
        (" ga.preset = paper ", ("ga.preset", "paper")),
        ('ga.preset="a=b"', ("ga.preset", "a=b")),
    ],
)
def test_a_setting_is_toml_or_else_text(text, setting):
    assert parse_setting(text) == setting


@pytest.mark.parametrize("years", [(2030, 2035), range(2030, 2036, 5), np.array([2030, 2035])])
def test_a_script_may_give_any_sequence_for_a_list(years):
    assert with_settings(Study(), {"stages.years": years}).stages.years == [2030, 2035]


@pytest.mark.parametrize("settings", [["voltage=off"], "voltage=off", {1: 2}])
def test_settings_of_the_wrong_shape_are_an_input_error(settings):
    with pytest.raises(InputError):
        load_case("garver6", None, settings)


def test_a_setting_needs_an_equals_sign():
    with pytest.raises(InputError, match="not of the form"):
        parse_setting("voltage")


def test_settings_win_over_the_file_and_leave_the_rest(tmp_path):
    folder = write_case(tmp_path, study=STUDY.encode("utf-16"))
    study = load_case(folder, settings={"uncertainty.gamma_load": 0, "voltage": "off"}).study
    assert (study.uncertainty.gamma_load, study.uncertainty.gamma_renewable) == (0, 2)
    assert (study.voltage, study.cost_unit) == (None, 1e4)


def test_another_study_replaces_the_folders_own(tmp_path):
    (tmp_path / "other.toml").write_text("base_mva = 50")
    study = load_case(write_case(tmp_path, study=STUDY), tmp_path / "other.toml").study
    assert study == Study(base_mva=50)


def test_on_adds_a_section_with_defaults_and_keeps_one_that_is_there():
    assert with_settings(Study(), {"voltage": "on"}).voltage.l_index_limit == 0.8
    strict = with_settings(Study(), {"voltage.l_index_limit": 0.3})
    assert with_settings(strict, {"voltage": "on"}) == strict


def test_settings_may_be_nested_and_hold_numpy_numbers():
    assert with_settings(Study(), {"ga": {"population": np.int64(30)}}).ga.population == 30


def test_an_unavailable_section_can_be_switched_off(tmp_path):
    folder = write_case(tmp_path, study="[economics]\nannuity = 0.1\n")
    assert load_case(folder, settings={"economics": "off"}).study == Study()


@pytest.mark.parametrize(
    ("study", "line", "cause"),
    [
        (
            "[uncertainty]\n\ngama_load = 1\n",
            3,
            "'uncertainty.gama_load'; the nearest valid key is 'uncertainty.gamma_load'",
        ),
        ("[voltage]\ncost_unit = 1\n", 2, "nearest valid key is 'cost_unit'"),
        ("\n[voltge]\n", 2, "nearest valid key is 'voltage'"),
        ("\nga = { population = 1 }\n", 2, "ga.population is 1, and it should be 2 or more"),
        ("[voltage]\nl_index_limit = nan\n", 2, "finite"),
        ("[voltage]\nl_index_limit = 0,8\n", 2, "not valid TOML"),
        ('[security]\nmode = "n-1"\n', 2, "'preventive' or 'corrective'"),
        ('[network]\nmodel = "hvdc"\n', 2, "has only 'dc'"),
        ("[monte_carlo]\nrated_ms = 1\n", 1, "turbine speeds"),
        ("new_key = 1\nformat = 2\n", 2, "upgrade tepga"),
        ('format = "1"\n', 1, "has only 1"),
    ],
)
def test_a_bad_study_names_the_file_line_and_cause(tmp_path, study, line, cause):
    with pytest.raises(InputError) as caught:
        load_case(write_case(tmp_path, study=study))
    assert (caught.value.file, caught.value.row) == (str(tmp_path / "study.toml"), line)
    assert cause in caught.value.cause


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("gamma_load", 1, "nearest valid key is 'uncertainty.gamma_load'"),
        ("voltag", "off", "nearest valid key is 'voltage'"),
        ("uncertainty.gamma_load", -1, "0 or more"),
        ("voltage", 0.8, "voltage is a section"),
        ("security.emergency_rating", 0.9, "1 or more"),
        ("scenarios.keep", 3, "needs the key scenarios.file"),
    ],
)
def test_a_bad_setting_is_not_blamed_on_the_file(tmp_path, key, value, cause):
    with pytest.raises(InputError) as caught:
        load_case(write_case(tmp_path, study=STUDY), settings={key: value})
    assert caught.value.file == "--set"
    assert cause in caught.value.cause
