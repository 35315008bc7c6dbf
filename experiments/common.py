"""What the experiments share."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from math import inf
from typing import Any, TypeVar

import tepga
from tepga.evaluators.checks.kept_scenarios import kept_problem

Value = TypeVar("Value")


def with_corridors(case: tepga.Case, **columns: object) -> tepga.Case:
    """The case with these columns of its corridor table replaced."""
    return replace(case, grid=case.system.with_corridors(**columns).grid)


def kept_only(case: tepga.Case) -> tepga.Case:
    """The case whose whole table is what `scenarios.keep` leaves, so that no dropped hour joins a search or a cost."""
    return replace(case, scenarios=kept_problem(case.problem).problem.scenarios)


def timed(work: Callable[..., Value], *arguments: object, **options: object) -> tuple[Value, float]:
    started = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - started


def time_to_reach(case: tepga.Case, target: float, **options: object) -> tuple[float, float]:
    """The seconds and evaluations until a run has a plan that holds at `target` or less; infinite if it never has."""

    class Reached(Exception):
        pass

    def watch(progress: tepga.Progress) -> None:
        if progress.objective is not None and progress.objective <= target + 1e-6:
            raise Reached(time.perf_counter() - started, progress.evaluations)

    started = time.perf_counter()
    try:
        tepga.plan(case, progress=watch, **options)
    except Reached as reached:
        return reached.args
    return inf, inf


def run_command(*arguments: str) -> tuple[str, float, float]:
    """Run tepga in a process of its own: its output, its seconds and its peak memory in MB."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "tepga", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        peak = os.wait4(process.pid, 0)[2].ru_maxrss
    return output, time.perf_counter() - started, peak / (2**20 if sys.platform == "darwin" else 2**10)


def run_plan(*arguments: str) -> tuple[dict[str, Any], float, float]:
    """The same for `tepga plan`, with its result as JSON. An error ends the script."""
    output, seconds, peak = run_command("plan", *arguments, "--json")
    result = json.loads(output)
    if "error" in result:
        raise SystemExit(result["error"]["message"])
    return result, seconds, peak


def first_plan(result: dict[str, Any]) -> dict[str, Any]:
    """The first point of a result's history with a plan that holds, or an empty one."""
    return next((point for point in result["history"] if point["objective"] is not None), {})


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, each row as soon as it is known."""
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(_cell, row)) + " |", flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.7g}" if value == round(value, 3) else f"{float(f'{value:.3g}'):,g}"
    return "-" if value is None else str(value)
