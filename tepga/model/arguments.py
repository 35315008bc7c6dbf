"""Checks of the arguments that several public functions take."""

from __future__ import annotations

from numbers import Integral, Real

from tepga.model.case import Case
from tepga.model.errors import InputError


def check_case(case: Case) -> None:
    if not isinstance(case, Case):
        raise InputError(f"expected a case from tepga.load(...), not {type(case).__name__}")


def check_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least} up, not {value!r}")


def checked_jobs(jobs: int) -> int:
    if not isinstance(jobs, Integral) or not (jobs == -1 or 1 <= jobs <= 1024):
        raise InputError(f"jobs must be from 1 to 1024, or -1 for every core, not {jobs!r}")
    return int(jobs)


def check_time_limit(seconds: float | None) -> None:
    if seconds is not None and not (isinstance(seconds, Real) and seconds > 0):
        raise InputError(f"the time limit must be a positive number of seconds, not {seconds!r}")
