"""Writing the report into a folder."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tepga.analysis.outcomes import BENCH_FILES, Bench
from tepga.io.store.atomic import write_atomically
from tepga.io.store.results import RESULT_FILE, load_result, prepare_folder, read_record, try_each
from tepga.io.text import user_path
from tepga.model.errors import InputError
from tepga.report.page import page_html
from tepga.report.spreadsheet import spreadsheet
from tepga.results.result import REPORT_FILES, Result


def write_report(
    source: Result | Bench | str | os.PathLike[str], folder: str | os.PathLike[str] | None = None
) -> tuple[Path, Path]:
    """Write report.html and report.xlsx into `folder`, and return their paths.

    `source` is what `plan`, `evaluate`, `repair`, `compare`, `tune` or `sweep` returned, or the folder or JSON file
    in which it was saved. A saved one has its report written beside it unless `folder` is given.
    """
    if isinstance(source, str | os.PathLike):
        file = _saved_file(user_path(source))
        kind = next((kind for kind, name in BENCH_FILES.items() if name == file.name), None)
        source = read_record(file, kind, file.stem) if kind else load_result(file)
        folder = file.parent if folder is None else folder
    if not isinstance(source, Result | Bench):
        raise InputError(f"expected a result or the folder of one, not {type(source).__name__}")
    if folder is None:
        raise InputError("give the folder to write the report in")
    page, workbook = (prepare_folder(folder) / name for name in REPORT_FILES)
    try_each([partial(_write, page, page_html, source), partial(_write, workbook, spreadsheet, source)])
    return page, workbook


def _write(path: Path, view: Callable[[Result | Bench], str | bytes], outcome: Result | Bench) -> None:
    try:
        write_atomically(path, view(outcome))
    except OSError as error:  # openpyxl builds its sheets in temporary files
        raise InputError(f"cannot write the file: {error.strerror}", str(path)) from error


def _saved_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    names = [RESULT_FILE, *BENCH_FILES.values()]
    if found := next((path / name for name in names if (path / name).exists()), None):
        return found
    raise InputError(f"the folder holds none of {', '.join(names)}; give one that --out wrote", str(path))
