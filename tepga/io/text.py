"""Bytes to text, in whatever encoding an editor or a spreadsheet saved them."""

import codecs
import math
import os
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tepga.model import limits
from tepga.model.errors import InputError

PathLike = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_WESTERN = "cp1252"
_LATIN = [_WESTERN, "cp1250", "cp1254", "cp1257"]
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "cp950", "gb18030"]


@dataclass(frozen=True)
class Text:
    """A file's content with "\\n" line ends. `notes` says so if the encoding was a guess."""

    file: str
    content: str
    notes: tuple[str, ...] = ()


@contextmanager
def doubting(notes: Sequence[str]) -> Iterator[None]:
    """A bus that seems unknown may only have been decoded wrongly, so its error repeats the guess in `notes`."""
    try:
        yield
    except InputError as error:
        if "unknown bus" in error.cause and any("UTF-8" in note for note in notes):
            cause = f"{error.cause}. The text's encoding was a guess; if the name looks wrong, save the tables as UTF-8"
            raise InputError(cause, error.file, error.row, error.column) from None
        raise


def user_path(name: str | os.PathLike[str]) -> Path:
    """The path with its home folder filled in. A name such as ~old.m, which is nobody's home, stays as it is."""
    if "\0" in os.fspath(name):
        raise InputError(f"{os.fspath(name)!r} cannot be the name of a file")
    try:
        return Path(name).expanduser()
    except RuntimeError:
        return Path(name)


def read_text(path: Path) -> Text:
    return read_texts([path])[0]


def read_texts(paths: Sequence[Path]) -> list[Text]:
    return decode({str(path): read_bytes(path) for path in paths})


def decode(files: Mapping[str, bytes]) -> list[Text]:
    """Decode files that belong together. One code page serves all, so a name reads the same in each."""
    contents = {file: _as_unicode(file, data) for file, data in files.items()}
    mixed = {file: _as_mixed(files[file]) for file, content in contents.items() if content is None}
    legacy = {file: files[file] for file, content in mixed.items() if content is None}
    code_page = _guess_code_page(legacy) if legacy else ""
    texts = []
    for file, content in contents.items():
        notes: tuple[str, ...] = ()
        if content is None and (content := mixed[file]) is not None:
            notes = (f"{file}: UTF-8 with stray bytes, which were read as {_WESTERN}; save it again as UTF-8",)
        if content is None:
            content = files[file].decode(code_page, "replace")
            notes = (f"{file}: not UTF-8, so read as {code_page}; if names look wrong, save it as UTF-8",)
        texts.append(Text(file, _tidy(file, content), notes))
    return texts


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


def _as_unicode(file: str, data: bytes) -> str | None:
    """The text if it is in a Unicode encoding; None if it needs a code page."""
    if data.startswith(_WORKBOOK_MARKS):
        raise InputError("this is a workbook or an archive, not text; save the table as CSV", file)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) // 4:
        # Without a mark, UTF-16 shows in the zero half of every digit and Latin letter.
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None:
            return None
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"the text is not valid {encoding}; save it again as UTF-8", file, line) from error


def _as_mixed(data: bytes) -> str | None:
    """UTF-8 in which an older editor left a few letters in its own code page; None for anything else."""
    text = data.decode("utf-8", "surrogateescape")
    strays, latin = re.findall("[\udc80-\udcff]", text), re.findall("[\u00c0-\u017f]", text)
    if len(latin) < len(strays) or len(latin) + len(strays) < len(re.findall("[^\0-\x7f]", text)) / 2:
        return None
    return text.translate({0xDC00 + byte: bytes([byte]).decode(_WESTERN, "replace") for byte in range(0x80, 0x100)})


def _guess_code_page(files: Mapping[str, bytes]) -> str:
    from charset_normalizer import from_bytes

    # Only words with a letter beyond ASCII say anything of the code page, and numbers would drown them.
    words = (word for data in files.values() for word in re.split(rb"[\s,;]+", data))
    sample = b" ".join(dict.fromkeys(word for word in words if not word.isascii()))
    # Other scripts fill whole words with such letters; a lone one is an accent or a sign.
    candidates = _LATIN + _OTHER_SCRIPTS if re.search(rb"[\x80-\xff]{2}", sample) else _LATIN
    # Names are not prose, so every code page that can decode them stays in the running, however odd.
    matches = from_bytes(sample, cp_isolation=candidates, threshold=math.inf)
    best = matches.best()
    if best is None:
        raise InputError("cannot tell the text's encoding; save the file as UTF-8", next(iter(files)))
    # A few accented names fit several Latin code pages equally well; the commonest then wins.
    western = any(_WESTERN in match.could_be_from_charset and match.chaos <= best.chaos for match in matches)
    return _WESTERN if western else best.encoding


def _tidy(file: str, content: str) -> str:
    content = content.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    content = content.rstrip("\x1a")  # the end-of-file mark of DOS tools
    if "\0" in content:
        raise InputError("this is not a text file", file)
    if fenced := re.fullmatch(r"```\w*(\n.*\n)```\s*", content, re.DOTALL):  # as copied from a README
        content = fenced[1]
    # macOS and Windows compose accented letters differently.
    return unicodedata.normalize("NFC", content)
