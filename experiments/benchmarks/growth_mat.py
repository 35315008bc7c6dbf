"""A synthetic MATPOWER case with PowerModelsACDC's tables, to measure how reading time grows."""

from collections.abc import Iterable
from pathlib import Path


def write(folder: Path, size: int) -> Path:
    """A chain of `size` buses. Each has a converter to a chain of DC buses, of which the second half are candidates."""
    buses = range(1, size + 1)
    standing, offered = buses[: size // 2], buses[size // 2 :]
    converter = "1 1 0 0 0 1 0 0.01 0 1 0 0 0 0.01 0 230 1.1 0.9 3 1 1.1 0.9 0 0 0 0 1 0 200 -200 50 -50"
    tables: dict[str, Iterable[str]] = {
        "bus": (f"{bus} 1 10 0 0 0 1 1 0 230 1 1.1 0.9" for bus in buses),
        "gen": (f"{bus} 0 0 50 -50 1 100 1 200 0" for bus in buses[::10]),
        "branch": (f"{bus - 1} {bus} 0 0.1 0 100 0 0 0 0 1 -360 360" for bus in buses[1:]),
        "busdc": (f"{bus} 1 0 1 320 1.1 0.9 0" for bus in standing),
        "busdc_ne": (f"{bus} 1 0 1 320 1.1 0.9 0" for bus in offered),
        "convdc": (f"{bus} {bus} {converter}" for bus in standing),
        "convdc_ne": (f"{bus} {bus} {converter} 5" for bus in offered),
        "branchdc": (f"{bus - 1} {bus} 0.001 0 0 200 200 200 1" for bus in standing[1:]),
        "branchdc_ne": (f"{bus - 1} {bus} 0.001 0 0 200 200 200 1 20" for bus in offered),
    }
    lines = ["function mpc = chain", "mpc.version = '2';", "mpc.baseMVA = 100;"]
    for name, rows in tables.items():
        lines += [f"mpc.{name} = [", *rows, "];"]
    path = folder / f"chain{size}.m"
    path.write_text("\n".join(lines) + "\n")
    return path
