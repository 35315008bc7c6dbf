"""How soon tepga has a plan as cheap as PyPSA's, and how much cheaper it ends, for each study of a case folder.

PyPSA expands lines continuously with iterated impedances, then rounds and repairs; with N-1 it takes in violated
(line, outage) rows in rounds. `pypsa_run.py` has the details. `tepga.evaluate` judges and prices its plans. Both tools
get one thread, and neither is charged for imports or for reading the case.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tepga
from experiments.common import print_table

FORMAT = 1
HEADER = ["Study", "PyPSA's cost", "PyPSA, s", "Of that in HiGHS", "tepga reached it, s", "Ratio", "tepga's final cost"]

Outcome = dict[str, Any]


def read_saved(file: Path | None, case_name: str) -> dict[str, Outcome]:
    """PyPSA's outcomes by study; none if there is no such file yet."""
    if file is None or not file.exists():
        return {}
    saved = json.loads(file.read_text())
    if saved.get("format") != FORMAT:
        raise SystemExit(f"{file} has format {saved.get('format')}, and this script reads format {FORMAT}")
    if saved["case"] != case_name:
        raise SystemExit(f"{file} is of the case {saved['case']}, not {case_name}")
    return dict(saved["studies"])


def run_pypsa(python: str, folder: Path, study: str, time_limit: float) -> Outcome:
    """What `pypsa_run.py` writes."""
    script = Path(__file__).with_name("pypsa_run.py")
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "outcome.json")
        command = [python, str(script), str(folder), str(folder / study), str(out), f"--time-limit={time_limit}"]
        if subprocess.run(command, stdout=subprocess.DEVNULL).returncode:
            raise SystemExit(f"PyPSA could not run {study}")
        return dict(json.loads(out.read_text()))


def cost_of(result: tepga.Result) -> float | str:
    """The objective, or words if the plan does not meet the study."""
    if result.holds and result.objective is not None:
        return round(result.objective, 2)
    return "no plan that holds"


def race(case: tepga.Case, target: float | None, time_limit: float, seed: int) -> tuple[float | None, tepga.Result]:
    """The seconds from the call until tepga had a plan that holds at `target` or less, if ever, and its result."""
    reached: list[float] = []

    def note(objective: float | None) -> None:
        if objective is not None and target is not None and objective <= target + 1e-6:
            reached.append(time.perf_counter() - started)

    started = time.perf_counter()
    result = tepga.plan(case, seed=seed, time_limit=time_limit, progress=lambda progress: note(progress.objective))
    if not result.holds:
        return None, result
    note(result.objective)
    return min(reached, default=None), result


def compare(case: tepga.Case, outcome: Outcome, time_limit: float, seed: int) -> list[object]:
    """A row of the table, less the study's name. With a `time_limit` of 0 tepga does not search."""
    target = None
    cost: float | str = f"no plan: {outcome['failure']}"
    if outcome["plan"] is not None:
        judged = tepga.evaluate(case, outcome["plan"])
        cost = cost_of(judged)
        target = judged.objective if judged.holds else None
    row: list[object] = [cost, outcome["seconds"], outcome["highs_seconds"]]
    if not time_limit:
        return [*row, None, None, None]
    seconds, result = race(case, target, time_limit, seed)
    if seconds is None:
        return [*row, None if target is None else "not reached", None, cost_of(result)]
    return [*row, seconds, outcome["seconds"] / seconds, cost_of(result)]


def pypsa_outcomes(arguments: argparse.Namespace) -> dict[str, Outcome]:
    """PyPSA's outcome for each study: the saved one, or else a new one, which is then saved."""
    case_name = arguments.case.resolve().name
    outcomes = read_saved(arguments.saved, case_name)
    for study in arguments.studies:
        if study in outcomes:
            continue
        if arguments.pypsa is None:
            raise SystemExit(f"PyPSA has no saved result for {study}: give --pypsa")
        outcomes[study] = run_pypsa(arguments.pypsa, arguments.case, study, arguments.pypsa_time_limit)
        if arguments.saved:
            arguments.saved.write_text(json.dumps({"format": FORMAT, "case": case_name, "studies": outcomes}, indent=2))
    return outcomes


def rows(arguments: argparse.Namespace, outcomes: dict[str, Outcome]) -> Iterator[list[object]]:
    for study in arguments.studies:
        case = tepga.load(arguments.case, arguments.case / study)
        yield [study, *compare(case, outcomes[study], arguments.time_limit, arguments.seed)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path, help="the case folder")
    parser.add_argument("--studies", nargs="+", default=["study.toml", "secure.toml", "hours.toml"], help="files in it")
    parser.add_argument("--pypsa", help="the Python of an environment that has pypsa and highspy")
    parser.add_argument("--pypsa-time-limit", type=float, default=300, help="PyPSA's seconds for each study")
    parser.add_argument("--saved", type=Path, help="a JSON file of PyPSA's results; studies that it lacks are added")
    parser.add_argument("--time-limit", type=float, default=60, help="tepga's seconds for each study; 0 leaves it out")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    outcomes = pypsa_outcomes(arguments)
    print_table(HEADER, rows(arguments, outcomes))


if __name__ == "__main__":
    main()
