"""MATPOWER cases: `.m` and `.mat` files, and folders of their tables. No case file is ever executed."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from tepga.io.formats.matpower.case_tables import CaseTables
from tepga.io.formats.matpower.other_fields import other_fields
from tepga.io.formats.matpower.script import Fields, read_script
from tepga.io.formats.matpower.tables import source_of_tables
from tepga.io.text import decode, read_bytes
from tepga.model.errors import InputError
from tepga.model.source import Source

_VERSION_1_BRANCH_COLUMNS = 11
_MAT_VERSION = slice(124, 128)  # the bytes of a .mat file that give its version and byte order


def read_matpower(path: Path) -> Source:
    """The content decides between text and binary, whatever the file is named."""
    file, data = str(path), read_bytes(path)
    if data.startswith(b"# Created by Octave"):
        raise InputError(
            "Octave's own text format is not read; save the case with save('-v7', 'case.mat', 'mpc')", file
        )
    if data.startswith(b"MATLAB ") or data[_MAT_VERSION] in (b"\0\1IM", b"\1\0MI"):
        from tepga.io.formats.matpower.mat import read_mat

        fields = read_mat(data, file)
    else:
        fields = read_script(decode(data, file))
    return replace(_source(fields, file), folder=path.parent)


def _source(fields: Fields, file: str) -> Source:
    tables = dict(fields.numbers)
    if "bus" not in tables:
        raise InputError(
            "there is no mpc.bus, so this is not a MATPOWER case; give the file with the grid's tables", file
        )
    if "baseMVA" not in tables or tables["baseMVA"].size != 1:
        raise InputError("baseMVA must be one number; add a line such as mpc.baseMVA = 100;", file)
    if fields.version == "1" and "branch" in tables:
        # Where version 2 has angle limits, version 1 has solved flows.
        tables["branch"] = tables["branch"][:, :_VERSION_1_BRANCH_COLUMNS]
    base_mva = tables.pop("baseMVA").item()
    case = CaseTables(file, tables, fields.origins, fields.notes, fields.unmodelled)
    case.unmodelled += other_fields(fields.others, file, case.notes)
    return source_of_tables(case, base_mva, fields.cost_fault)
