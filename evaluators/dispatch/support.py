"""What the fast evaluators leave to the reference.

They relax what is `unsupported`, so a plan that they refuse fails, and a cost that they give is no more than the true
one. Physics other than `dc` is the exception: there they only guide a search. What is `beyond_reach` they cannot
even relax, and they are then not used.
"""

from __future__ import annotations

from tepga.formulation.components.dc_line import directions_of
from tepga.model.case import Case


def beyond_reach(case: Case) -> list[str]:
    """What the study has that lets a dispatch do more than they know of."""
    features = {
        "storage": case.is_chronological,
        "phase shifters": case.grid.corridors.is_shifter.any(),
        "shedding after outages": case.sheds_after_outages,
    }
    return [feature for feature, present in features.items() if present]


def unsupported(case: Case, *, priced: bool) -> list[str]:
    """What the study has that they do not model exactly, in states that are `priced` or that must be served."""
    units, outages = case.grid.generators, case.security_outages
    redispatches = [case.redispatches_after(outage) for outage in outages]
    features = {
        "losses or reactive power": case.study.network.model != "dc",
        "quadratic costs": priced and units.is_quadratic.any(),
        "a DC line that can reverse and loses a share of its power": directions_of(case.grid).two_way.size,
        "a redispatch that depends on the dispatch before it": any(redispatches)
        and (priced or case.is_chronological or not units.flexible.all()),
        "the loss of a DC line or an outage group without redispatch": any(
            not (outage.circuits or free) for outage, free in zip(outages, redispatches, strict=True)
        ),
        "outages on a grid with jumpers": outages and case.grid.has_jumpers,
        "interfaces": len(case.grid.interfaces),
    }
    return [feature for feature, present in features.items() if present] + beyond_reach(case)
