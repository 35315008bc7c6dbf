"""MATPOWER cases: `.m` and `.mat` files, and folders of their tables. No case file is ever executed."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from tepga.io.formats.matpower.mat import is_mat, read_mat
from tepga.io.formats.matpower.script import Fields, read_script
from tepga.io.formats.matpower.tables import source_of_tables
from tepga.io.text import decode, read_bytes
from tepga.model.errors import InputError
from tepga.model.source import Source

_VERSION_1_BRANCH_COLUMNS = 11
_LABELS = frozenset({"name", "areas", "bus_name", "gentype", "genfuel", "gen_name", "dcpol", "tepga_format"})
# Leaving out one of these would change the plan.
_REFUSED = {
    "A": "user constraints are not modelled; delete A, l and u to plan without them",
    "storage": "storage is not modelled in this form; delete the table, convert to a folder, and add storage.csv",
    "switch": "switches are not read; write each closed one as a branch with x = 0.0001 and delete the table",
}


def read_matpower(path: Path) -> Source:
    """The content decides between text and binary, whatever the file is named."""
    file, data = str(path), read_bytes(path)
    if data.startswith(b"# Created by Octave"):
        raise InputError(
            "Octave's own text format is not read; save the case with save('-v7', 'case.mat', 'mpc')", file
        )
    fields = read_mat(data, file) if is_mat(data) else read_script(decode(data, file))
    return replace(_source(fields, file), folder=path.parent)


def _source(fields: Fields, file: str) -> Source:
    tables, notes = dict(fields.numbers), list(fields.notes)
    if "bus" not in tables:
        raise InputError(
            "there is no mpc.bus, so this is not a MATPOWER case; give the file with the grid's tables", file
        )
    if "baseMVA" not in tables or tables["baseMVA"].size != 1:
        raise InputError("baseMVA must be one number; add a line such as mpc.baseMVA = 100;", file)
    if fields.version == "1" and "branch" in tables:
        # Where version 2 has angle limits, version 1 has solved flows.
        tables["branch"] = tables["branch"][:, :_VERSION_1_BRANCH_COLUMNS]
    for name in fields.others:
        if name in _REFUSED:
            raise InputError(f"mpc.{name}: {_REFUSED[name]}", file)
    if unused := [name for name in dict.fromkeys(fields.others) if name not in _LABELS]:
        notes.append(f"{file}: these fields are not modelled: {', '.join(unused)}")
    base_mva = tables.pop("baseMVA").item()
    return source_of_tables(tables, base_mva, file, origins=fields.origins, notes=notes, cost_fault=fields.cost_fault)
