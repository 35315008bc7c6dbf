"""A shortlist of routes in the sparse factors changes no verdict, benefit or optimum."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tepga
from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.checks.study_checks import study_cascade, study_checks
from tepga.evaluators.network import shortlist
from tepga.evaluators.network.factor_kernels import factorize
from tepga.model.case import Case
from tepga.model.system.engine import Engine

BUSES = 9
SECURE = {"security.mode": "preventive"}
FUTURES = {
    "stages.years": [2030, 2040],
    "futures": [{"name": "low", "set": {"stages.load_scale": [0.6, 0.8]}}, {"name": "high"}],
}


def ring(folder: Path, settings: dict[str, object], seed: int = 1) -> Case:
    """A ring that is too weak for its loads, with a route between any other two buses."""
    rng = np.random.default_rng(seed)
    buses = [f"{bus},{rng.integers(15, 35)},230,{rng.random():.3f},{rng.random():.3f}" for bus in range(BUSES)]
    lines = [f"{bus},{(bus + 1) % BUSES},1,1,0.002,{0.02 + 0.02 * rng.random():.4f},90,70" for bus in range(BUSES)]
    (folder / "buses.csv").write_text("\n".join(["bus,load_mw,kv,lon,lat", *buses]))
    header = "from_bus,to_bus,existing,max_new,r_pu,x_pu,rating_mw,cost"
    (folder / "corridors.csv").write_text("\n".join([header, *lines]))
    (folder / "generators.csv").write_text("bus,p_max_mw,p_mw\n0,400,220\n")
    case = tepga.load(folder, settings={"grid.new_routes_km": 200} | settings)
    return replace(case, engine=Engine.WARM)


@pytest.fixture
def shortlisted(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(shortlist, "MOST_EMPTY_ROUTES", 0)


def random_plans(case: Case, count: int) -> list[np.ndarray]:
    rng = np.random.default_rng(2)
    return [1 * (rng.random(len(case.candidates)) < rng.uniform(0.05, 0.5)) for _ in range(count)]


@pytest.mark.usefixtures("shortlisted")
def test_reactances_off_the_pattern_are_those_of_the_dense_inverse(tmp_path: Path) -> None:
    case = ring(tmp_path, {})
    standing = shortlist.shortlisted_network(case.system)
    assert len(shortlist.unlinked(standing)) == BUSES * (BUSES - 3) // 2
    lines = np.arange(len(standing.from_bus))
    incidence = (np.eye(BUSES)[standing.from_bus] - np.eye(BUSES)[standing.to_bus])[:, 1:]
    for plan in random_plans(case, 5):
        circuits = case.candidates.circuits(plan)
        network = shortlist.with_links_for(standing, circuits)
        inverse = np.linalg.inv(incidence.T * circuits * network.susceptance @ incidence)
        found = shortlist.reactances_across(network, factorize(network, circuits), lines)
        assert found == pytest.approx(np.diag(incidence @ inverse @ incidence.T))


@pytest.mark.parametrize("settings", [{}, SECURE, {"security.mode": "corrective"}])
@pytest.mark.usefixtures("shortlisted")
def test_verdicts_are_those_of_the_reference(tmp_path: Path, settings: dict[str, object]) -> None:
    case = ring(tmp_path, settings)
    warm = study_cascade(case.problem)
    reference = study_cascade(replace(case, engine=Engine.REFERENCE).problem)
    plans = random_plans(case, 12)
    verdicts = [warm(plan).holds for plan in plans]
    assert verdicts == [reference(plan).holds for plan in plans]
    assert len(set(verdicts)) == 2


@pytest.mark.parametrize("settings", [{}, {"network.model": "ac", "dispatch": "given"}])
def test_every_route_keeps_its_benefit(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, settings: dict[str, object]
) -> None:
    """In AC, the share that a route off the pattern would take is that in today's grid, so it is only near."""
    case = ring(tmp_path, settings | {"grid.rating_scale": 0.5})
    nothing = 0 * case.candidates.most
    one_route = case.candidates.stepped(nothing, len(nothing) - 1, 1)
    whole = Cascade(study_checks(case.problem)[:1])
    expected = [whole(nothing), whole(one_route)]
    monkeypatch.setattr(shortlist, "MOST_EMPTY_ROUTES", 0)
    short = Cascade(study_checks(case.problem)[:1])
    found = [short(nothing), short(one_route)]
    assert [each.violation for each in found] == pytest.approx([each.violation for each in expected])
    assert np.count_nonzero(found[0].benefit[BUSES:]) > BUSES
    assert found[0].benefit == pytest.approx(expected[0].benefit, abs=1e-6)
    assert found[1].benefit == pytest.approx(expected[1].benefit, rel=0.5 if settings else 1e-6, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [SECURE, FUTURES])
@pytest.mark.usefixtures("shortlisted")
def test_the_search_finds_the_optimum_among_all_routes(tmp_path: Path, settings: dict[str, object]) -> None:
    case = ring(tmp_path, settings | {"grid.new_route_circuits": 1})
    proven = tepga.plan(replace(case, engine=None), "milp")
    found = tepga.plan(case)
    assert proven.status == "optimal"
    assert found.objective == pytest.approx(proven.objective)
    assert any(item.corridor > BUSES for item in found.plan)
