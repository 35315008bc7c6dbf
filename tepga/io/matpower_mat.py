"""The fields of a case saved as a `.mat` file."""

from __future__ import annotations

import io
import struct
import warnings
import zlib
from typing import Any

import numpy as np

from tepga.io.matpower_script import NUMERIC_FIELDS, Fields
from tepga.model.errors import InputError

_HEADER_BYTES = 128
_COMPRESSED = 15
_MOST_UNPACKED_BYTES = 256 * 2**20
_SAVE_AGAIN = "save the case again with savecase, or with save('case.mat', 'mpc', '-v7')"


def is_mat(data: bytes) -> bool:
    return data.startswith(b"MATLAB ") or data[124:_HEADER_BYTES] in (b"\0\1IM", b"\1\0MI")


def read_mat(data: bytes, file: str) -> Fields:
    variables = _variables(data, file)
    cases = [name for name, value in variables.items() if isinstance(value, dict) and "bus" in value]
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"the file holds several cases ({', '.join(cases)}); save one as mpc", file)
    case = variables["mpc" if "mpc" in cases else cases[0]] if cases else variables
    fields = Fields(version=str(case.get("version", "2" if cases else "1")))
    for name, value in case.items():
        if name in NUMERIC_FIELDS:
            if np.asarray(value, dtype=None if isinstance(value, np.ndarray) else type(value)).dtype.kind not in "fiub":
                raise InputError(f"{name} is not a full matrix of real numbers; {_SAVE_AGAIN}", file)
            fields.numbers[name] = np.atleast_2d(np.asarray(value, dtype=np.float64))
        elif name != "version" and not name.startswith("__") and getattr(value, "size", 1):
            fields.others.append(name)
    return fields


def _variables(data: bytes, file: str) -> dict[str, Any]:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"version 7.3 files (HDF5) are not read; {_SAVE_AGAIN}", file)
    try:
        if _unpacked_bytes(data) <= _MOST_UNPACKED_BYTES:
            with warnings.catch_warnings(action="ignore"):
                return dict(loadmat(io.BytesIO(data), simplify_cells=True))
    except Exception as error:  # SciPy raises a dozen kinds on a damaged file.
        raise InputError(f"the file is damaged or cut short; {_SAVE_AGAIN}", file) from error
    raise InputError(f"the file unpacks to more than {_MOST_UNPACKED_BYTES >> 20} MB; save the case alone", file)


def _unpacked_bytes(data: bytes) -> int:
    """Counted only as far as the limit, since a small file can unpack to any size."""
    tag = struct.Struct("<II" if data[126:_HEADER_BYTES] == b"IM" else ">II")
    position, total = _HEADER_BYTES, 0
    while position + tag.size <= len(data) and total <= _MOST_UNPACKED_BYTES:
        kind, size = tag.unpack_from(data, position)
        position += tag.size + size
        if kind == _COMPRESSED:
            size = len(zlib.decompressobj().decompress(data[position - size : position], _MOST_UNPACKED_BYTES + 1))
        total += size + _HEADER_BYTES
    return total
