"""Synthetic PSS/E files of any size, to measure how the time to read them grows."""

import json
from pathlib import Path


def write(folder: Path, size: int) -> Path:
    """A RAW file of revision 35: a chain of buses with loads, in which every tenth has a unit and a transformer."""
    buses, tenths, ratings = range(1, size + 1), range(1, size - 1, 10), "100,110,120" + ",0" * 9
    sections = [
        [],
        [f"{bus},'BUS {bus}',230,1,1,1,1,1,0,1.1,0.9,1.1,0.9" for bus in buses],
        [f"{bus},'1',1,1,1,5,1,0,0,0,0,1,1,0,0,0,0,''" for bus in buses],
        [],
        [f"{bus},'1',50,0,40,-30,1,0,0,100,0,1,0,0,1,1,100,80,0,0,1,1" for bus in tenths],
        [f"{bus},{bus + 1},'1',0.01,0.1,0,'LINE {bus}',{ratings},0,0,0,0,1,1,10" for bus in buses[:-1]],
        [],
        [f"{bus},{bus + 2},0,'1',1,1,1,0,0,2,'',1\n0,0.05,100\n1,0,0,{ratings}\n1,0" for bus in tenths],
    ]
    path = folder / "chain.raw"
    path.write_text("0,100,35\n\n\n" + "".join("\n".join([*lines, "0\n"]) for lines in sections) + "Q\n")
    return path


def write_rawx(folder: Path, size: int) -> Path:
    """The same grid as RAWX."""
    buses, tenths = range(1, size + 1), range(1, size - 1, 10)
    tables = {
        "caseid": ("ic sbase rev", [0, 100, 35]),
        "bus": ("ibus name baskv", [[bus, f"BUS {bus}", 230] for bus in buses]),
        "load": ("ibus pl ql", [[bus, 5, 1] for bus in buses]),
        "generator": ("ibus qt qb pt pb", [[bus, 40, -30, 80, 0] for bus in tenths]),
        "acline": (
            "ibus jbus rpu xpu name rate1 len",
            [[bus, bus + 1, 0.01, 0.1, f"LINE {bus}", 100, 10] for bus in buses[:-1]],
        ),
        "transformer": ("ibus jbus x1_2 wdg1rate1", [[bus, bus + 2, 0.05, 100] for bus in tenths]),
    }
    network = {name: {"fields": fields.split(), "data": data} for name, (fields, data) in tables.items()}
    path = folder / "chain.rawx"
    path.write_text(json.dumps({"network": network}))
    return path
