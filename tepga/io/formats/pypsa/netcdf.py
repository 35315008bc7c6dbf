"""A file of `export_to_netcdf`, which is HDF5 with one array for each attribute of each kind of component."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tepga.io.formats.pypsa.frames import COMPONENTS, Files, Frame, piecewise_error, written_by_tepga
from tepga.io.formats.pypsa.names import name_from_pypsa
from tepga.io.formats.pypsa.stochastic import with_scenarios_in_turn
from tepga.io.text import check_file_size
from tepga.model import limits
from tepga.model.arrays import Floats
from tepga.model.errors import InputError

_INDEX = {kind: f"{kind}_i" for kind in COMPONENTS} | {kind: kind for kind in ("snapshots", "investment_periods")}
_SECONDS = {"days": 86400.0, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0}
_SECONDS |= {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}


def read_netcdf(path: Path) -> Files:
    check_file_size(path)
    with _opened(path) as data:
        arrays = {name: data[name] for name in data if isinstance(data.get(name, getlink=True), h5py.HardLink)}
        if "buses_i" not in arrays:
            cause = "this holds no PyPSA network; save one with n.export_to_netcdf or n.export_to_csv_folder"
            raise InputError(cause, str(path))
        probabilities = _probabilities(f"{path}, scenario", arrays)
        scenarios = len(probabilities) or 1
        static, series = {}, {}
        for kind, index in _INDEX.items():
            own = [name.removeprefix(f"{kind}_") for name in arrays if name.startswith(f"{kind}_") and name != index]
            if any(name.startswith("pw_") for name in own):
                raise piecewise_error(str(path))
            for name in own:
                if name.startswith("t_") and f"{name}_i" in own:
                    series[kind, name.removeprefix("t_")] = partial(_series, path, f"{kind}_{name}", scenarios)
            if index in arrays:
                columns = {name: arrays[f"{kind}_{name}"] for name in own if not name.startswith("t_")}
                static[kind] = _frame(f"{path}, {kind}", arrays[index], columns, scenarios if kind in COMPONENTS else 1)
        attributes = {name.removeprefix("network_"): _text(value) for name, value in data.attrs.items()}
        files = Files(str(path), static, series, attributes, written_by_tepga(attributes.get("meta", ""), str(path)))
        return with_scenarios_in_turn(files, probabilities) if probabilities else files


def _probabilities(file: str, arrays: dict[str, Any]) -> dict[str, float]:
    """That of each scenario, if the network has any."""
    if "scenario_weight" not in arrays:
        return {}
    frame = _frame(file, arrays["scenario"], {"weight": arrays["scenario_weight"]}, 1)
    return dict(zip(frame.names, frame.numbers("weight").tolist(), strict=True))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as data:
            yield data
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError, AttributeError) as error:
        cause = f"cannot read this as netCDF-4 ({error}); save the network again, or as a CSV folder"
        raise InputError(cause, str(path)) from error


def _frame(file: str, index: Any, arrays: dict[str, Any], scenarios: int) -> Frame:
    """All rows once for each scenario, in turn."""
    _check_size(file, index, *arrays.values())
    names = _names(index) * scenarios
    columns = {name: _cells(array) for name, array in arrays.items()}
    for name, cells in columns.items():
        if len(cells) != len(names):
            raise InputError(f"this needs one value for each of the {len(names)} rows", file, None, name)
    return Frame(file, names, columns)


def _series(path: Path, name: str, scenarios: int) -> Frame:
    """All snapshots once for each scenario, in turn."""
    file = f"{path}, {name}"
    with _opened(path) as data:
        _check_size(file, data[name], data[f"{name}_i"])
        names = _names(data[f"{name}_i"])
        values = np.asarray(data[name], np.float64)
        if values.shape[1:] not in ((len(names),), (scenarios, len(names))):
            raise InputError("this needs a row for each snapshot and a column for each name", file)
        values = values.reshape(len(values), scenarios, len(names)).swapaxes(0, 1).reshape(-1, len(names))
    return Frame(file, [str(row) for row in range(len(values))], dict(zip(names, values.T, strict=True)))


def _check_size(file: str, *arrays: Any) -> None:
    size = sum(max(array.nbytes, 8 * array.size) for array in arrays)
    limits.require_at_most(size, limits.MOST_UNPACKED_BYTES, "bytes once unpacked", file)


def _names(array: Any) -> list[str]:
    return [name_from_pypsa(str(cell)) for cell in _cells(array)]


def _cells(array: Any) -> list[str] | Floats:
    """Text, numbers, or the time stamps that numbers with a unit such as "hours since 2015-01-01" stand for."""
    values = array[()]
    if values.dtype == "S1" and values.ndim > 1:  # older files hold each text as a row of letters
        return [_text(b"".join(cell)).strip() for cell in values.reshape(-1, values.shape[-1])]
    if values.dtype.kind in "OS":
        return [_text(cell).strip() for cell in values.ravel()]
    numbers = np.asarray(values, np.float64).ravel()
    if since := re.fullmatch(r"(\w+) since (.+)", _text(array.attrs.get("units", ""))):
        start, step = datetime.fromisoformat(since[2]), _SECONDS[since[1]]
        return [str(start + timedelta(seconds=step * number)) for number in numbers.tolist()]
    return numbers


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, h5py.Empty):
        return ""
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
