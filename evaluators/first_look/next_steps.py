"""What to do with a case after a first look at it."""

from __future__ import annotations

from tepga.evaluators.checks.precheck import why_no_plan
from tepga.model.case import Case
from tepga.prepare.plausibility.notes import implausible_values
from tepga.results.case_check import TodaysGrid


def next_steps(case: Case, today: TodaysGrid, holds: bool | None) -> list[str]:
    """Sentences, the most pressing first."""
    steps = []
    if implausible_values(case):
        steps.append("Some values look wrong, as the notes say. Settle those first, since a plan rests on them.")
    if any(outage.splits_the_grid for outage in today.failing_outages):
        steps.append(
            "Some outages split the grid, and only a second circuit mends those. "
            "To leave them out, add --set security.radial=false."
        )
    if not case.candidates.most.any():
        steps.append(
            "There are no candidates, so nothing can be built. Add some with --candidates FILE, "
            "or with --reinforce N beside each existing branch."
        )
    elif holds is False and (reasons := why_no_plan(case.problem)):
        steps.append(f"{' '.join(reasons[:2])} Correct the data, or offer other candidates.")
    elif holds is False:
        steps.append("Run tepga plan with the same options, to find the cheapest candidates that meet the study.")
    elif case.system.priced:
        steps.append("Run tepga plan with the same options, to find the candidates that save more than they cost.")
    options = case.study.scenarios
    if case.system.priced and options and today.states_checked < today.states and not (options.keep or options.days):
        key = "days=8" if case.grid.carries_energy else "keep=12"
        steps.append(f"So many scenarios take long to plan on. To plan on a few, add --set scenarios.{key}.")
    if holds is None:
        steps.append('Run tepga evaluate with --plan "" to check the rest of the study.')
    elif holds and not case.system.priced:
        harder = ["grid.load_scale=1.2"]
        if case.study.security.mode == "none":
            harder.append("security.mode=preventive")
        steps.append(f"This study needs nothing built. For a harder one, try --set {' or --set '.join(harder)}.")
    return steps
