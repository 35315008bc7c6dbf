"""The fields of a case saved as a `.mat` file, in MATLAB's level 5 format (`-v6` and `-v7`).

SciPy's `loadmat` is not used: a damaged byte can crash the interpreter in it, and it unpacks without limit.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tepga.io.formats.matpower.script import NUMERIC_FIELDS, Fields
from tepga.model.errors import InputError

_HEADER_BYTES = 128
_MOST_UNPACKED_BYTES, _MOST_ELEMENTS = 256 * 2**20, 10_000
_SAVE_AGAIN = "save the case again with savecase, or with save('case.mat', 'mpc', '-v7')"

_COMPRESSED = 15
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TYPES |= {16: "u1", 17: "u2", 18: "u4"}
_STRUCT, _TEXT, _NUMBERS, _COMPLEX = 2, 4, range(6, 16), 0x800


@dataclass(frozen=True)
class _Element:
    kind: int
    data: memoryview
    order: str

    def numbers(self) -> NDArray[Any]:
        return np.frombuffer(self.data, self.order + _TYPES[self.kind])

    def parts(self) -> Iterator[_Element]:
        position = 0
        for _ in range(_MOST_ELEMENTS):
            if position >= len(self.data):
                return
            kind, size = struct.unpack_from(self.order + "II", self.data, position)
            if kind >> 16:  # Up to four bytes share their eight with the tag.
                kind, size, start, position = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            else:
                start = position + 8
                position = start + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > len(self.data):
                break
            yield _Element(kind, self.data[start : start + size], self.order)
        raise ValueError("the elements do not fit")


@dataclass(frozen=True)
class _Array:
    name: str
    flags: int
    shape: tuple[int, ...]
    element: _Element

    @classmethod
    def of(cls, element: _Element) -> _Array:
        if not len(element.data):
            return cls("", _NUMBERS[0], (0, 0), element)
        flags, shape, name = islice(element.parts(), 3)
        return cls(_name(name.data), int(flags.numbers()[0]), tuple(map(int, shape.numbers()[:4])), element)

    @property
    def kind(self) -> int:
        return self.flags & 0xFF

    def cells(self) -> NDArray[Any]:
        if 0 in self.shape:
            return np.zeros((0, 0))
        (values,) = islice(self.element.parts(), 3, 4)
        return values.numbers().reshape(self.shape, order="F")

    def members(self) -> dict[str, _Array]:
        """Empty unless this is a single struct."""
        if self.kind != _STRUCT or self.shape != (1, 1):
            return {}
        width, names, *values = islice(self.element.parts(), 3, None)
        step = int(width.numbers()[0])
        return {_name(names.data[place * step :][:step]): _Array.of(value) for place, value in enumerate(values)}


def is_mat(data: bytes) -> bool:
    return data.startswith(b"MATLAB ") or data[124:_HEADER_BYTES] in (b"\0\1IM", b"\1\0MI")


def read_mat(data: bytes, file: str) -> Fields:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"version 7.3 files (HDF5) are not read; {_SAVE_AGAIN}", file)
    try:
        return _fields({array.name: array for array in _variables(data, file)}, file)
    except InputError:
        raise
    except (ValueError, LookupError, OverflowError, struct.error, zlib.error) as error:
        raise InputError(f"the file is damaged or cut short; {_SAVE_AGAIN}", file) from error


def _variables(data: bytes, file: str) -> Iterator[_Array]:
    order, room = "<" if data[126:_HEADER_BYTES] == b"IM" else ">", _MOST_UNPACKED_BYTES
    for element in _Element(0, memoryview(data)[_HEADER_BYTES:], order).parts():
        if element.kind != _COMPRESSED:
            yield _Array.of(element)
            continue
        unpacked = zlib.decompressobj().decompress(element.data, room + 1)
        if (room := room - len(unpacked)) < 0:
            raise InputError(
                f"the file unpacks to more than {_MOST_UNPACKED_BYTES >> 20} MB; save the case alone", file
            )
        (inner,) = islice(_Element(0, memoryview(unpacked), order).parts(), 1)
        yield _Array.of(inner)


def _fields(variables: dict[str, _Array], file: str) -> Fields:
    cases = [name for name, array in variables.items() if "bus" in array.members()]
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"the file holds several cases ({', '.join(cases)}); save one as mpc", file)
    fields = Fields(version="2" if cases else "1")
    for name, array in (variables["mpc" if "mpc" in cases else cases[0]].members() if cases else variables).items():
        if name in NUMERIC_FIELDS:
            if array.kind not in _NUMBERS or array.flags & _COMPLEX:
                raise InputError(f"{name} is not a full matrix of real numbers; make it one and {_SAVE_AGAIN}", file)
            with np.errstate(invalid="ignore"):
                fields.numbers[name] = np.atleast_2d(array.cells().astype(np.float64))
        elif name == "version" and array.kind == _TEXT and array.shape == (1, 1):
            fields.version = "1" if array.cells().item() == ord("1") else "2"
        elif name and name != "version" and 0 not in array.shape:
            fields.others.append(name)
    return fields


def _name(data: memoryview) -> str:
    return bytes(data[:64]).partition(b"\0")[0].decode("ascii", "replace")
