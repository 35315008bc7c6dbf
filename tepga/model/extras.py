"""Libraries that only some studies and commands need."""

from importlib.util import find_spec

from tepga.model.errors import InputError

_MODULES = {"ac": ("casadi",), "cluster": ("dask", "distributed"), "powsybl": ("pypowsybl",), "tune": ("optuna",)}


def require_extra(extra: str, purpose: str) -> None:
    """Refuse `purpose`, with the line that installs what it lacks."""
    for module in _MODULES[extra]:
        if find_spec(module) is None:
            raise InputError(f'{purpose} needs {module}; in tepga\'s source folder, run: pip install ".[{extra}]"')
