"""What surrounds the work of a command: reading the case, showing progress, saving and printing."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import tepga
from tepga.cli.output import ExitCode, print_error, print_json, print_message, print_notes
from tepga.model.errors import InputError

if TYPE_CHECKING:
    from tepga.analysis.outcomes import Bench
    from tepga.model.case import Case
    from tepga.model.progress import Watcher
    from tepga.model.result import Result


def open_case(
    source: str,
    study: Path | None,
    settings: Sequence[str] | None,
    candidates: str | None,
    reinforce: int | None,
    out_of_service: int | None,
    *,
    ac: bool = False,
) -> Case:
    from tepga.io.cases import in_ac
    from tepga.io.study import parse_setting

    changes: dict[str, object] = {}
    for key, value in map(parse_setting, settings or ()):
        # Settings apply in order, so a repeated key moves to its last place.
        changes.pop(key, None)
        changes[key] = value
    flags = {"candidates": candidates, "reinforce": reinforce, "offer_out_of_service": out_of_service}
    for name, given in flags.items():
        if given is not None:
            flag = f"--{name.replace('_', '-')}"
            if changes.pop(f"grid.{name}", given) != given:
                raise InputError(f"--set gives grid.{name} another value; keep one of them", flag)
            changes[f"grid.{name}"] = given
    case = tepga.load(source, study, changes)
    case = in_ac(case) if ac else case
    print_notes(case.notes)
    return case


def run(case: Case, work: Callable[[Watcher], Result], out: Path | None, *, as_json: bool) -> ExitCode:
    from tepga.io.results import prepare_folder
    from tepga.report.progress import watch

    if out is not None:
        prepare_folder(out)
    with watch(sys.stderr) as watcher:
        result = work(watcher)

    # Saving comes first so that a closed pipe cannot lose the result, and a failed save cannot either.
    failure = None
    try:
        if out is not None:
            tepga.save(result, out)
    except InputError as error:
        failure = error
    _print_result(result, as_json=as_json)
    print_notes(note for note in result.notes if note not in case.notes)

    if failure:
        print_error(failure, as_json=False)
        return ExitCode.BAD_INPUT
    if out is not None:
        print_message(f"saved in {out}")
        add_report(result, out)
    if result.stopped == "interrupted":
        return ExitCode.INTERRUPTED
    return ExitCode.HOLDS if result.holds else ExitCode.FAILS


def add_report(outcome: Result | Bench, out: Path) -> None:
    """The outcome is saved by now, so a report that cannot be written leaves the exit code as it is."""
    from tepga.io.text import user_path
    from tepga.model.result import REPORT_FILES

    for name in REPORT_FILES:  # no report is better than that of an earlier result
        with suppress(OSError):
            (user_path(out) / name).unlink()
    try:
        print_message(f"open {tepga.write_report(outcome, out)[0]} for the report")
    except InputError as error:
        print_notes([f"the result is saved, but not its report: {error}; tepga report {out} tries again"])


def _print_result(result: Result, *, as_json: bool) -> None:
    if as_json:
        print_json(**json.loads(result.model_dump_json()))
    else:
        from tepga.report.terminal import show_result

        show_result(result, sys.stdout)
