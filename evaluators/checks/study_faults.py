"""Studies that no method can take, and rules that no plan can keep. Both are refused before any work."""

from __future__ import annotations

from dataclasses import replace
from math import inf

import numpy as np

from tepga.evaluators.checks.hourly_values import check_hourly_values
from tepga.formulation.choices import add_choices, add_plan_limits
from tepga.formulation.highs import MipSolver
from tepga.formulation.program import Program
from tepga.model.errors import InputError
from tepga.model.planning.futures import check_futures_of_rows
from tepga.model.planning.problem import Problem
from tepga.model.planning.years import refuse_years
from tepga.model.system.system import System
from tepga.model.wording import listing


def check_study(problem: Problem) -> None:
    """Raises `InputError` for either."""
    for future in problem.horizon.futures:
        _check_system(future.system)
    if problem.study.stages is None:
        refuse_years(problem.grid)
    check_futures_of_rows(problem.grid, [future.name for future in problem.study.futures])
    for node in problem.horizon:
        check_hourly_values(node.system)
    check_rules(problem)


def _check_system(system: System) -> None:
    if system.study.co2_cap_key and not system.priced:
        raise InputError("stages.max_co2_t caps the CO2 of priced operation; add [economics], or leave the key out")
    linear_only = {
        "storage": system.is_chronological,
        "phase shifters that the dispatch sets": system.grid.corridors.is_shifter.any(),
        f"the cap {system.study.co2_cap_key}": system.study.co2_cap_key,
        "interfaces": len(system.grid.interfaces),
        "ratings that vary by hour": system.has_hourly_ratings,
        "costs that vary by hour": system.has_hourly_costs,
        "limits of generators or DC lines that vary by hour": system.has_hourly_limits,
    }
    if found := listing([name for name, present in linear_only.items() if present]):
        if system.study.network.model == "ac":
            raise InputError(f'network.model = "ac" cannot take {found}; use dc, lossy or linear-ac')
        if system.study.reliability:
            raise InputError(f"[reliability] cannot take {found}; plan with [security] in its place")
    if system.sheds_after_outages and system.study.network.model != "dc":
        raise InputError("security.shed_per_mwh needs the DC model; set network.model=dc, or leave the key out")
    if system.study.dispatch == "given":
        _check_given_dispatch(system)


def _check_given_dispatch(system: System) -> None:
    units = system.grid.generators
    links = system.grid.dc_lines
    if system.study.uncertainty is not None:
        raise InputError(
            'dispatch = "given" cannot take [uncertainty], under which units choose their shares of each deviation; '
            "set uncertainty=off and give the deviations as scenarios, or set dispatch=free"
        )
    for row in np.flatnonzero(np.isnan(units.given_mw)).tolist():
        cause = f'{units.name[row]} has no output, and dispatch = "given" needs one; fill it in, or set dispatch=free'
        raise units.origin.error(row, "p_mw", cause)
    if system.study.network.model == "ac":
        for row in np.flatnonzero(np.isnan(links.given_mw)).tolist():
            cause = 'the DC line has no transfer, and dispatch = "given" needs one where network.model is "ac"'
            raise links.origin.error(row, "p_mw", cause)


def check_rules(problem: Problem) -> None:
    """Raises `InputError` if no plan keeps the rules, and names a set of them from which none can be left out."""
    if _can_keep(problem, conflict := list(dict.fromkeys(limit.source for limit in problem.candidates.limits))):
        return
    for source in conflict[::-1]:
        if not _can_keep(problem, others := [each for each in conflict if each != source]):
            conflict = others
    if len(conflict) == 1:
        raise InputError(f"{conflict[0]} cannot be met: no choice of the candidates on offer keeps it")
    raise InputError(f"{listing(conflict)} contradict each other: no choice of the candidates on offer keeps them all")


def _can_keep(problem: Problem, sources: list[str]) -> bool:
    """Whether some plan keeps the limits from these sources. Building nothing keeps all but a least amount."""
    limits = [limit for limit in problem.candidates.limits if limit.source in sources]
    if all(limit.most >= 0 for limit in limits):
        return True
    program = Program()
    choices = add_choices(program, problem)
    candidates = replace(problem.candidates, limits=limits, budget=problem.candidates.budget + inf)
    add_plan_limits(program, replace(choices, candidates=candidates, replaced=choices.replaced[:0]))
    program.add_columns("spare", 1, 0, 0)  # HiGHS takes a program with no column for solved
    program.costs.clear()
    solver = MipSolver(program, None, heuristics=True)
    return solver.solve()
