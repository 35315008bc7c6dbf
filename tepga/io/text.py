"""Files to bytes, and bytes to text."""

import codecs
import math
import os
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from charset_normalizer import from_bytes

from tepga.model import limits
from tepga.model.errors import InputError

PathLike = str | os.PathLike[str]

_UNICODE = ["ascii", "utf_8", "utf_16", "utf_32"]
# A few names do not tell one Latin code page from another, so any but the Western one has to be named.
_CODE_PAGES = ["cp1252", "cp1251", "cp932", "gb18030", "cp949"]
_NAME_IT = "name its code page with the study key encoding, as in --set encoding=cp1250"
_encoding: ContextVar[str | None] = ContextVar("encoding", default=None)


@dataclass(frozen=True)
class Text:
    """A file's content with "\\n" line ends. `notes` says so if the encoding was a guess."""

    file: str
    content: str
    notes: tuple[str, ...] = ()


@contextmanager
def code_page(encoding: str | None) -> Iterator[None]:
    """Within this, text that is not Unicode is read in this encoding. None leaves it to be guessed."""
    token = _encoding.set(encoding)
    try:
        yield
    finally:
        _encoding.reset(token)


def read_text(path: Path) -> Text:
    return decode(read_bytes(path), str(path))


def decode(data: bytes, file: str) -> Text:
    named = _encoding.get()
    code_pages = [codecs.lookup(named).name] if named else _CODE_PAGES
    # Names and numbers are not prose, so no reading is dropped for looking odd, and valid UTF-8 is never outranked.
    readings = from_bytes(data, cp_isolation=_UNICODE + code_pages, threshold=math.inf, preemptive_behaviour=False)
    reading = max(readings, key=lambda each: "utf_8" in each.could_be_from_charset, default=None)
    if reading is None and named:
        raise InputError(f"the study's encoding is {named!r}, and this file is not in that; correct the key", file)
    if reading is None or "\0" in str(reading):
        raise InputError(f"this is not text; save a workbook's table as CSV. If it is text, {_NAME_IT}", file)
    content = str(reading).replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    content = content.rstrip("\x1a")  # the end-of-file mark of DOS tools
    content = unicodedata.normalize("NFC", content)  # macOS and Windows compose accented letters differently
    if named or reading.encoding in _UNICODE:
        return Text(file, content)
    return Text(file, content, (f"{file}: not UTF-8, so read as {reading.encoding}; if names look wrong, {_NAME_IT}",))


def user_path(name: str | os.PathLike[str]) -> Path:
    """The path with its home folder filled in. A name such as ~old.m, which is nobody's home, stays as it is."""
    if "\0" in os.fspath(name):
        raise InputError(f"{os.fspath(name)!r} cannot be the name of a file")
    return Path(os.path.expanduser(name))  # noqa: PTH111 (Path.expanduser raises for such a name)


def check_file_size(path: Path) -> None:
    try:
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", str(path)) from error
    limits.require_at_most(size, limits.MOST_FILE_BYTES, "bytes in the file", str(path))


def read_bytes(path: Path) -> bytes:
    check_file_size(path)
    data = bytearray()
    try:
        with path.open("rb") as stream:
            while part := stream.read(1 << 20):  # a pipe has no size to check beforehand
                data += part
                limits.require_at_most(len(data), limits.MOST_FILE_BYTES, "bytes or more in the file", str(path))
        return bytes(data)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", str(path)) from error
