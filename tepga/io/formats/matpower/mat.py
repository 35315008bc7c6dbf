"""The fields of a case saved as a `.mat` file, in MATLAB's level 5 format (`-v6` and `-v7`)."""

from __future__ import annotations

import io
import struct
import zlib
from functools import cache
from typing import Any

import numpy as np
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from scipy.io import loadmat

from tepga.io.formats.matpower.script import NUMERIC_FIELDS, Fields
from tepga.model.errors import InputError

_HEADER_BYTES = 128
_TAG_BYTES = 8  # before each variable: its kind and its size
_COMPRESSED = 15
_MOST_UNPACKED_BYTES = 256 * 2**20
_IDLE_SECONDS = 1  # after which the reading process ends
_SAVE_AGAIN = "save the case again with savecase, or with save('case.mat', 'mpc', '-v7')"


def read_mat(data: bytes, file: str) -> Fields:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"version 7.3 files (HDF5) are not read; {_SAVE_AGAIN}", file)
    try:
        _check_unpacked_size(data, file)
        variables = _reading_process().submit(loadmat, io.BytesIO(data)).result()
    except InputError:
        raise
    except Exception as error:  # SciPy raises a dozen kinds
        if isinstance(error, BrokenProcessPool):
            _reading_process.cache_clear()
        raise InputError(f"the file is damaged or cut short; {_SAVE_AGAIN}", file) from error
    return _fields({name: value for name, value in variables.items() if not name.startswith("__")}, file)


@cache
def _reading_process() -> Any:
    """One wrong byte can crash the process that runs `loadmat`, so that is not the user's own."""
    quiet = {"PYTHONFAULTHANDLER": "", "PYTHONWARNINGS": "ignore"}
    return ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, env=quiet)


def _check_unpacked_size(data: bytes, file: str) -> None:
    """SciPy unpacks without limit."""
    tag = "<II" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">II"
    room = _MOST_UNPACKED_BYTES
    stream = io.BytesIO(data[_HEADER_BYTES:])
    while heading := stream.read(_TAG_BYTES):
        kind, size = struct.unpack(tag, heading)
        if not size:
            return
        variable = stream.read(size)
        if kind == _COMPRESSED:
            room -= len(zlib.decompressobj().decompress(variable, room + 1))
        if room < 0:
            cause = f"the file unpacks to more than {_MOST_UNPACKED_BYTES >> 20} MB; save the case alone"
            raise InputError(cause, file)


def _fields(variables: dict[str, Any], file: str) -> Fields:
    """A case is a struct with a field `bus`, or in version 1 the file's variables themselves."""
    cases = [name for name, value in variables.items() if "bus" in _members(value)]
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"the file holds several cases ({', '.join(cases)}); save one as mpc", file)
    case = _members(variables["mpc" if "mpc" in cases else cases[0]]) if cases else variables
    case |= {f"if.{name}": value for name, value in _members(case.pop("if", None)).items()}
    fields = Fields(version="2" if cases else "1")
    for name, value in case.items():
        if name in NUMERIC_FIELDS:
            if not (isinstance(value, np.ndarray) and value.dtype.kind in "fiub"):
                raise InputError(f"{name} is not a full matrix of real numbers; make it one and {_SAVE_AGAIN}", file)
            with np.errstate(invalid="ignore"):
                fields.numbers[name] = np.atleast_2d(value.astype(np.float64))
        elif name == "version":
            fields.version = "1" if np.array_equal(value, ["1"]) else "2"
        elif 0 not in np.shape(value):
            fields.others[name] = ()
    return fields


def _members(value: Any) -> dict[str, Any]:
    """The fields of a single struct, and none for any other value."""
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        return dict(zip(value.dtype.names, value.item(), strict=True))
    return {}
