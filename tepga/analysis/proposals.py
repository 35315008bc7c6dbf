"""The GA's parameters that tuning may change, and Optuna's next guess at them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tepga.model.study.study import Ga
from tepga.solvers.ga.settings import REPLACED_BY_EVALUATIONS, Settings, numbers_of

_RANDOM_TRIALS = 8
_DIGITS = 3


class Span(NamedTuple):
    """Whole numbers if its ends are."""

    low: float
    high: float
    log: bool = False


_SPANS = {
    "tuned": {
        "population": Span(4, 48, log=True),
        "crossover": Span(0.0, 1.0),
        "mutation": Span(0.0, 1.0),
        "patience": Span(2, 40, log=True),
        "restarts": Span(1, 20, log=True),
    },
    "paper": {
        "population": Span(10, 200, log=True),
        "generations": Span(10, 200, log=True),
        "crossover": Span(0.0, 1.0),
        "mutation": Span(0.001, 0.3, log=True),  # for each gene
    },
}


def defaults(ga: Ga, preset: Settings, max_evaluations: int | None = None) -> dict[str, Any]:
    """The parameters to tune as they stand: the study's, and the preset's where the study gives none."""
    names = [name for name in _SPANS[ga.preset] if not (max_evaluations and name in REPLACED_BY_EVALUATIONS)]
    return {name: numbers_of(ga).get(name, getattr(preset, name)) for name in names}


def propose(ga: Ga, tried: Sequence[tuple[Mapping[str, Any], int]], seed: int) -> dict[str, Any]:
    """The parameters to try next, from those tried so far and their ranks. It varies those that the first has.

    The sampler is built anew from its arguments each time, so a resumed tuning goes as an unbroken one.
    It uses only the order of past trials, so ranks serve where no one number could put quality before effort.
    """
    import optuna
    from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

    spans = {name: _SPANS[ga.preset][name] for name in tried[0][0]}
    space: dict[str, BaseDistribution] = {
        name: IntDistribution(low, int(high), log) if isinstance(low, int) else FloatDistribution(low, high, log)
        for name, (low, high, log) in spans.items()
    }
    state = int(np.random.default_rng([seed, len(tried)]).integers(2**32))
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=state, n_startup_trials=_RANDOM_TRIALS))
        study.add_trials(
            optuna.trial.create_trial(params=dict(parameters), distributions=space, value=rank)
            for parameters, rank in tried
            if all(span.low <= parameters[name] <= span.high for name, span in spans.items())
        )
        guess = study.ask(space).params
    finally:
        optuna.logging.set_verbosity(verbosity)
    return {name: round(guess[name], _DIGITS) for name in spans}
