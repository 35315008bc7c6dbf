"""Finds the files of a CGMES, UCTE or XIIDM network in a folder, a zip or a file, and has pypowsybl load them."""

from __future__ import annotations

import io
import logging
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from tepga.io.text import read_bytes
from tepga.model import limits
from tepga.model.errors import InputError
from tepga.model.extras import require_extra
from tepga.model.wording import listing

WHOLE_NETWORKS = {".uct": ".uct", ".ucte": ".uct", ".xiidm": ".xiidm", ".iidm": ".xiidm"}  # with pypowsybl's suffix
SUFFIXES = (*WHOLE_NETWORKS, ".xml", ".zip")
OPENING_BYTES = 20_000  # of an XML file, within which it names its schema
MOST_NESTED_ZIPS = 2  # CGMES is often a zip of zips, one for each profile
AS_ONE_NETWORK = {"iidm.import.cgmes.cgm-with-subnetworks": "false"}
WITH_POSITIONS = AS_ONE_NETWORK | {"iidm.import.cgmes.post-processors": "cgmesGLImport"}

Files = dict[str, bytes]


def is_powsybl(path: Path) -> bool:
    """Whether the path is a file of these formats by its suffix, or a folder that has some by their content."""
    if not path.is_dir():
        return _is_wanted(path)
    return any(_holds_a_network(each) for each in _paths_in(path) if _is_wanted(each))


def _holds_a_network(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile), path.open("rb") as stream:
        if path.suffix.casefold() == ".zip":
            return any(_is_wanted(PurePosixPath(name)) for name in zipfile.ZipFile(stream).namelist())
        opening = stream.read(OPENING_BYTES)
        return _is_cgmes(path.name, opening) or _suffix_of(path.name, opening) is not None
    return False


def load_network(path: Path) -> tuple[Any, Any]:
    """pypowsybl's network, and its table of the substations' positions."""
    require_extra("powsybl", "reading CGMES, UCTE or XIIDM")
    logging.getLogger("powsybl").setLevel(logging.ERROR)  # its import warns of extras that are not used here
    import pypowsybl

    files = _network_files(path)
    profiles = {name: data for name, data in files.items() if _is_cgmes(name, data)}
    networks = {name: data for name, data in files.items() if name not in profiles and _suffix_of(name, data)}
    if len(networks) + bool(profiles) > 1:
        found = listing([*networks, *(["the CGMES profiles"] if profiles else [])])
        raise InputError(f"this holds several networks, {found}; name one", str(path))
    if not (networks or profiles):
        cause = "this holds no CGMES, UCTE or XIIDM network; unpack a zip of any other format, and name its folder"
        raise InputError(cause, str(path))
    try:
        if profiles:
            return _load_cgmes(profiles, str(path))
        ((name, data),) = networks.items()
        with tempfile.TemporaryDirectory() as folder:  # pypowsybl would also read its namesakes beside it
            alone = Path(folder, f"network{_suffix_of(name, data)}")
            alone.write_bytes(data)
            network = pypowsybl.network.load(alone)
        return network, network.get_extensions("substationPosition")
    except pypowsybl.PyPowsyblError as error:
        advice = (
            "; a CGMES model needs all its profiles and its boundary files in one folder or zip" if profiles else ""
        )
        raise InputError(f"pypowsybl cannot read this: {error}{advice}", str(path)) from None


def _load_cgmes(profiles: Files, file: str) -> tuple[Any, Any]:
    """Positions come from a second load, since with them pypowsybl 1.17 can drop the steady state of CGMES 3."""
    import pypowsybl

    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for number, (name, data) in enumerate(profiles.items()):
            archive.writestr(f"{number}_{PurePosixPath(name).stem}.xml", data)
    network = pypowsybl.network.load_from_binary_buffer(packed, AS_ONE_NETWORK)
    subsets = list(network.get_extensions("cgmesMetadataModels")["cgmes_subset"])
    equipment = subsets.count("EQUIPMENT")
    states = subsets.count("STEADY_STATE_HYPOTHESIS")
    if states != equipment:
        cause = (
            f"there are {equipment} equipment profiles (EQ) and {states} steady states (SSH), which hold the loads and "
            "switches; give a folder or zip with one SSH for each EQ"
        )
        raise InputError(cause, file)
    located = network
    if "GEOGRAPHICAL_LOCATION" in subsets:
        located = pypowsybl.network.load_from_binary_buffer(packed, WITH_POSITIONS)
    return network, located.get_extensions("substationPosition")


def _paths_in(path: Path) -> list[Path]:
    return sorted(each for each in path.iterdir() if each.is_file()) if path.is_dir() else [path]


def _is_wanted(path: Path | PurePosixPath) -> bool:
    """Hidden files, such as those that macOS adds to a zip, are not."""
    return path.suffix.casefold() in SUFFIXES and not path.name.startswith(".")


def _is_cgmes(name: str, data: bytes) -> bool:
    return name.casefold().endswith(".xml") and b"iec.ch/TC57" in data[:OPENING_BYTES]


def _suffix_of(name: str, data: bytes) -> str | None:
    """The suffix under which pypowsybl reads a file that holds a whole network, or None for any other file."""
    if b"/schema/iidm/" in data[:OPENING_BYTES]:
        return ".xiidm"
    return WHOLE_NETWORKS.get(PurePosixPath(name).suffix.casefold())


def _network_files(path: Path) -> Files:
    """The content of each file by its name, with zips unpacked. Each size is checked before it is unpacked."""
    total_bytes = 0

    def count(size: int) -> None:
        nonlocal total_bytes
        total_bytes += size
        limits.require_at_most(total_bytes, limits.MOST_UNPACKED_BYTES, "bytes or more when unpacked", str(path))

    def unpacked(name: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        if not name.casefold().endswith(".zip"):
            yield name, data
            return
        limits.require_at_most(depth + 1, MOST_NESTED_ZIPS, "zips within each other", str(path))
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for member in archive.infolist():
                if _is_wanted(PurePosixPath(member.filename)):
                    count(member.file_size)
                    with archive.open(member) as stream:
                        content = stream.read(member.file_size)
                    yield from unpacked(f"{name}/{member.filename}", content, depth + 1)

    files: Files = {}
    for each in filter(_is_wanted, _paths_in(path)):
        data = read_bytes(each)
        count(len(data))
        try:
            files.update(unpacked(each.name, data, 0))
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise InputError(f"cannot unpack the zip: {error}", str(each)) from None
    by_content = {data: name for name, data in files.items()}  # a file may lie beside the zip that it came from
    return {name: data for data, name in by_content.items()}
