"""Transmission expansion planning under uncertainty.

The names in `__all__` are the public interface. They load on first use, so that importing is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tepga.results import notebook as _notebook

if TYPE_CHECKING:
    from tepga.analysis.comparison import compare
    from tepga.analysis.connection import connect
    from tepga.analysis.entrants import Entrant
    from tepga.analysis.outcomes import Comparison, Connection, ParetoFront, Sweep, Tuning
    from tepga.analysis.pareto.api import pareto
    from tepga.analysis.sweeping import sweep
    from tepga.analysis.tuning import tune
    from tepga.api import (
        check,
        convert,
        evaluate,
        load,
        plan,
        repair,
        save,
        study_evaluator,
        to_chromosome,
        to_plan,
        write_mps,
    )
    from tepga.io.cases import builtin_cases
    from tepga.io.store.results import load_result
    from tepga.model.case import Case
    from tepga.model.errors import InputError
    from tepga.model.planning.plan import Plan
    from tepga.model.progress import Progress
    from tepga.model.verdict import Verdict
    from tepga.operators.toolbox import Operators
    from tepga.papers.seasons import SeasonalPlans, plan_seasons
    from tepga.papers.wind.fitting import WindFit
    from tepga.report.files import write_report
    from tepga.results.case_check import CaseCheck
    from tepga.results.result import Result
    from tepga.scenario_api import fit_wind, reduce_scenarios, sample_scenarios

__all__ = [
    "Case",
    "CaseCheck",
    "Comparison",
    "Connection",
    "Entrant",
    "InputError",
    "Operators",
    "ParetoFront",
    "Plan",
    "Progress",
    "Result",
    "SeasonalPlans",
    "Sweep",
    "Tuning",
    "Verdict",
    "WindFit",
    "builtin_cases",
    "check",
    "compare",
    "connect",
    "convert",
    "evaluate",
    "fit_wind",
    "load",
    "load_result",
    "pareto",
    "plan",
    "plan_seasons",
    "reduce_scenarios",
    "repair",
    "sample_scenarios",
    "save",
    "study_evaluator",
    "sweep",
    "to_chromosome",
    "to_plan",
    "tune",
    "write_mps",
    "write_report",
]

_HOMES = {
    "Case": "model.case",
    "CaseCheck": "results.case_check",
    "Comparison": "analysis.outcomes",
    "Connection": "analysis.outcomes",
    "Entrant": "analysis.entrants",
    "InputError": "model.errors",
    "Operators": "operators.toolbox",
    "ParetoFront": "analysis.outcomes",
    "Plan": "model.planning.plan",
    "Progress": "model.progress",
    "Result": "results.result",
    "SeasonalPlans": "papers.seasons",
    "Sweep": "analysis.outcomes",
    "Tuning": "analysis.outcomes",
    "Verdict": "model.verdict",
    "WindFit": "papers.wind.fitting",
    "builtin_cases": "io.cases",
    "compare": "analysis.comparison",
    "connect": "analysis.connection",
    "fit_wind": "scenario_api",
    "load_result": "io.store.results",
    "pareto": "analysis.pareto.api",
    "plan_seasons": "papers.seasons",
    "reduce_scenarios": "scenario_api",
    "sample_scenarios": "scenario_api",
    "sweep": "analysis.sweeping",
    "tune": "analysis.tuning",
    "write_report": "report.files",
}


_notebook.ShownInNotebooks.render = lambda outcome: import_module("tepga.report.page").notebook_html(outcome)


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'tepga' has no attribute {name!r}")
    return getattr(import_module(f"tepga.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return list(__all__)
