"""The study's rules on what may be built, in words."""

from tepga.model.study.study import Rule
from tepga.report.layout import Section, heading, labelled
from tepga.results.result import Result


def rules(result: Result) -> Section:
    if numbered := _numbered(result):
        yield heading("Rules on what is built")
        yield labelled((f"Rule {number}", rule.in_words) for number, rule in numbered.items())


def rules_that_ask_for_more(result: Result) -> str:
    """Those that a plan can break by building less, as "rule 2 (...) or rule 3 (...)"."""
    asking = {number: rule for number, rule in _numbered(result).items() if rule.at_least or rule.needs}
    return " or ".join(f"rule {number} ({rule.in_words})" for number, rule in asking.items()) or "a rule"


def _numbered(result: Result) -> dict[int, Rule]:
    return {number: Rule.model_validate(keys) for number, keys in enumerate(result.study.get("rules", ()), 1)}
