"""The whole `tepga plan` command on the 2,000-bus Texas grid, with no tuning.

`python -m experiments.benchmarks.large_grids FOLDER [RUN ...]` takes the folder of that case with its five studies.
"""

from __future__ import annotations

import argparse
import csv
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from experiments.common import first_plan, print_table, run_plan

PREVENTIVE = ("security.mode=preventive", "security.emergency_rating=1.2")
DAYS = ("scenarios.file=year.csv", "scenarios.days=8")
MESHED = (*PREVENTIVE, "security.radial=false")


class Job(NamedTuple):
    """`file` is a study in the folder. `offer` adds candidates to a copy of the folder."""

    file: str
    time_limit: float
    settings: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    offer: Callable[[Path], None] | None = None


def read_rows(file: Path) -> list[dict[str, object]]:
    with file.open(newline="") as text:
        return list(csv.DictReader(text))


def write_rows(file: Path, rows: list[dict[str, object]]) -> None:
    with file.open("w", newline="") as text:
        writer = csv.DictWriter(text, list(rows[-1]))
        writer.writeheader()
        writer.writerows(rows)


def reconductoring(folder: Path) -> None:
    """Every line can get a conductor of the same impedance and twice the rating, for half the cost of a new circuit."""
    kv = {bus["bus"]: bus["kv"] for bus in read_rows(folder / "buses.csv")}
    rows = read_rows(folder / "corridors.csv")
    upgrades = [
        row
        | {"existing": 0, "max_new": row["existing"], "replaces": f"#{number}"}
        | {"rating_mw": 2 * float(row["rating_mw"]), "cost": float(row["cost"]) / 2}
        for number, row in enumerate(rows, 1)
        if kv[row["from_bus"]] == kv[row["to_bus"]]
    ]
    write_rows(folder / "corridors.csv", rows + upgrades)


def batteries(folder: Path) -> None:
    """100 MW for four hours at each of the 25 largest renewables and loads, at a price that makes some of them pay."""
    buses = []
    for file, size in (("renewables.csv", "capacity_mw"), ("buses.csv", "load_mw")):
        ranked = sorted(read_rows(folder / file), key=lambda row: -float(row[size]))
        buses += [bus for bus in dict.fromkeys(row["bus"] for row in ranked) if bus not in buses][:25]
    battery = {"power_mw": 100, "energy_mwh": 400, "charge_efficiency": 0.93, "discharge_efficiency": 0.93}
    rows = [{"name": f"battery{bus}", "bus": bus, "build_cost": 8} | battery for bus in buses]
    write_rows(folder / "storage.csv", rows)


STUDIES = {"study": 30, "secure": 100, "robust": 600, "hours": 300, "secure-hours": 600}
JOBS = {
    **{name: Job(f"{name}.toml", limit) for name, limit in STUDIES.items()},
    **{f"secure-seed-{seed}": Job("secure.toml", STUDIES["secure"], flags=(f"--seed={seed}",)) for seed in (2, 3)},
    "new-routes": Job("secure.toml", 300, flags=("--new-routes=80",)),
    "radial": Job("study.toml", 300, PREVENTIVE),
    "corrective": Job("secure.toml", 300, ("security.mode=corrective",)),
    "corrective-hours": Job("secure-hours.toml", 300, ("security.mode=corrective",)),
    "year": Job("hours.toml", 300, ("scenarios.file=year.csv", "scenarios.keep=24")),
    "robust-secure": Job("robust.toml", 120, MESHED),
    "no-reconductoring": Job("secure.toml", 60),
    "reconductoring": Job("secure.toml", 60, offer=reconductoring),
    "batteries": Job("hours.toml", 480, DAYS, offer=batteries),
    **{f"{name}-bound": Job(f"{name}.toml", 600, flags=("--certify",)) for name in STUDIES},
}
HEADER = [
    "Run",
    "Limit, s",
    "Status",
    "First plan, s",
    "Objective",
    "First bound",
    "Bound",
    "Whole command, s",
    "MB",
    "Other than new circuits",
]


def row(folder: Path, name: str, jobs: int | None) -> list[object]:
    job = JOBS[name]
    if jobs:
        job = job._replace(flags=(*job.flags, f"--jobs={jobs}"))
    if job.offer is None:
        return measured(folder, name, job)
    with tempfile.TemporaryDirectory() as copy:
        for file in folder.iterdir():
            shutil.copyfile(file, Path(copy, file.name))
        job.offer(Path(copy))
        return measured(Path(copy), name, job)


def measured(folder: Path, name: str, job: Job) -> list[object]:
    source = [str(folder), "--study", str(folder / job.file)]
    options = [f"--time-limit={job.time_limit}", *job.flags, *(f"--set={each}" for each in job.settings)]
    result, seconds, peak = run_plan(*source, *options)
    first = first_plan(result).get("seconds")
    first_bound = next((point["lower_bound"] for point in result["history"] if point.get("lower_bound")), None)
    costs = (
        None if cost is None else round(cost, 2) for cost in (result["objective"], first_bound, result["lower_bound"])
    )
    others = Counter(item["kind"] or "upgrade" for item in result["plan"] if item["kind"] or item["replaces"])
    built = ", ".join(f"{count} {kind}" for kind, count in others.items())
    return [name, job.time_limit, result["status"], first, *costs, round(seconds), round(peak), built or "-"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("runs", nargs="*", default=list(JOBS), help=", ".join(JOBS))
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    print_table(HEADER, (row(arguments.folder, name, arguments.jobs) for name in arguments.runs))
