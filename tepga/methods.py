"""Each method as a function from a problem and a run to what it found."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Real

from tepga.evaluators.checks.flows_of_plans import has_slow_plain_verdict
from tepga.evaluators.checks.study_checks import study_checks
from tepga.evaluators.checks.study_faults import check_study
from tepga.formulation.network.big_m import flow_bounds
from tepga.model.arguments import check_whole
from tepga.model.case import Case
from tepga.model.deadline import Stopped, check_time
from tepga.model.errors import InputError
from tepga.model.planning.problem import Problem
from tepga.model.study.study import Benders, Hedging, Nlp
from tepga.model.verdict import Evaluator
from tepga.operators.toolbox import Operators, Toolbox
from tepga.papers import han, zhan
from tepga.papers.nlp.method import multi_start, refuse_unsuited
from tepga.solvers.ac_search.search import search_in_ac
from tepga.solvers.benders.method import benders
from tepga.solvers.exact.ac_bound.method import bound_in_ac, refuse_unbounded
from tepga.solvers.exact.branching import tree
from tepga.solvers.exact.cuts import hardest_state, shared_costs
from tepga.solvers.exact.cuts import tree as cuts
from tepga.solvers.exact.milp.extensive import extensive
from tepga.solvers.exact.proof import ExactMethod, Proof
from tepga.solvers.ga.loop import evolve
from tepga.solvers.ga.settings import REPLACED_BY_EVALUATIONS, changes_the_ga, numbers_of
from tepga.solvers.hedging.large_grid import after_hedging, searches_bundles
from tepga.solvers.hedging.method import hedging, hybrid
from tepga.solvers.own_evaluator import BeyondTheStudy
from tepga.solvers.quick_plan import quick_plan
from tepga.solvers.runtime.run import Outcome, Run, Search

SHARE_BEFORE_THE_PROOF = 0.5  # of the time that is left
SHARE_BEFORE_THE_CUTS = 0.15  # likewise, where one state makes the search quick
MOST_SCENARIOS_UNDIVIDED = 20
HOURS_A_DAY = 24
_ROUND_SOLVERS = {"milp": extensive, "benders": benders, "hedging": hedging, "hybrid": hybrid}
_DECOMPOSING = ("benders", "hedging", "hybrid")
METHODS = ("ga", *_ROUND_SOLVERS, "nlp", "zhan")


def check_method(problem: Problem, method: str, certify: bool) -> None:
    """Refuse a study that the method cannot take, before any work."""
    if method not in METHODS:
        raise InputError(f"method {method!r} is not available; use {', '.join(METHODS)}")
    check_study(problem)
    if method == "nlp":
        refuse_unsuited(problem)
    if method == "zhan":
        zhan.refuse_unsuited(problem, certify)
    if method in (*_ROUND_SOLVERS, "zhan"):
        require_linear(problem, f"method {method}")
    if problem.study.benders.prescreen and (not problem.is_static or problem.system.builds_plants):
        raise InputError(
            "benders.prescreen chooses among the circuits of one stage; leave it off with stages, futures or plants"
        )
    if (tie := _tie_between_scenarios(problem)) and method in _DECOMPOSING:
        raise InputError(f"{tie} ties the scenarios together, so method {method} cannot split them; use ga or milp")
    if problem.horizon.is_minimax and method in (*_DECOMPOSING, "zhan"):
        criterion = f'decision.criterion = "{problem.horizon.criterion}"'
        raise InputError(f"method {method} minimises an expected cost, and the study has {criterion}; use ga or milp")
    if certify and problem.study.network.model == "ac":
        refuse_unbounded(problem)


def _tie_between_scenarios(problem: Problem) -> str | None:
    for system in problem.systems:
        if key := system.study.co2_cap_key:
            return f"the cap {key}"
        if system.study.reliability:
            return "[reliability]"
        if system.is_chronological:
            return "storage"
    return None


def check_gap(gap: float | None, method: str, certify: bool) -> None:
    if gap is None:
        return
    if not (isinstance(gap, Real) and 0 <= gap <= 1):
        raise InputError(f"the gap must be a share from 0 to 1, as 0.01 for 1%, not {gap!r}")
    if method == "ga" and not certify:
        raise InputError("the GA alone proves no gap; add --certify, or use method milp")
    if method == "nlp" and not certify:
        raise InputError("method nlp finds local solutions and proves no gap; add --certify, or leave the gap out")
    if method == "zhan":
        raise InputError("method zhan finds local solutions and proves no gap; leave the gap out")


def checked_max_evaluations(count: int | None, method: str) -> int | None:
    if count is None:
        return None
    check_whole("max_evaluations", count, 1)
    if method != "ga":
        raise InputError(f"only the GA can stop at a number of evaluations; give method {method} a time limit instead")
    return int(count)


def require_linear(problem: Problem, what: str) -> None:
    if problem.study.network.model == "ac":
        raise InputError(
            f'{what} needs a linear model, and network.model is "ac"; '
            'search with method ga or nlp, or set network.model = "linear-ac"'
        )


def search_by(
    case: Case,
    method: str,
    certify: bool,
    operators: Operators | None,
    evaluator: Evaluator | None,
    max_evaluations: int | None = None,
) -> Search:
    if not isinstance(operators, Operators | None):
        raise InputError(f"operators must be a tepga.Operators(...), not {type(operators).__name__}")
    for role, operator in vars(operators or Operators()).items():
        if operator is not None and not callable(operator):
            raise InputError(f"the {role} operator must be a function, not {type(operator).__name__}")
    if evaluator is not None and not callable(evaluator):
        raise InputError(f"the evaluator must be a function, not {type(evaluator).__name__}")
    toolbox = Toolbox.of(case, operators or Operators())
    checks_of = han.paper_checks if case.study.ga.preset == "paper" else study_checks
    ga: Search = partial(evolve, operators=toolbox, evaluator=evaluator, checks_of=checks_of)
    needs_the_ga = operators or evaluator or max_evaluations
    if has_slow_plain_verdict(case.problem) and not (needs_the_ga or changes_the_ga(case.problem)):
        ga = search_in_ac
    if certify and method != "nlp":
        return partial(_proven, method, ga, evaluator and BeyondTheStudy(case.problem, evaluator))
    if method == "ga":
        return ga
    if operators or evaluator:
        raise InputError(f"method {method} takes no operators or evaluator of your own; use method ga")
    if method == "zhan":
        return zhan.zhan
    if method == "nlp":
        return partial(_proven, method, multi_start, None) if certify else multi_start
    return partial(_proven, method, quick_plan, None)


def replaced_stops(problem: Problem) -> list[str]:
    """A note on each key of the study that a number of evaluations takes the place of."""
    keys = [key for key in numbers_of(problem.study.ga) if key in REPLACED_BY_EVALUATIONS]
    return [f"the run ends at its number of evaluations, so ga.{key} has no effect" for key in keys]


def unused_settings(problem: Problem, method: str, certify: bool, spread: bool) -> list[str]:
    """A note on each setting that the method has no use for. `spread` is whether there are workers."""
    study = problem.study
    evolves = method == "ga" or (certify and method != "nlp")
    prover = _prover(problem, method) if method in _ROUND_SOLVERS or certify else None
    unused = {
        "the [ga] section": not evolves and changes_the_ga(problem),
        "the [benders] section": study.benders != Benders() and prover not in ("benders", "hybrid"),
        "the [hedging] section": study.hedging != Hedging() and prover not in ("hedging", "hybrid"),
        "the [nlp] section": study.nlp != Nlp() and method != "nlp",
        "decomposition without [economics], and solves the program whole": method in _DECOMPOSING and prover == "milp",
        "--jobs or --scheduler, since HiGHS searches on one core": spread and prover == "milp" and not evolves,
        "--jobs or --scheduler": spread and method == "zhan",
    }
    return [f"method {method} does not use {what}" for what, given in unused.items() if given]


def _prover(problem: Problem, method: str) -> str:
    """The name of the exact method that does the proof. After `ga`, that is whichever suits the study."""
    if problem.study.network.model == "ac":
        return "ac"
    if not problem.priced or problem.horizon.is_minimax:
        return "milp"
    if method != "ga":
        return method
    is_many = _kept_count(problem) > MOST_SCENARIOS_UNDIVIDED
    return "benders" if is_many and not _tie_between_scenarios(problem) else "milp"


def _kept_count(problem: Problem) -> int:
    """About how many scenarios the search sees, told without reducing the table."""
    count = max(len(system.scenarios or ()) for system in problem.systems)
    if options := problem.study.scenarios:
        return min(count, options.keep or HOURS_A_DAY * (options.days or count))
    return count


def _exact_method(problem: Problem, prover: str) -> ExactMethod:
    """On a large grid, hedging searches its bundles, and then the proof is that of `milp` or `benders`."""
    if prover == "ac":
        return ExactMethod(bound_in_ac)
    if prover in ("hedging", "hybrid") and searches_bundles(problem):
        is_hybrid = prover == "hybrid"
        then = "benders" if is_hybrid and not tree.suits(problem) else "milp"
        return after_hedging(_exact_method(problem, then), hybrid=is_hybrid)
    first_steps: list[Callable[[Proof], None]] = []
    if prover == "milp" and cuts.suits(problem):
        first_steps = [cuts.branch_and_cut]
    elif prover == "milp" and hardest_state.suits(problem):
        first_steps = [hardest_state.bound_by_the_hardest_state]
    elif shared_costs.suits(problem):
        first_steps = [shared_costs.bound_by_shared_costs]
    if prover == "milp" and tree.suits(problem):
        return ExactMethod(tree.branch_and_bound, first_steps)
    return ExactMethod(_ROUND_SOLVERS[prover], [*first_steps, Proof.bound_a_large_grid])


def _proven(method: str, search: Search, own: Evaluator | None, problem: Problem, run: Run) -> Outcome:
    """The search, then an exact method from its plan. `own` is what the caller's evaluator asks beyond the study."""
    if (prover := _prover(problem, method)) != "ac":
        for system in problem.systems:
            flow_bounds(system.from_least_circuits, [])  # refuses a grid that has no valid big-M, before any work
    share = SHARE_BEFORE_THE_CUTS if prover == "milp" and cuts.suits(problem) else SHARE_BEFORE_THE_PROOF
    with run.for_at_most(share * run.seconds_left):
        start = search(problem, run)
    try:
        check_time()  # on a long table, even setting up the proof takes seconds
        proof = Proof(problem, run, start, own)
        exact_method = _exact_method(problem, prover)
    except Stopped:
        return replace(start, stopped=run.reason_to_stop)
    if own:
        proof.notes.append("the proof is of the plans that your evaluator accepts as well")
    return proof.finish(exact_method)
