"""Which reader a path or an object goes to. The readers of other formats load only when they are needed."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from tepga.io.folder import TABLE_SUFFIXES, has_named_tables
from tepga.io.formats.powsybl.files import is_powsybl
from tepga.io.formats.pypsa.folder import find_network
from tepga.io.store.study_sheet import STUDY_SHEET, study_of_sheet
from tepga.io.table_source import read_tables
from tepga.io.tables.column_map import ColumnMap
from tepga.io.tables.rows import Sheet
from tepga.io.tables.sheets import table_name
from tepga.io.tables.workbook import OTHER_SPREADSHEETS, WORKBOOK_SUFFIXES, read_sheets
from tepga.io.text import Text, check_file_size
from tepga.model.errors import InputError
from tepga.model.source import Source
from tepga.model.study.grid_options import GridOptions

_FORMATS = (
    "a case folder, a workbook (.xlsx), a PyPSA folder, or a MATPOWER (.m, .mat), PSS/E (.raw, .rawx), "
    "pandapower (.json), PyPSA (.nc), CGMES (.zip), UCTE (.uct) or XIIDM (.xiidm) file"
)


def open_workbook(path: Path) -> tuple[dict[str, Sheet], Text | None] | None:
    """The tables and the study of a workbook. None if `path` is not one."""
    if path.is_dir() or path.suffix.casefold() not in WORKBOOK_SUFFIXES:
        return None
    sheets = read_sheets(path)
    study = next((sheets.pop(title) for title in list(sheets) if table_name(title) == STUDY_SHEET), None)
    return sheets, study_of_sheet(study) if study else None


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """A reader makes millions of objects that all live on, and tracing them grows faster than the file does."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_garbage_collection()
def read_source(
    path: Path, options: GridOptions, columns: ColumnMap, sheets: Mapping[str, Sheet] | None = None
) -> Source:
    """`sheets` are those of `open_workbook(path)`, if it is a workbook."""
    folder = path.absolute() if path.is_dir() else path.absolute().parent
    if sheets is not None:
        return read_tables(path, folder, options, columns, sheets)
    if network := find_network(path):
        from tepga.io.formats.pypsa.reader import read_pypsa

        return replace(read_pypsa(network), folder=folder)
    if is_powsybl(path) and not (path.is_dir() and has_named_tables(path)):
        from tepga.io.formats.powsybl.reader import read_powsybl

        return replace(read_powsybl(path), folder=folder)
    if not path.is_dir():
        return replace(_read_file(path), folder=folder)
    if not has_named_tables(path) and (source := _read_rts_gmlc(path) or _read_matpower_folder(path)):
        return replace(source, folder=folder)
    return read_tables(path, folder, options, columns, None)


def read_net(net: object) -> Source:
    if not isinstance(net, Mapping) or not any(kind.__name__ == "pandapowerNet" for kind in type(net).__mro__):
        raise InputError(f"expected a case's name or path, or a pandapower net, not {type(net).__name__}")
    from tepga.io.formats.pandapower.reader import source_of_net

    return source_of_net(net)


def _read_rts_gmlc(folder: Path) -> Source | None:
    from tepga.io.formats.rts_gmlc.files import find_source_data
    from tepga.io.formats.rts_gmlc.reader import read_rts_gmlc

    return read_rts_gmlc(tables) if (tables := find_source_data(folder)) else None


def _read_matpower_folder(folder: Path) -> Source | None:
    from tepga.io.formats.matpower.folder import is_matpower_folder, read_matpower_folder

    return read_matpower_folder(folder) if is_matpower_folder(folder) else None


def _read_file(path: Path) -> Source:
    check_file_size(path)
    suffix = path.suffix.casefold()
    if suffix in (".m", ".mat"):
        from tepga.io.formats.matpower.reader import read_matpower

        return read_matpower(path)
    if suffix in (".raw", ".rawx"):
        from tepga.io.formats.psse.reader import read_psse

        return read_psse(path)
    if suffix == ".json":
        from tepga.io.formats.pandapower.reader import read_pandapower

        return read_pandapower(path)
    if suffix in OTHER_SPREADSHEETS:
        cause = "tepga does not read this kind of workbook; save it as .xlsx"
    elif suffix in TABLE_SUFFIXES:
        cause = "this is one table; give the folder that holds all the tables, or give candidates to --candidates"
    elif suffix == ".toml":
        cause = "this is a study; name the network as the case, and give this file to --study"
    else:
        cause = f"tepga does not read this kind of file; give {_FORMATS}"
    raise InputError(cause, str(path))
