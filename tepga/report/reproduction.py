"""How to check a result's plan again."""

import shlex

from tepga.report.decision import effort
from tepga.report.layout import Section, plain
from tepga.report.parts import provenance
from tepga.results.result import Result


def evaluate_command(result: Result) -> str:
    """The command that checks this plan, quoted for a shell."""
    words = ["tepga", "evaluate", result.case, "--plan", ",".join(item.by_row for item in result.plan)]
    if result.repair:  # which works in AC whatever the study says
        words += ["--set", f"network.model={result.study.get('network', {}).get('model', 'ac')}"]
    if result.seed not in (None, 1):
        words += ["--seed", str(result.seed)]
    return shlex.join(words)


def reproduction(result: Result) -> Section:
    yield from effort(result)
    if result.investment is not None:
        yield plain("This checks the plan again, given the case's path and any --study, --set or offers of this run:")
        yield plain(evaluate_command(result), "command")
    yield from provenance(result.study, result.versions)
