import pytest

import tepga
from tests.grids import make_case


@pytest.fixture
def feeder():
    """A load of 150 MW behind one 100 MW circuit. Each of up to three more costs 7."""
    return make_case(
        {"load_mw": [0, 150]},
        {"bus": [1], "p_max_mw": [1000]},
        {"from_bus": [1], "to_bus": [2], "rating_mw": [100], "max_new": [3], "cost": [7]},
        monte_carlo={"samples": 50},
        ga={"generations": 1},
    )


@pytest.fixture
def planned(monkeypatch):
    """The seed of each run made. Ctrl-C comes in place of run number `planned.stop_at`."""

    class Seeds(list):
        stop_at = None

    seeds, real = Seeds(), tepga.plan

    def plan(case, method, **options):
        if len(seeds) + 1 == seeds.stop_at:
            seeds.stop_at = None
            raise KeyboardInterrupt
        seeds.append(options["seed"])
        return real(case, method, **options)

    monkeypatch.setattr("tepga.api.plan", plan)
    return seeds
