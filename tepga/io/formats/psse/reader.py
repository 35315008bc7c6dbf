"""A PSS/E file, RAW of revision 30 to 35 or RAWX, as a grid."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from tepga.io.formats.psse.branches import add_branches, group_line_sections
from tepga.io.formats.psse.buses import add_buses
from tepga.io.formats.psse.dc_lines import add_dc_lines
from tepga.io.formats.psse.facts import add_facts_devices
from tepga.io.formats.psse.generators import add_generators
from tepga.io.formats.psse.network import Network
from tepga.io.formats.psse.raw import read_raw
from tepga.io.formats.psse.rawx import read_rawx
from tepga.io.formats.psse.transformers import add_transformers
from tepga.io.text import read_text
from tepga.model.errors import InputError
from tepga.model.source import Source
from tepga.prepare.emergency import RatedSource


def read_psse(path: Path) -> Source:
    """JSON is read as RAWX, even under the suffix .raw."""
    text = read_text(path)
    is_rawx = path.suffix.casefold() == ".rawx" or re.match(r"\s*[{[]", text.content)
    contents = read_rawx(text) if is_rawx else read_raw(text)
    network = Network(text.file, contents)
    if not network.records("bus"):
        cause = "the file has no buses; in RAW they start after two lines of title, and RAWX has them in the table bus"
        raise InputError(cause, text.file)
    for record in network.records("GNE"):
        raise record.error("NAME", "GNE devices are not modelled; replace them with loads or branches")
    add_buses(network)
    add_generators(network)
    add_branches(network)
    add_transformers(network)
    group_line_sections(network)
    add_dc_lines(network)
    add_facts_devices(network)
    for record in network.records("area", "inter-area transfer"):
        network.remark(record, "scheduled interchange between areas is not enforced")
    ratings_mw = {key: np.array([row[key] for row in network.corridors], np.float64) for key in ("rate_b", "rate_c")}
    notes = (*text.notes, *contents.notes, *network.notes())
    return RatedSource(network.grid(), notes, contents.base_mva, path.parent, ratings_mw)
