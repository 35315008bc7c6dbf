"""Writing the report into a folder."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tepga.analysis.outcomes import BENCH_FILES, Bench
from tepga.io.store.atomic import writing
from tepga.io.store.result_folder import ResultFolder, try_each
from tepga.io.store.results import RESULT_FILE, load_result, read_record
from tepga.io.text import user_path
from tepga.model.errors import InputError
from tepga.report.page import page_html
from tepga.report.spreadsheet import spreadsheet
from tepga.results.result import REPORT_FILES, Result


def write_report(
    source: Result | Bench | str | os.PathLike[str], folder: str | os.PathLike[str] | None = None
) -> tuple[Path, Path]:
    """Write report.html and report.xlsx into `folder`, and return their paths.

    `source` is what `plan`, `evaluate`, `repair`, `connect`, `pareto`, `compare`, `tune` or `sweep` returned, or the
    folder or JSON file in which it was saved. A saved one has its report beside it unless `folder` is given.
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
    target = ResultFolder(folder)
    target.check(REPORT_FILES)
    page, workbook = REPORT_FILES
    try_each([partial(_write, target, page, page_html, source), partial(_write, target, workbook, spreadsheet, source)])
    return target.path / page, target.path / workbook


def _write(
    folder: ResultFolder, name: str, view: Callable[[Result | Bench], str | bytes], outcome: Result | Bench
) -> None:
    with writing(folder.path / name):  # openpyxl builds its sheets in temporary files
        folder.write(name, view(outcome))


def _saved_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    names = [RESULT_FILE, *BENCH_FILES.values()]
    if found := next((path / name for name in names if (path / name).exists()), None):
        return found
    raise InputError(f"the folder holds none of {', '.join(names)}; give one that --out wrote", str(path))
