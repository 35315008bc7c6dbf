"""Libraries that only some commands need."""

from importlib.util import find_spec

_MODULES = {"plot": ("plotly",), "tune": ("optuna",)}


def missing_extra(extra: str) -> str | None:
    """What is missing and the line that installs it, or None if the extra is there."""
    absent = [module for module in _MODULES[extra] if find_spec(module) is None]
    if not absent:
        return None
    return f'{absent[0]} is not installed; in tepga\'s source folder, run: pip install ".[{extra}]"'
