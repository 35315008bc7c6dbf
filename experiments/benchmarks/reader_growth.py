"""How the time to load a case grows with the file, for the readers of other tools' formats.

`python -m experiments.benchmarks.reader_growth` loads synthetic files of 2,000 and 20,000 buses, each in a process of
its own, and gives the least CPU time of three. Name formats to measure those alone, and give `--buses` for another
smaller size.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from experiments.benchmarks import growth_mat, growth_powsybl, growth_psse, growth_pypsa, growth_rts_gmlc
from experiments.common import print_table

FIRST_BUSES = 50  # of a file that only imports the reader
WRITERS = {
    "PSS/E RAW": growth_psse.write,
    "PSS/E RAWX": growth_psse.write_rawx,
    "PowerModelsACDC": growth_mat.write,
    "RTS-GMLC": growth_rts_gmlc.write,
    "PyPSA folder": growth_pypsa.write,
    "UCTE": growth_powsybl.write_ucte,
    "XIIDM": growth_powsybl.write_xiidm,
    "CGMES": growth_powsybl.write_cgmes,
}
LOAD = """
import sys, time, tepga
tepga.load(sys.argv[1])
started = time.process_time()
tepga.load(sys.argv[2])
print(time.process_time() - started)
"""


def row(name: str, write: Callable[[Path, int], Path], buses: int) -> list[object]:
    sizes = (FIRST_BUSES, buses, 10 * buses)
    with tempfile.TemporaryDirectory() as folder:
        places = [Path(folder, str(size)) for size in sizes]
        for place in places:
            place.mkdir()
        first, *paths = map(write, places, sizes)
        small, large = (
            min(float(subprocess.check_output([sys.executable, "-c", LOAD, first, path])) for _ in range(3))
            for path in paths
        )
    return [name, small, large, large / small]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", default=list(WRITERS))
    parser.add_argument("--buses", type=int, default=2_000, help="in the smaller file")
    arguments = parser.parse_args()
    rows = (row(name, WRITERS[name], arguments.buses) for name in arguments.formats)
    print_table(["Format", f"{arguments.buses:,} buses, s", f"{10 * arguments.buses:,} buses, s", "Ratio"], rows)
