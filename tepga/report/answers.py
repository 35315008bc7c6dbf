"""The first screen of a result: what to build, what it costs, whether it holds, and how near the best it is."""

from tepga.model.planning.plan import Plan
from tepga.model.wording import listing
from tepga.report.cost_words import assumed_costs, is_investment_alone, minimised, objective_name
from tepga.report.coverage import coverage_in_brief
from tepga.report.load_shed import shed_answer, sheds_after_outages, sheds_load
from tepga.report.outages import failing_outages
from tepga.report.parts import Answer
from tepga.report.purchases import has_options, ordered_now, purchases
from tepga.report.wording import amount, counted, megawatts, money, percent
from tepga.results.result import Result


def answers(result: Result) -> list[Answer]:
    return [_build(result), _cost(result), _holds(result), *shed_answer(result), _distance(result)]


def _build(result: Result) -> Answer:
    question = "The closest plan" if result.status == "unknown" else "What to build"
    if result.investment is None:
        return Answer(question, "No plan")
    if not len(result.plan):
        return Answer(question, "Nothing", "the grid as it stands")
    if result.futures:
        return _order_now(question if result.status == "unknown" else "What to order now", result)
    if has_options(result.plan):
        return _options(question, result.plan)
    corridors = len({item.corridor for item in result.plan if item.corridor})
    words = purchases(result.plan).removeprefix("0 new circuits and ")
    return Answer(question, words, f"in {counted(corridors, 'corridor')}" if corridors else "")


def _order_now(question: str, result: Result) -> Answer:
    now = ordered_now(result.plan)
    waiting = [row.name for row in result.futures if any(item.future == row.name for item in result.plan)]
    detail = f"more from {result.known_in}, in {listing(waiting, 4)}" if waiting else "nothing waits for a future"
    return Answer(question, purchases(now).removeprefix("0 new circuits and ") if len(now) else "Nothing", detail)


def _options(question: str, plan: Plan) -> Answer:
    """The purchases as the answer if they are of one kind, and else the number of rows, with them as the detail."""
    projects = len({item.project for item in plan if item.project})
    details = [counted(projects, "project")] if projects else []
    if len({(item.kind, item.replaces is None) for item in plan}) == 1:
        return Answer(question, purchases(plan), "; ".join(details))
    return Answer(question, counted(len(plan), "investment"), "; ".join([purchases(plan), *details]))


def _cost(result: Result) -> Answer:
    if result.investment is None:
        return Answer("What it costs", "-")
    investment = "investment, not discounted" if result.stages else "investment"
    if result.futures:
        investment = f"expected {investment}"
    details = [investment if result.cost_unit == 1 else f"{investment}, in units of {amount(result.cost_unit)}"]
    if any(row.future for row in result.builds):
        details.append(f"{amount(sum(row.cost for row in result.builds if not row.future))} of it now")
    if result.objective is not None and not is_investment_alone(result):
        details.append(f"the {objective_name(result)} is {money(result.objective)}")
    if assumed_costs(result):
        return Answer("What it costs", f"{amount(result.investment)} (assumed)", "; ".join(details), "warn")
    return Answer("What it costs", amount(result.investment), "; ".join(details))


def _holds(result: Result) -> Answer:
    details = [covered] if (covered := coverage_in_brief(result)) else []
    if result.security and (failing := failing_outages(result.security)):
        details += failing
    elif not result.holds and result.violation_mw:
        details.append(f"misses by {result.violation_mw:,.5g} MW")
    if check := result.monte_carlo:
        details.append(f"{percent(check.inside.share)} of {counted(check.samples, 'sample')} hold")
        if check.untruncated.share < check.inside.share:
            details.append(f"{percent(check.untruncated.share)} without the ranges")
    if result.scenarios:
        details.append(f"{counted(result.scenarios.checked, 'scenario')} checked")
    if result.eens_mwh is not None:
        details.append(f"EENS {megawatts(result.eens_mwh)} MWh")
    if result.voltage and result.l_index is not None:
        details.append(f"L-index {result.l_index:.3f}")
    if result.voltage and result.voltage.violations:
        details.append(f"{counted(len(result.voltage.violations), 'AC violation')}, not enforced")
    answer, tone = _verdict(result)
    return Answer("Does it hold?", answer, "; ".join(details), tone)


def _verdict(result: Result) -> tuple[str, str]:
    """The answer, and its tone."""
    if result.status == "unknown" and result.method is None:  # an evaluation that did not end
        return "Not known", "warn"
    if not result.holds:
        return "No", "bad"
    if sheds_load(result):
        return "Only with load shed", "warn"
    if sheds_after_outages(result):
        return "Only with load shed after outages", "warn"
    return "Yes", "good"


def _distance(result: Result) -> Answer:
    question = "How far from the best?"
    measure = minimised(result)
    bound = "" if result.lower_bound is None else f"no plan's {measure} is below {amount(result.lower_bound)}"
    if result.scenarios and result.scenarios.objective_covers == "kept" and bound:
        bound += f" on the {result.scenarios.kept:,} kept scenarios"
    if proof := result.restricted_proof:
        narrow = (
            f"on the {' with a '.join(proof.covers)} alone, no plan's {measure} is below {amount(proof.lower_bound)}"
        )
        bound = f"{bound}; {narrow}" if bound else narrow
    if not result.holds:
        return Answer(question, "-", bound)
    if result.status == "optimal":
        return Answer(question, "Proven optimal", bound, "good")
    if result.gap is not None:
        return Answer(question, f"Within {percent(result.gap)}", bound)
    linear = result.study.get("network", {}).get("model") != "ac"
    advice = "; plan --certify seeks one" if linear else ""
    return Answer(question, "Not known", bound or f"there is no lower bound{advice}")
