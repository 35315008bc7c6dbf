"""Which cost a figure is: the investment, its annuity or the objective, and whether it rests on assumed prices."""

from tepga.model.wording import listing
from tepga.results.result import Result

_OFFERS = {
    "reinforce": None,
    "offer_out_of_service": None,
    "new_routes_km": None,
    "capacitors": "shunt",
    "reactors": "shunt",
}
"""The keys of `[grid]` that offer candidates at assumed costs, with the kind that a plan's item then has."""
_CRITERIA = {"expected": "expected cost", "worst": "cost of the worst future", "regret": "largest regret"}


def assumed_costs(result: Result) -> str:
    """Words on the offers at assumed costs, or none if the plan builds nothing of their kind."""
    options = result.study.get("grid", {})
    kinds = {item.kind for item in result.plan}
    keys = [f"grid.{key}" for key, kind in _OFFERS.items() if options.get(key) and kind in kinds]
    return f"the costs of what {listing(keys)} {'offers' if len(keys) == 1 else 'offer'} are assumed" if keys else ""


def investment_in_objective(result: Result) -> str:
    """What the objective counts of the investment."""
    if result.costs:
        return "annuity"
    return "discounted investment" if result.stages else "investment"


def criterion(result: Result) -> str:
    return str(result.study.get("decision", {}).get("criterion", "expected"))


def objective_name(result: Result) -> str:
    return _CRITERIA[criterion(result)] if result.futures else "objective"


def objective_in_words(result: Result) -> str:
    if result.futures:
        return f"the {objective_name(result)}. A future's cost is {_cost_in_words(result)}"
    return _cost_in_words(result) if result.costs or result.stages else "the investment and your own costs"


def _cost_in_words(result: Result) -> str:
    if not result.costs:
        return f"the {investment_in_objective(result)}"
    hours = result.study.get("economics", {}).get("hours")
    operation = f"{hours:,.6g} hours of operation" if hours else "operation"
    return f"the investment's annuity and {operation}" + (", weighted over the stages" if result.stages else "")


def is_investment_alone(result: Result) -> bool:
    """Whether that is all that the objective counts."""
    return result.objective == result.investment and not result.futures


def minimised(result: Result) -> str:
    return "investment" if is_investment_alone(result) else objective_name(result)
