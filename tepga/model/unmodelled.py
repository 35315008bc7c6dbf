"""What a file says that tepga does not model. It stops any study whose answer it could change."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from tepga.model.errors import InputError
from tepga.model.spelling import did_you_mean
from tepga.model.study.study import Study


class Affects(Enum):
    """The studies whose answer something could change."""

    EVERY_STUDY = auto()
    COSTS = auto()  # those with [economics]
    LOSSES = auto()  # those on any model but the lossless DC one, or with a voltage check
    VOLTAGES = auto()  # those with reactive power
    AC_COSTS = auto()  # those with [economics] on a model with reactive power
    SNAPSHOTS = auto()  # those with no [scenarios]
    OUTAGES = auto()  # those with [security] or [reliability]
    VOLTAGE_CHECK = auto()  # those with [voltage], whose power flow sets no bank
    GIVEN_DISPATCH = auto()  # those with dispatch = "given"
    HELD_VOLTAGES = auto()  # those in which units hold their v_set: with [voltage], or at a given dispatch in true AC
    OUTAGE_VOLTAGES = auto()  # those with reactive power and outages
    SCALED_LOAD = auto()  # those in which load grows or varies
    FIXED_SHIFTS = auto()  # those in true AC or with [reliability], in which no dispatch sets a phase shifter

    def is_true_of(self, study: Study) -> bool:
        checks_voltage = study.voltage is not None
        is_ac = study.network.model in ("linear-ac", "ac")
        has_outages = study.security.mode != "none" or study.reliability is not None
        load_grows = study.grid.load_scale != 1 or bool(
            study.stages and (study.stages.load_scale or study.stages.zone_scale)
        )
        return {
            Affects.EVERY_STUDY: True,
            Affects.COSTS: study.economics is not None,
            Affects.LOSSES: study.network.model != "dc" or checks_voltage,
            Affects.SNAPSHOTS: study.scenarios is None,
            Affects.VOLTAGES: is_ac or checks_voltage,
            Affects.OUTAGES: has_outages,
            Affects.VOLTAGE_CHECK: checks_voltage,
            Affects.GIVEN_DISPATCH: study.dispatch == "given",
            Affects.HELD_VOLTAGES: checks_voltage or study.is_plain_power_flow,
            Affects.OUTAGE_VOLTAGES: is_ac and has_outages,
            Affects.AC_COSTS: is_ac and study.economics is not None,
            Affects.SCALED_LOAD: load_grows or study.scenarios is not None or study.uncertainty is not None,
            Affects.FIXED_SHIFTS: study.network.model == "ac" or study.reliability is not None,
        }[self]


@dataclass(frozen=True)
class Unmodelled:
    """Something that a reader has left out or simplified.

    `word` lets a user go on, in `grid.ignore`. `what` names the file, the elements and the attribute, as in
    "net/generators.csv: coal and gas have a ramp_limit_up". `instead` says what the grid then has in its place, as in
    "they move freely from hour to hour".
    """

    word: str
    what: str
    instead: str
    affects: Affects = Affects.EVERY_STUDY


def unmodelled_notes(found: Sequence[Unmodelled], study: Study) -> list[str]:
    """A note on each. Raises `InputError` for all that could change the answer, unless `grid.ignore` names them."""
    ignored = set(study.grid.ignore)
    found = list(dict.fromkeys(found))
    if refused := [each for each in found if each.affects.is_true_of(study) and each.word not in ignored]:
        raise InputError(_refusal(refused, study.grid.ignore))
    words = [each.word for each in found]
    notes = [f"{each.what}, which is not modelled; {each.instead}" for each in found]
    for word in study.grid.ignore:
        if word not in words:
            notes.append(f"grid.ignore names {word!r}, and the files have nothing of that{did_you_mean(word, words)}")
    return notes


def _refusal(refused: Sequence[Unmodelled], ignored: Sequence[str]) -> str:
    words = ",".join(dict.fromkeys([*ignored, *(each.word for each in refused)]))
    causes = [f"{each.what.rstrip('.')}. With {each.word!r} ignored, {each.instead}." for each in refused]
    if len(causes) > 1:  # an error is shown on one line
        causes = [f"({number}) {cause}" for number, cause in enumerate(causes, 1)]
    return (
        f"tepga does not model the following, and it could change the answer: {' '.join(causes)} "
        f"To go on without, give --set grid.ignore={words}, or list those words as grid.ignore in the study."
    )
