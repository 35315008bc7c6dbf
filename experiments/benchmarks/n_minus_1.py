"""`ieee24` with corrective N-1: the proof, the GA's seeds, and pandapower's DC flow outage by outage."""

from __future__ import annotations

from dataclasses import replace
from math import inf

import numpy as np
import pandapower

import tepga
from experiments.common import print_table, time_to_reach
from tepga.io.formats.pandapower.writer import net_of_grid
from tepga.io.plans import read_genes
from tepga.model.system.contingency import INTACT


def worst_loading(case: tepga.Case, new: np.ndarray) -> float:
    """pandapower's highest loading over the intact grid and every outage, each at the dispatch that tepga gives it."""
    built, lines, worst = case.problem.in_service(new), case.grid.corridors, 0.0
    for outage in (INTACT, *built.security_outages):
        after = built.after(outage)
        net = net_of_grid(after.grid, case.study.base_mva, "")
        result = tepga.evaluate(replace(case, grid=after.grid, study=after.study), "")
        net.gen["p_mw"] = [row.dispatch_mw for row in result.dispatch]
        pandapower.rundcpp(net, numba=False)
        assert np.allclose(net.res_gen.p_mw, net.gen.p_mw, atol=1e-4) and np.isclose(
            net.res_load.p_mw.sum(), net.load.p_mw.sum()
        )
        assert (net.gen.p_mw <= case.grid.generators.p_max_mw + 1e-6).all()
        flow = net.res_line.p_from_mw.combine_first(net.res_trafo.p_hv_mw).abs()
        circuits = after.grid.corridors.existing[flow.index]
        worst = max(worst, (flow / (circuits * lines.rating_mw[flow.index]))[circuits > 0].max())
    return worst


if __name__ == "__main__":
    case = tepga.load("ieee24", settings={"security.mode": "corrective"})
    proven = tepga.plan(case, "milp")
    reached = sum(time_to_reach(case, proven.investment, seed=seed)[0] < inf for seed in range(1, 31))
    loading = worst_loading(case, read_genes(case, proven.plan))
    row = [proven.status, proven.investment, proven.seconds, str(proven.plan), f"{reached} of 30", f"{loading:.6f}"]
    print_table(["Status", "Cost", "Seconds", "Plan", "GA", "Worst loading in pandapower"], [row])
