"""The whole `tepga connect` command on a large grid under N-1, with no time limit.

`python -m experiments.benchmarks.connection FOLDER` takes the folder of the 2,000-bus Texas case.
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from experiments.common import print_table, run_command

FIELDS = ("bus", "headroom_mw", "mended_headroom_mw", "added_investment", "connection_investment", "status")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("buses", nargs="*", default=["696", "978", "1455"])
    parser.add_argument("--mw", default="1200")
    parser.add_argument("--plan", default="", help="a saved result to connect on top of")
    parser.add_argument("--jobs", default="2")
    arguments = parser.parse_args()
    source = [str(arguments.folder), "--study", str(arguments.folder / "secure.toml")]
    options = [f"--mw={arguments.mw}", f"--plan={arguments.plan}", f"--jobs={arguments.jobs}"]
    options += [f"--bus={bus}" for bus in arguments.buses]
    output, seconds, peak = run_command("connect", *source, "--json", *options)
    connection = json.loads(output)
    print_table(FIELDS, ([site[field] for field in FIELDS] for site in connection["sites"]))
    print_table(
        ["Mending", "Whole command, s", "Largest process, MB"],
        [[connection["mending_investment"], round(seconds), round(peak)]],
    )
