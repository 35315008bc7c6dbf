"""What scripts rely on: exit codes, JSON on standard output, and everything else on standard error."""

import json
import sys
from collections.abc import Iterable
from enum import IntEnum

from tepga.model.errors import InputError
from tepga.report.wording import printable

_FORMAT = 1


class ExitCode(IntEnum):
    HOLDS = 0
    FAILS = 1
    BAD_INPUT = 2
    INTERRUPTED = 130


def print_json(**fields: object) -> None:
    # ASCII escapes keep the object intact whatever the encoding of standard output.
    print(json.dumps({"format": _FORMAT} | fields, indent=2), flush=True)


def print_message(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print_message(f"note: {note}")


def print_error(error: InputError, *, as_json: bool) -> None:
    print_message(f"error: {error}")
    if as_json:
        place = {"file": error.file, "row": error.row, "column": error.column}
        print_json(error=place | {"cause": error.cause, "message": str(error)})
