"""The checks of a result in words: voltage stability, and the Monte Carlo validation."""

from collections.abc import Iterator
from typing import NamedTuple

from tepga.report.layout import Section, first_few, heading, labelled
from tepga.report.when import in_year
from tepga.report.wording import counted, percent
from tepga.results.findings.ac import AcViolation, VoltageCheck
from tepga.results.findings.robustness import MonteCarloCheck, Robustness
from tepga.results.result import Result

Lines = Iterator[tuple[str, str]]


class _Kind(NamedTuple):
    """How a kind of AC violation is put in words."""

    noun: str
    plural: str
    limits: str
    unit: str
    digits: int


_VIOLATIONS = {
    "voltage": _Kind("bus", "buses", "outside the voltage limits", "p.u.", 3),
    "reactive": _Kind("bus", "buses", "outside the reactive limits", "Mvar", 1),
    "thermal": _Kind("corridor", "corridors", "overloaded", "MVA", 1),
}


def checks(result: Result) -> Section:
    lines: list[tuple[str, str]] = []
    if result.voltage:
        lines += voltage_lines(result.voltage)
    if result.monte_carlo:
        lines += monte_carlo_lines(result.monte_carlo)
    if lines:
        yield heading(f"Checks{in_year(result)}")
        yield labelled(lines)


def voltage_lines(check: VoltageCheck) -> Lines:
    verdict = "passes" if check.passed else "fails"
    if check.l_index is None:
        yield "L-index", f"{verdict}: {check.failure or 'not computed'}"
        return
    where = "" if check.weakest_bus is None else f" at bus {check.weakest_bus}"
    yield "L-index", f"{check.l_index:.3f}{where}, limit {check.limit:g}: {verdict}"
    losses = "" if check.losses_mw is None else f"{check.losses_mw:z,.1f} MW of losses; "
    broken = counted(len(check.violations), "violation")
    yield (
        "AC flow",
        losses + (f"{broken}, reported but not enforced" if check.violations else "no violations"),
    )
    for kind, words in _VIOLATIONS.items():
        if found := [violation for violation in check.violations if violation.kind == kind]:
            yield f"  {kind}", _violations_in_words(found, words)


def _violations_in_words(found: list[AcViolation], kind: _Kind) -> str:
    worst = max(found, key=lambda violation: abs(violation.value - violation.limit))
    figures = f"at {worst.value:z,.{kind.digits}f} {kind.unit} against a limit of {worst.limit:g}"
    if len(found) == 1:
        return f"{kind.noun} {worst.element} is {kind.limits}, {figures}"
    return f"{len(found):,} {kind.plural} are {kind.limits}; the worst is {kind.noun} {worst.element}, {figures}"


def monte_carlo_lines(check: MonteCarloCheck) -> Lines:
    yield from _robustness("Robustness", check.inside, f"of {counted(check.samples, 'sample')}")
    yield from _robustness("Untruncated", check.untruncated, "without the ranges")


def _robustness(label: str, robustness: Robustness, of: str) -> Lines:
    interval = f"95% interval {percent(robustness.low)} to {percent(robustness.high)}"
    yield label, f"{percent(robustness.share)} {of} ({interval})"
    if failures := sorted(robustness.failures, key=lambda failure: -failure.share):
        yield "  fails most", first_few([f"{f.kind} {f.element} ({percent(f.share)})" for f in failures])
