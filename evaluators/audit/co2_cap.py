"""The audit of the cap on CO2. The tonnes are summed anew, from the outputs that the checker has confirmed."""

from __future__ import annotations

from math import inf

from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.audit.summary import Summary

AGREEMENT_T_PER_HOUR = 1e-3
NOTHING_EMITS = "no generator has a co2_t_per_mwh, so the cap on CO2 limits nothing"


def co2_cap_findings(summary: Summary, price_per_t: float) -> Findings:
    """For an operation whose states all hold. At an infinite price it is the one that emits least."""
    economics = summary.system.study.economics
    assert economics is not None
    assert economics.max_co2_t is not None
    co2_t_per_mwh = summary.system.grid.generators.co2_t_per_mwh
    co2_t = float(economics.hours * co2_t_per_mwh @ summary.mean["output_mw"])
    figures = f"{co2_t:,.9g} tonnes of CO2, and the cap is {economics.max_co2_t:,.9g}"
    if price_per_t == inf:
        return Findings(co2_t=co2_t, reasons=[f"The cleanest dispatch emits {figures}."])
    found = Findings(co2_t=co2_t, co2_cap_price_per_t=price_per_t, notes=[] if co2_t_per_mwh.any() else [NOTHING_EMITS])
    if co2_t > economics.max_co2_t + AGREEMENT_T_PER_HOUR * economics.hours:
        return found + Findings(doubts=[f"The independent check does not confirm the plan: it emits {figures}."])
    return found
