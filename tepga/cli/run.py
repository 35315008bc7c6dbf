"""What surrounds the work of a command: reading the case, showing progress, saving and printing."""

from __future__ import annotations

import json
import os
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import tepga
from tepga.cli.lists import parse_settings
from tepga.cli.options import CaseOptions
from tepga.cli.output import ExitCode, print_error, print_json, print_message, print_notes
from tepga.model.errors import InputError

if TYPE_CHECKING:
    from tepga.analysis.outcomes import Bench
    from tepga.model.case import Case
    from tepga.results.case_check import CaseCheck
    from tepga.results.result import Result


def read_case(given: CaseOptions) -> Case:
    changes = parse_settings(given.settings)
    for name in ("candidates", "reinforce", "offer_out_of_service", "new_routes_km"):
        if (value := getattr(given, name)) is not None:
            if changes.pop(f"grid.{name}", value) != value:
                flag = f"--{name.removesuffix('_km').replace('_', '-')}"
                raise InputError(f"--set gives grid.{name} another value; keep one of them", flag)
            changes[f"grid.{name}"] = value
    return tepga.load(given.source, given.study, changes)


def open_case(given: CaseOptions, *, ac: bool = False) -> Case:
    """The case, with its notes printed."""
    from tepga.io.cases import in_ac

    case = read_case(given)
    case = in_ac(case) if ac else case
    print_notes(case.notes)
    return case


def run(case: Case, work: Callable[..., Result], out: Path | None, as_json: bool) -> ExitCode:
    """`work` is given the keyword `progress`."""
    from tepga.io.store.results import check_room, save_result
    from tepga.report.progress import watch

    if out is not None:
        check_room(case, out)
    with watch(sys.stderr) as watcher:
        result = work(progress=watcher)

    # The result is printed even if it cannot be saved.
    failure = None
    try:
        if out is not None:
            save_result(result, out)
    except InputError as error:
        failure = error
    print_outcome(result, case, as_json)

    if failure:
        print_error(failure, as_json=False)
        return ExitCode.BAD_INPUT
    if out is not None:
        print_message(f"saved in {out}")
        add_report(result, out)
    if result.stopped == "interrupted":
        return ExitCode.INTERRUPTED
    return ExitCode.HOLDS if result.holds else ExitCode.FAILS


def print_and_save(outcome: Bench, case: Case, out: Path | None, as_json: bool, verdict: ExitCode) -> ExitCode:
    """The exit code of a connection or a front: its `verdict`, unless it was interrupted or cannot be saved."""
    from tepga.analysis.saving import save_outcome

    print_outcome(outcome, case, as_json)
    if out is not None:
        try:
            save_outcome(outcome, out)
        except InputError as error:  # standard output has had its one object
            print_error(error, as_json=False)
            return ExitCode.BAD_INPUT
        print_message(f"saved in {out}")
        add_report(outcome, out)
    return ExitCode.INTERRUPTED if outcome.stopped == "interrupted" else verdict


def print_outcome(outcome: Result | Bench, case: Case, as_json: bool) -> None:
    show(outcome, as_json)
    print_notes(note for note in outcome.notes if note not in case.notes)


def show(outcome: Result | Bench | CaseCheck, as_json: bool) -> None:
    try:
        if as_json:
            print_json(**json.loads(outcome.model_dump_json()))
        else:
            from tepga.report.terminal import show_result

            show_result(outcome, sys.stdout)
    except BrokenPipeError:
        # A reader such as `head` has seen enough. That must cost neither the report nor the exit code.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def add_report(outcome: Result | Bench, out: Path) -> None:
    """The outcome is saved by now, so a report that cannot be written leaves the exit code as it is."""
    try:
        print_message(f"open {tepga.write_report(outcome, out)[0]} for the report")
    except InputError as error:
        command = shlex.join(["tepga", "report", str(out)])
        print_notes([f"the result is saved, but not its report: {error}; {command} tries again"])
