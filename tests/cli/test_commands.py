import json
import os
import subprocess
import sys

import pytest

import tepga
from tepga.cli import main
from tepga.model.errors import InputError
from tests.io.folders import write_case
from tests.report.results import full_result


def plan_with(monkeypatch, work):
    monkeypatch.setattr(tepga, "plan", work)


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from tepga.cli import main; main(['--help']);"
        "sys.exit(' '.join({'numpy', 'pandas', 'pydantic', 'scipy', 'numba'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "evaluate" in done.stdout


def test_the_module_runs_and_gives_its_version():
    assert subprocess.check_output([sys.executable, "-m", "tepga", "--version"]).startswith(b"tepga ")


def test_cases_lists_the_builtin_cases(capsys):
    assert main(["cases", "--json"]) == 0
    names = [case["name"] for case in json.loads(capsys.readouterr().out)["cases"]]
    assert names == ["futures6", "garver6", "ieee24", "ieee24-wind", "options6"]


def test_a_saved_plan_can_be_evaluated_again(tmp_path, capsys):
    assert main(["evaluate", "garver6", "--plan", "3-5:1,4-6:3", "--out", str(tmp_path), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["investment"] == 110
    assert printed == json.loads((tmp_path / "result.json").read_text())
    assert main(["evaluate", "garver6", "--plan", str(tmp_path)]) == 0
    assert "Investment 110" in capsys.readouterr().out


def test_a_plan_that_fails_exits_1():
    assert main(["evaluate", "garver6", "--plan", ""]) == 1


def test_bad_input_exits_2_with_one_message_and_one_json_object(tmp_path, capsys):
    write_case(tmp_path, generators="bus,p_max_mw\n9,5\n")
    assert main(["plan", str(tmp_path), "--json"]) == 2
    out, err = capsys.readouterr()
    file, cause = str(tmp_path / "generators.csv"), "unknown bus '9'; it is not in the bus table"
    message = f"{file}, row 2, column bus: {cause}"
    assert err == f"error: {message}\n"
    error = {"file": file, "row": 2, "column": "bus", "cause": cause, "message": message}
    assert json.loads(out) == {"format": 1, "error": error}


@pytest.mark.parametrize(
    "arguments",
    [["plan"], ["plan", "garver6", "--seed", "x"], ["plan", "garver6", "--set", "ga.populaton=9"], ["pan"]],
)
def test_a_mistyped_command_is_bad_input_too(arguments, capsys):
    assert main([*arguments, "--json"]) == 2
    assert json.loads(capsys.readouterr().out)["error"]["cause"]


def test_options_reach_the_search_and_notes_stay_off_standard_output(tmp_path, monkeypatch, capsys):
    calls = []

    def search(case, method, *, progress, **options):
        calls.append((case.study.ga.preset, method, options))
        return full_result(notes=(*case.notes, "from the search"))

    plan_with(monkeypatch, search)
    write_case(tmp_path, generators="bus,p_max_mw,owner\n1,5,us\n")
    options = ["--seed", "7", "--jobs", "2", "--time-limit", "1.5", "--set", "ga.preset=paper", "--json"]
    assert main(["plan", str(tmp_path), *options]) == 0
    out, err = capsys.readouterr()
    plain = {"scheduler": None, "certify": False, "gap": None, "checkpoint": None, "resume": False}
    assert calls == [("paper", "ga", {"seed": 7, "jobs": 2, "time_limit": 1.5, "max_evaluations": None} | plain)]
    assert json.loads(out)["investment"] == 90
    assert (err.count("'owner' is not used"), err.count("from the search")) == (1, 1)


def test_an_interrupted_search_prints_and_saves_its_best_plan(tmp_path, monkeypatch, capsys):
    plan_with(monkeypatch, lambda *_, **__: full_result(stopped="interrupted"))
    assert main(["plan", "garver6", "--out", str(tmp_path)]) == 130
    assert "best plan so far" in capsys.readouterr().out
    assert (tmp_path / "result.json").exists()


def test_an_interrupt_outside_the_search_exits_130(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    plan_with(monkeypatch, interrupt)
    assert main(["plan", "garver6"]) == 130


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_a_reader_that_has_gone_costs_neither_the_report_nor_the_exit_code(tmp_path, monkeypatch, options):
    plan_with(monkeypatch, lambda *_, **__: full_result())
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(["plan", "garver6", "--out", str(tmp_path), *options]) == 0
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize("command", ["plan", "evaluate", "repair", "convert", "mps", "compare", "tune", "sweep"])
def test_every_command_on_a_case_takes_the_same_options(command, capsys):
    assert main([command, "--help"]) == 0
    shared = {"--candidates", "--reinforce", "--offer-out-of-service", "--study", "--set", "--json"}
    assert shared <= set(capsys.readouterr().out.split())


def test_an_unusable_folder_is_refused_before_the_search(tmp_path, monkeypatch):
    plan_with(monkeypatch, lambda *_, **__: pytest.fail("the search started"))
    (tmp_path / "file").touch()
    assert main(["plan", "garver6", "--out", str(tmp_path / "file")]) == 2


def test_a_failed_save_still_prints_the_result(tmp_path, monkeypatch, capsys):
    def full_disk(*_):
        raise InputError("the disk is full")

    plan_with(monkeypatch, lambda *_, **__: full_result())
    monkeypatch.setattr("tepga.io.store.results.save_result", full_disk)
    assert main(["plan", "garver6", "--out", str(tmp_path), "--json"]) == 2
    out, err = capsys.readouterr()
    assert json.loads(out)["investment"] == 90
    assert "the disk is full" in err
