"""No cutset inequality cuts off a plan that brute force finds to hold."""

from math import inf

import numpy as np
import pytest
from scipy.sparse import csr_array

from tepga.results.checkpoint import Round
from tepga.solvers.exact.milp.relaxation import Relaxation
from tests.agreement.brute_force import objectives
from tests.agreement.options import study_with_options
from tests.agreement.studies import case_of


def cuts_and_plans(names, seed):
    """The slack of each cut (columns) under each plan that holds (rows)."""
    study = study_with_options(names, seed)
    planning = Relaxation(case_of(study).problem, Round()).program([])
    blocks = [rows for rows in planning.program.rows if rows.name == "cutset"]
    plans = [plan for plan, objective in objectives(study).items() if objective < inf] if blocks else []
    values = np.zeros((len(plans), planning.program.column_count))
    for own, plan in zip(values, plans, strict=True):
        own[planning.choices.column] = planning.choices.built(np.array(plan))
    for rows in blocks:
        matrix = csr_array((rows.value, rows.column, rows.start), shape=(len(rows.lower), values.shape[1]))
        yield values @ matrix.T - rows.lower


@pytest.mark.slow
@pytest.mark.parametrize("outages", ["preventive", "corrective"])
@pytest.mark.parametrize("option", ["upgrade", "rerouting"])
def test_every_plan_that_holds_keeps_every_cut(outages, option):
    slacks = np.concatenate([each.ravel() for seed in range(5) for each in cuts_and_plans((outages, option), seed)])
    assert len(slacks) and slacks.min() >= -1e-9
