"""Synthetic UCTE, XIIDM and CGMES networks of any size, by which to see how the time to read one grows."""

from __future__ import annotations

from pathlib import Path

import pypowsybl


def write_ucte(folder: Path, size: int) -> Path:
    """Write a ring of `size` buses, each with a load and a generator. Returns its path."""
    names = [f"F{bus:05}11" for bus in range(size)]
    powers = "50.0000 10.0000 -50.000 0.00000 0.00000 -100.00 50.0000 -50.000"
    nodes = [f"{name} {'':12} 0 2 400.00 {powers}" for name in names]
    lines = [f"{names[bus - 1]} {names[bus]} 1 0 1.0000 14.440 0.000000   1000" for bus in range(size)]
    path = folder / "ring.uct"
    path.write_text("\n".join(["##C 2007.05.01", "##N", "##ZFR", *nodes, "##L", *lines, ""]))
    return path


def write_xiidm(folder: Path, size: int) -> Path:
    pypowsybl.network.load(write_ucte(folder, size)).save(folder / "ring.xiidm")
    return folder / "ring.xiidm"


def write_cgmes(folder: Path, size: int) -> Path:
    packed = pypowsybl.network.load(write_ucte(folder, size)).save_to_binary_buffer("CGMES")
    (folder / "ring.zip").write_bytes(packed.getvalue())
    return folder / "ring.zip"
