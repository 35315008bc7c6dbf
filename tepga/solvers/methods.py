"""Each method as a function from a case and a run to what it found."""

from __future__ import annotations

from tepga.formulation.big_m import flow_bounds
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.solvers.benders.method import benders
from tepga.solvers.hedging.method import hedging, hybrid
from tepga.solvers.local_search import local_search
from tepga.solvers.milp.extensive import extensive
from tepga.solvers.milp.proof import Proof
from tepga.solvers.nlp.method import refuse_unsuited
from tepga.solvers.run import Outcome, Run, Search

SHARE_BEFORE_THE_PROOF = 0.5  # of a time limit
MOST_SCENARIOS_UNDIVIDED = 20
_ENGINES = {"milp": extensive, "benders": benders, "hedging": hedging, "hybrid": hybrid}


def check_method(case: Case, method: str, certify: bool) -> None:
    """Refuse a study that the method cannot take, before any work."""
    if method == "nlp":
        refuse_unsuited(case)
    if method in _ENGINES:
        require_linear(case, f"method {method}")
    if case.study.benders.prescreen and (case.study.stages or case.plants):
        raise InputError(
            "benders.prescreen chooses among the circuits of one stage; leave it off with stages or plants"
        )
    if case.study.reliability and method in ("benders", "hedging", "hybrid"):
        raise InputError(
            f"[reliability] ties the scenarios together, so method {method} cannot split them; use ga or milp"
        )
    if certify:
        require_linear(case, "--certify")


def require_linear(case: Case, what: str) -> None:
    if case.study.network.model == "ac":
        raise InputError(
            f'{what} needs a linear model, and network.model is "ac"; '
            'search with method ga or nlp, or set network.model = "linear-ac"'
        )


def exact(method: str, case: Case, run: Run) -> Outcome:
    return certified(method, local_search, case, run)


def certified(method: str, search: Search, case: Case, run: Run) -> Outcome:
    """The search, then an exact method from its plan. After `ga`, that is whichever suits the study."""
    flow_bounds(case, [])  # refuses a grid that has no valid big-M, before any work
    limit, run.time_limit = run.time_limit, run.time_limit * SHARE_BEFORE_THE_PROOF
    try:
        start = search(case, run)
    finally:
        run.time_limit = limit
    if method == "ga":
        method = (
            "benders" if len(case.scenarios or ()) > MOST_SCENARIOS_UNDIVIDED and not case.study.reliability else "milp"
        )
    return Proof(case, run, start, _ENGINES[method if case.priced else "milp"]).finish()
