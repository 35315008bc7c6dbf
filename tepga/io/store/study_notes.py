"""What a case's files hold that its study leaves idle, changes or cannot do without."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.grid.costs import ROUNDING_SHARE, with_convex_curves
from tepga.model.grid.grid import Grid
from tepga.model.grid.loads import Loads
from tepga.model.planning.horizon import horizon_of
from tepga.model.planning.payments import is_paid_in_full
from tepga.model.planning.years import Dated, buildable_tables, counts_in, dated_tables, is_on_offer
from tepga.model.study.study import Stages, Study
from tepga.model.wording import listing
from tepga.prepare.emergency import higher_ratings

_IDLE_SHUNTS = (
    "shunt banks do nothing in a dc or lossy study, which has no reactive power; they count in tepga repair, "
    'and with network.model = "linear-ac" or "ac"'
)
_UNUSED_RATINGS = "the file has higher ratings for the time after an outage, which are not used"
_ROUNDED_CURVES = f"a curve within {ROUNDING_SHARE:.1%} of convex counts as rounded, and is priced at its lower hull"
_HELD_DC_GRID = (
    "a preventive study holds every other DC line at its set point when one fails, so no power can pass a bus that "
    'only DC lines reach; set security.mode = "corrective", or exclude those lines. Such buses'
)
_PART_OF_A_STAGE = (
    "a row counts in a stage only if it runs through all its years, or is a load of its first year, so these are left "
    "out of a stage in which they open or close; to count them, begin a stage when they open, or in the year after "
    "they close"
)
_FIRM_RELIABILITY = (
    "without economics.voll_per_mwh load is firm, so every single outage that [reliability] weighs must be survived"
)
_FIRST_CHARGE_KEPT = (
    "a first charge can be spent only once, and the periods recur, so these units end each with their initial_mwh"
)
_IDLE_LIFETIMES = "lifetime_years has an effect only on a candidate, with [economics] and without stages.pay_in_full"
_IDLE_LEAD_TIMES = "lead_years has an effect only on a candidate, with stages and futures that become known"
_ALL = (
    _IDLE_LIFETIMES,
    _IDLE_LEAD_TIMES,
    _IDLE_SHUNTS,
    _UNUSED_RATINGS,
    _ROUNDED_CURVES,
    _HELD_DC_GRID,
    _PART_OF_A_STAGE,
    _FIRM_RELIABILITY,
    _FIRST_CHARGE_KEPT,
)


def with_study_notes(case: Case) -> Case:
    """The case with the notes that its study calls for, in place of those of any earlier study."""
    if case.system.priced and case.source and case.source.cost_fault:
        raise InputError(f"{case.source.cost_fault}. [economics] needs these costs")
    others = (note for note in case.notes if not note.startswith(_ALL))
    return replace(case, notes=(*others, *_notes(case)))


def _notes(case: Case) -> Iterator[str]:
    study, units = case.study, case.grid.generators
    if len(case.grid.shunts) and study.network.model in ("dc", "lossy"):
        yield _IDLE_SHUNTS
    has_outages = study.security.mode != "none" or study.reliability is not None
    if has_outages and study.grid.emergency is None and (ratings := higher_ratings(case.source)):
        ways = (f'grid.emergency = "{key}" reads {name}' for key, name in ratings.items())
        yield f"{_UNUSED_RATINGS}; {', and '.join(ways)}"
    if study.security.mode == "preventive" and study.security.circuits and (buses := _dc_junctions(case.grid)):
        yield f"{_HELD_DC_GRID}: {listing(buses)}"
    if study.stages and (names := _in_part_of_a_stage(case.grid, study.stages)):
        yield f"{_PART_OF_A_STAGE}: {listing(names)}"
    yield from _idle_columns(case.grid, study)
    stores = case.grid.storage
    if case.scenarios and (charged := [stores.name[row] for row in np.flatnonzero(stores.initial_mwh > 0)]):
        first = horizon_of(case.system)[0].system
        if first.scenarios and first.scenarios.named_periods.keys() - first.periods_met_once:
            yield f"{_FIRST_CHARGE_KEPT}: {listing(charged)}"
    if study.reliability and case.system.priced and not case.system.may_shed:
        yield _FIRM_RELIABILITY
    if case.system.priced:
        curves = zip(units.name, units.cost_curve, with_convex_curves(units).cost_curve, strict=True)
        if names := [name for name, written, priced in curves if written != priced]:
            yield f"{_ROUNDED_CURVES}: {listing(names)}"


def _idle_columns(grid: Grid, study: Study) -> Iterator[str]:
    """A note on the lifetimes, and one on the lead times, that can have no effect."""
    pays_yearly = study.economics is not None and not is_paid_in_full(study)
    stages = study.stages
    becomes_known = stages is not None and (len(stages.years) > 1 or study.decision.known_in is not None)
    for column, has_effect, note in (
        ("lifetime_years", pays_yearly, _IDLE_LIFETIMES),
        ("lead_years", len(study.futures) > 1 and becomes_known, _IDLE_LEAD_TIMES),
    ):
        names = []
        for rows in buildable_tables(grid):
            years = getattr(rows, column)
            is_idle = np.isfinite(years) & (years > 0) & ~(is_on_offer(rows) & has_effect)
            names += [_name(grid, rows, row) for row in np.flatnonzero(is_idle).tolist()]
        if names:
            yield f"{note}, so it has none on {listing(names)}"


def _in_part_of_a_stage(grid: Grid, stages: Stages) -> list[str]:
    """The plants, lines, storage units and loads that run in some years of a stage and do not count in it."""
    names = []
    for rows in dated_tables(grid):
        for stage, (first, last) in enumerate(zip(stages.years, stages.last_years, strict=True)):
            never_runs = (rows.first_year > last) | (rows.last_year < first)
            in_part = ~never_runs & ~counts_in(rows, stages, stage)
            names += [f"{_name(grid, rows, row)} ({first} to {last})" for row in np.flatnonzero(in_part).tolist()]
    return names


def _name(grid: Grid, rows: Dated, row: int) -> str:
    if isinstance(rows, Loads):
        return rows.name[row] or f"the load at bus {grid.buses.bus[rows.bus[row]]}"
    return rows.name[row] or (grid.corridor_names[row] if rows is grid.corridors else f"dc#{row + 1}")


def _dc_junctions(grid: Grid) -> list[str]:
    """The buses at which DC lines meet, and which have no corridor."""
    links, lines = grid.dc_lines, grid.corridors
    meet = np.bincount(np.concatenate([links.from_bus, links.to_bus]), minlength=len(grid.buses)) > 1
    meet[lines.from_bus] = meet[lines.to_bus] = False
    return [grid.buses.bus[bus] for bus in np.flatnonzero(meet)]
