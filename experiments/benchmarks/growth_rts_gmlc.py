"""Synthetic tables in the form of RTS-GMLC, to measure how reading time grows."""

from pathlib import Path

_UNITS = (
    "GEN UID,Bus ID,Unit Type,PMax MW,PMin MW,Fuel Price $/MMBTU,"
    "Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2"
)


def write(folder: Path, size: int) -> Path:
    """A ring of `size` buses, each with a thermal unit, and each tenth with a wind farm and two days of its output."""
    buses, farms = range(1, size + 1), range(1, size + 1, 10)
    hours = [f"2020,1,{day},{period}" for day in (1, 2) for period in range(1, 25)]
    files = {
        "bus": ["Bus ID,MW Load,Area", *(f"{bus},50.5,A" for bus in buses)],
        "branch": ["UID,From Bus,To Bus,X,Cont Rating", *(f"L{bus},{bus},{bus % size + 1},0.1,175" for bus in buses)],
        "gen": [
            _UNITS,
            *(f"G{bus},{bus},CT,100,40,3.5,0.4,0.7,1,9000,8000,11000" for bus in buses),
            *(f"W{bus},{bus},WIND,80,0,0,0,0,0,0,0,0" for bus in farms),
        ],
        "timeseries_pointers": [
            "Simulation,Category,Object,Parameter,Data File",
            "DAY_AHEAD,Area,A,MW Load,series.csv",
            *(f"DAY_AHEAD,Generator,W{bus},PMax MW,series.csv" for bus in farms),
        ],
        "series": [
            "Year,Month,Day,Period,A" + "".join(f",W{bus}" for bus in farms),
            *(f"{hour},{40 * size}" + ",20.5" * len(farms) for hour in hours),
        ],
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in files.items():
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
    return folder
