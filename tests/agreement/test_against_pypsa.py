"""Storage, a DC link and a phase shifter cost what they cost in PyPSA 1.4.0, as `options_against_pypsa` prints it."""

import pytest

import tepga
from experiments.benchmarks.options_against_pypsa import COMPARED, WITH_LINK
from tests.agreement.studies import case_of

PYPSA = {
    "Storage": 39_994_332.50,
    "DC link not built": 50_199_290.91,
    "DC link built": 42_186_308.73,
    "Phase shifter": 42_623_975.19,
}


@pytest.mark.parametrize("name", COMPARED)
@pytest.mark.slow
def test_a_plan_costs_what_it_costs_in_pypsa(name):
    study, plan = COMPARED[name]
    assert tepga.evaluate(case_of(study), plan).objective == pytest.approx(PYPSA[name], rel=1e-6)


@pytest.mark.parametrize("method", ["ga", "milp"])
@pytest.mark.parametrize(("dearer_by", "plan"), [(0, "link:1"), (1e8, "")])
def test_the_link_is_built_only_where_that_is_cheaper_in_pypsa(dearer_by, plan, method):
    links = [link | {"build_cost": link["build_cost"] + dearer_by} for link in WITH_LINK["dc_lines"]]
    result = tepga.plan(case_of(WITH_LINK | {"dc_lines": links}), method)
    cheaper = min(PYPSA["DC link not built"], PYPSA["DC link built"] + 0.1 * dearer_by)
    assert (str(result.plan), result.objective) == (plan, pytest.approx(cheaper, rel=1e-6))
