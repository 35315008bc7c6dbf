import json
import os
import signal
import subprocess
import sys
import time

import pytest

from tepga import Entrant
from tepga.cli import main
from tepga.cli.lists import parse_axes, parse_entrants, parse_seeds

QUICK = ["--set", "ga.generations=1"]
COMPARE = ["compare", "garver6", "--seeds", "1-8", "--set", "ga.generations=20", "--json"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def started(out, *options):
    """A comparison in a process of its own, once it has saved a run."""
    process = subprocess.Popen(
        [sys.executable, "-m", "tepga", *COMPARE, "--out", out, *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    while process.poll() is None and not any(out.glob("runs/*.json")):
        time.sleep(0.005)
    return process


def untimed_runs(capsys):
    runs = json.loads(capsys.readouterr().out)["runs"]
    return [{name: cell for name, cell in run.items() if "seconds" not in name} for run in runs]


@posix_only
@pytest.mark.slow
def test_a_killed_parallel_comparison_resumes_to_the_rows_of_an_unbroken_serial_one(tmp_path, capsys):
    process = started(tmp_path, "--jobs", "2")
    process.kill()
    process.communicate(timeout=60)  # returns only when the workers, which share the pipes, have gone too
    before = {path: path.read_bytes() for path in tmp_path.glob("runs/*.json")}
    assert 0 < len(before) < 8
    assert main([*COMPARE, "--out", str(tmp_path), "--resume"]) == 0
    resumed = untimed_runs(capsys)
    assert before == {path: path.read_bytes() for path in before}
    assert main(COMPARE) == 0
    assert resumed == untimed_runs(capsys)


@posix_only
@pytest.mark.slow
def test_ctrl_c_exits_130_with_the_runs_so_far(tmp_path):
    process = started(tmp_path, "--jobs", "2")
    os.killpg(process.pid, signal.SIGINT)
    printed, messages = process.communicate(timeout=60)
    assert (process.returncode, json.loads(printed)["stopped"]) == (130, "interrupted")
    assert "--resume" in messages and "Traceback" not in messages
    assert (tmp_path / "comparison.json").exists()


@pytest.mark.parametrize(
    ("words", "code", "shown"),
    [
        ("compare garver6 --methods ga,milp --seeds 1-2", 0, "the optimum is 110, proven by a run"),
        ("compare garver6 --seeds 1", 0, "not a proven optimum"),
        ("compare garver6 --seeds 1 --set uncertainty.load_deviation=0.9", 1, "no run found a plan"),
        ("compare garver6 --entrant old=ga:paper --seeds 1 --max-evaluations 77", 0, " 77\n"),
        ("sweep garver6 --vary base_mva=100 --seeds 1-2", 0, "2/2"),
        ("tune garver6 --trials 2 --seeds 1 --confirm-seeds 2", 0, "[ga]"),
        ("sweep garver6 --vary base_mva=100 --method milp", 0, "3-5:1, 4-6:3"),
        ("sweep garver6 --vary uncertainty.load_deviation=0.9", 1, "infeasible"),
    ],
)
def test_the_terminal_gives_the_verdict(words, code, shown, capsys):
    assert main([*words.split(), *QUICK]) == code
    assert shown in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("compare garver6 --methods ga:best", "'tuned' or 'paper'"),
        ("compare garver6 --methods milp:paper", "only ga has presets"),
        ("compare garver6 --methods ga,anneal", "'anneal' is not available"),
        ("compare garver6 --entrant ga", "not of the form NAME=METHOD"),
        ("compare garver6 --methods ga --entrant ga=milp", "ga is given twice"),
        ("tune garver6 --time-limit 0", "time limit must be"),
        ("compare garver6 --seeds 5-1", "rising range"),
        ("compare garver6 --seeds 1-3,2", "seed 2 is given twice"),
        ("compare garver6 --seeds 1-999999999", "more than 100,000"),
        ("compare garver6 --jobs 0", "jobs must be"),
        ("compare garver6 --resume", "--out"),
        ("tune garver6 --trials 0", "trials must be"),
        ("tune garver6 --confirm-seeds 5-9", "seed 5 is both"),
        ("sweep garver6", "--vary"),
        ("sweep garver6 --vary base_mva=1,,2", "not of the form"),
        ("sweep garver6 --vary uncertainty.gama_load=1", "uncertainty.gamma_load"),
    ],
)
def test_bad_input_exits_2_with_one_message(words, cause, capsys):
    assert main(words.split()) == 2
    printed = capsys.readouterr()
    (message,) = printed.err.splitlines()
    assert cause in message and not printed.out


def test_lists_in_one_word():
    assert parse_seeds("1, 4,10-12", "--seeds") == [1, 4, 10, 11, 12]
    assert parse_axes(["a.b=1,0.5", "c=on,off", "d={x=1,y=2},'off'"]) == {
        "a.b": [1, 0.5],
        "c": ["on", "off"],
        "d": [{"x": 1, "y": 2}, "off"],
    }


def test_an_entrant_in_one_word():
    typed = "a small one=ga:paper ga.population=6 stages={years=[2030, 2040], budget=[1, 2]} scenarios.file=my year.csv"
    stages = {"years": [2030, 2040], "budget": [1, 2]}
    settings = {"ga.population": 6, "stages": stages, "scenarios.file": "my year.csv"}
    assert parse_entrants(None, [typed]) == {"a small one": Entrant("ga:paper", settings=settings)}
    assert list(parse_entrants("milp", [typed])) == ["milp", "a small one"]


def test_mps_is_a_command(tmp_path):
    assert main(["mps", "garver6", str(tmp_path / "garver.mps")]) == 0
    assert "ENDATA" in (tmp_path / "garver.mps").read_text()
