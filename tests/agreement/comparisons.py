"""Each of tepga's ways to judge a plan or solve a study, against the objectives that brute force gives."""

from math import inf

import numpy as np
import pytest

import tepga
from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.evaluators.dispatch.check import CheckKind
from tepga.evaluators.dispatch.support import left_out
from tepga.model.system.engine import Engine
from tests.agreement.brute_force import circuits_left, counts_of, genes_of
from tests.agreement.mps import mps_optimum

ON_THE_REFERENCE = (CheckKind.REFERENCE, CheckKind.AFFINE_REFERENCE)


def close(objective):
    return pytest.approx(objective, rel=3e-6)


def objective_by(judge, case, plan):
    verdict = judge(np.array(plan))
    return case.problem.objective(np.array(plan), verdict) if verdict.holds else inf


def check_search_evaluator(case, truth):
    judge, asked = tepga.study_evaluator(case), tepga.study_evaluator(case)
    for plan, objective in truth.items():
        assert objective_by(judge, case, plan) == close(objective), plan
        if not left_out(
            Engine.COLD, case.system, priced=case.system.priced
        ):  # only the fast evaluators have a quicker yes or no
            cost = objective - case.candidates.outlay(np.array(plan))
            assert asked.holds(plan, below=cost + 0.01) == (objective < inf), plan
            assert not (case.system.priced and objective < inf and asked.holds(plan, below=cost - 0.01)), plan


def check_fast_evaluators(case, truth):
    """Alone, they are exact where they leave nothing out, and elsewhere a relaxation."""
    fast = Cascade([check for check in study_cascade(case.problem).checks if check.kind not in ON_THE_REFERENCE])
    for plan, objective in truth.items():
        found = objective_by(fast, case, plan)
        assert found == close(objective) or (
            found < objective and left_out(Engine.COLD, case.system, priced=case.system.priced)
        ), plan


def check_audit(case, truth, plans):
    for plan in plans:
        result = tepga.evaluate(case, plan)
        assert result.status == ("feasible" if truth[plan] < inf else "infeasible"), (plan, result.reasons)
        assert not result.holds or result.objective == close(truth[plan]), plan


def check_evaluate(study, case, truth):
    """A plan that replaces more circuits than stand is no grid at all, so it is an error and not a verdict."""
    last = slice(-len(genes_of(study)), None)
    impossible = [plan for plan in truth if min(circuits_left(study, counts_of(study, plan[last]))) < 0]
    possible = {plan: truth[plan] for plan in truth if plan not in impossible}
    check_audit(case, truth, plans_on_the_edge(possible))
    for plan in impossible[:1]:
        with pytest.raises(tepga.InputError, match="replaces"):
            tepga.evaluate(case, plan)


def check_method(case, truth, method):
    result, best = tepga.plan(case, method), min(truth.values())
    assert result.status == ("optimal" if best < inf else "infeasible"), (result, best, result.notes, result.reasons)
    assert best == inf or result.objective == close(best)


def check_mps(case, truth, folder):
    optimum, best = mps_optimum(case, folder), min(truth.values())
    if case.study.network.model == "dc" and not case.grid.generators.is_quadratic.any():
        assert optimum == close(best)
    elif best < inf:
        assert -0.01 * abs(best) <= optimum - best <= 3e-6 * abs(best)


def plans_on_the_edge(truth):
    """The plan that builds most of those that fail, and the dearest of those that hold. The methods audit the best."""
    failing = [plan for plan in truth if truth[plan] == inf]
    holding = [plan for plan in truth if truth[plan] < inf]
    return sorted(failing, key=sum)[-1:] + sorted(holding, key=truth.get)[-1:]


def check_search(case, truth):
    result, best = tepga.plan(case, "ga", seed=1), min(truth.values())
    assert result.holds == (best < inf), (result, best, result.notes, result.reasons)
    assert best == inf or result.objective == close(best)


def sample_of(truth, count):
    """The best plans, and as many others at random."""
    plans = sorted(truth, key=truth.get)
    others = np.random.default_rng(0).permutation(len(plans))[:count]
    return {plan: truth[plan] for plan in (*plans[:count], *(plans[place] for place in others))}
