"""Why each new circuit is there."""

from __future__ import annotations

from tepga.evaluators.audit.ac_worth import ac_worth
from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.audit.one_fewer import built_genes, with_one_fewer
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped
from tepga.model.errors import SolverError
from tepga.model.planning.problem import Problem
from tepga.results.findings.economics import Worth

LEFT_OUT = "the worth of each circuit is left out, as it would take long on this study"


def worth_findings(problem: Problem, genes: Ints) -> Findings:
    """For a plan that holds. Once the time is up, it gives the rows that it has."""
    worth_of = ac_worth if problem.study.network.model == "ac" else with_one_fewer
    rows: list[Worth] = []
    try:
        rows.extend(worth_of(problem, genes))
    except Stopped:
        return Findings(worth=rows)
    except SolverError as error:  # of a grid that is not the plan's, so the result stands
        return Findings(worth=rows, notes=[f"the worth of some circuits is left out: {error}"])
    if not rows and built_genes(problem.candidates, genes):
        return Findings(notes=[LEFT_OUT])
    return Findings(worth=rows)
