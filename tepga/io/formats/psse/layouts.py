"""The sections of each revision of RAW and the tables of RAWX, with their fields as far as they are read.

Fields go by their names in revision 33, and `RATEA=RATE1` is one that has another name in this revision. A `;` starts
the next line of a record. The layouts are those that MATPOWER's psse_parse, PowSyBl and VeraGrid read.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

from tepga.io.formats.psse.records import Layout, Place

DUMMY_BUSES = tuple(f"DUM{place}" for place in range(1, 10))
FURTHER_RATINGS = range(4, 13)
SHUNT_BLOCKS = range(1, 9)


def _for_each(fields: str, marks: Iterable[object], separator: str = ";") -> str:
    """These fields once for each mark, which takes the place of #."""
    return separator.join(fields.replace("#", str(mark)) for mark in marks)


def _ratings(winding: str, prefix: str) -> str:
    """Twelve ratings, of a branch if `winding` is blank."""
    first = [f"RAT{letter}{winding}" if winding else f"RATE{letter}" for letter in "ABC"]
    fields = [*first, *(f"RATE{winding}-{number}" for number in FURTHER_RATINGS)]
    return " ".join(f"{field}={prefix}{number}" for number, field in enumerate(fields, 1))


def _windings(fields: str, rating_prefix: str = "") -> str:
    """Three lines of these fields, in which # is the winding's number and RATINGS are its twelve ratings."""
    return _for_each(fields.replace("RATINGS", _ratings("#", rating_prefix)), "123")


_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_UNIT = "MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB"
_IMPEDANCES = "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1"
_TRANSFORMER = f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD;{_IMPEDANCES};"
_CONVERTERS = _for_each("IBUS# TYPE# MODE# DCSET# ACSET# ALOSS# BLOSS# MINLOSS# SMAX# IMAX# PWF# MAXQ# MINQ#", "12")
_DC_LINE = "NAME MDC RDC SETVL VSCHD VCMOD RCOMP"
_BRIDGES = "IP# NB# ANMX# ANMN# RC# XC# EBAS# TR# TAP# TMX# TMN# STP# IC#"
_BLOCKS = _for_each("N# B#", SHUNT_BLOCKS, " ")
_BLOCKS_WITH_STATUS = _for_each("S# N# B#", SHUNT_BLOCKS, " ")
_CONTROL = "COD# CONT# RMA# RMI# VMA# VMI# NTP TAB#"
_CONTROL_WITH_NODE = "COD# CONT# NOD RMA# RMI# VMA# VMI# NTP TAB#"
_LOAD = "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER"
_BRANCH = "I J CKT R X B RATEA RATEB RATEC GI BI GJ BJ ST"

# For each section, in the file's order, its fields from a revision on. None marks the revision that drops it.
_RAW: list[tuple[str, dict[int, str | None]]] = [
    (
        "bus",
        {30: "I NAME BASKV IDE GL BL AREA ZONE VM", 31: "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO"},
    ),
    ("load", {30: _LOAD, 32: f"{_LOAD} SCALE", 34: f"{_LOAD} SCALE INTRPT DGENP DGENQ DGENF"}),
    ("fixed shunt", {31: "I ID STATUS GL BL"}),
    (
        "generator",
        {
            30: f"I ID PG QG QT QB VS IREG {_UNIT} {_OWNERS} WMOD WPF",
            35: f"I ID PG QG QT QB VS IREG NREG {_UNIT} BASLOD {_OWNERS} WMOD WPF",
        },
    ),
    (
        "branch",
        {
            30: f"{_BRANCH} LEN",
            31: f"{_BRANCH} MET LEN",
            34: f"I J CKT R X B NAME {_ratings('', 'RATE')} GI BI GJ BJ ST=STAT MET LEN",
        },
    ),
    ("system switching device", {34: f"I J CKT X {_ratings('', 'RATE')} ST=STAT NSTAT MET STYPE NAME"}),
    (
        "transformer",
        {
            # Branches have no names before revision 34, so a transformer too goes by its buses.
            30: _TRANSFORMER.replace("NAME", "LABEL") + _windings(f"WINDV# NOMV# ANG# RATA# RATB# RATC# {_CONTROL}"),
            34: _TRANSFORMER + _windings(f"WINDV# NOMV# ANG# RATINGS {_CONTROL}", "RATE#-"),
            35: _TRANSFORMER + _windings(f"WINDV# NOMV# ANG# RATINGS {_CONTROL_WITH_NODE}", "RATE#-"),
        },
    ),
    ("area", {30: "I"}),
    (
        "two-terminal DC",
        {
            30: f"{_DC_LINE};" + _for_each(f"{_BRIDGES} IF# IT# ID# XCAP#", "RI"),
            35: f"{_DC_LINE};" + _for_each(f"{_BRIDGES} ND# IF# IT# ID# XCAP#", "RI"),
        },
    ),
    ("VSC DC", {30: f"NAME MDC RDC;{_CONVERTERS}"}),
    ("switched shunt", {30: f"I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT {_BLOCKS}", 31: None}),
    ("impedance correction", {30: "I T F", 34: "I T F=Re(F) IMF=Im(F)"}),  # all but I repeat for each point
    ("multi-terminal DC", {30: "NAME NCONV NDCBS NDCLN MDC VCONV VCMOD VCONVN"}),
    ("multi-section line", {30: f"I J ID {' '.join(DUMMY_BUSES)}", 31: f"I J ID MET {' '.join(DUMMY_BUSES)}"}),
    ("zone", {30: "I"}),
    ("inter-area transfer", {30: "ARFROM"}),
    ("owner", {30: "I"}),
    ("FACTS", {30: "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX RMPCT OWNER SET1 SET2"}),
    (
        "switched shunt",
        {
            31: f"I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT {_BLOCKS}",
            32: f"I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT {_BLOCKS}",
            35: f"I ID MODSW ADJM STAT VSWHI VSWLO SWREG NREG RMPCT RMIDNT BINIT {_BLOCKS_WITH_STATUS}",
        },
    ),
    ("GNE", {32: "NAME"}),
    ("induction machine", {33: "I ID STAT SCODE DCODE AREA ZONE OWNER TCODE BCODE MBASE RATEKV PCODE PSET"}),
    ("substation", {34: "IS NAME LATI LONG"}),
]
SECTIONS = tuple(dict.fromkeys(section for section, _ in _RAW))
# The lists inside a multi-terminal line and a substation. Their records have its first line as their second.
CONVERTER = "IB NB=N ANMX=ANGMX ANMN=ANGMN RC XC EBAS TR TAP TPMX TPMN TSTP SETVL DCPF MARG CNVCOD;NAME"
SUBSTATION_PARTS = {
    "substation node": "NI NAME I STATUS;IS",
    "substation switching device": "NI NJ CKT NAME TYPE STATUS NSTAT X RATEA=RATE1 RATEB=RATE2 RATEC=RATE3;IS",
    "substation terminal": "I NI TYPE ID;IS",
}
# The terminal of a branch or transformer has the buses at its other ends, so its fields depend on its TYPE.
BRANCH_TERMINALS = {"B": "I NI TYPE J ID;IS", "2": "I NI TYPE J ID;IS", "3": "I NI TYPE J K ID;IS"}

_ENDS = "I=ibus J=jbus"
# Each table's section and fields. A field that is not renamed has the name that it has in RAW, with _ for -.
RAWX = {
    "caseid": ("heading", "IC SBASE REV"),
    "solver": ("solver", "ACTAPS AREAIN PHSHFT SWSHNT"),
    "bus": ("bus", "I=ibus BASKV IDE ZONE VM NVHI NVLO EVHI EVLO"),
    "load": ("load", "I=ibus ID=loadid STATUS=stat PL QL IP IQ YP YQ SCALE DGENP DGENQ DGENF=dgenm"),
    "fixshunt": ("fixed shunt", "I=ibus ID=shntid STATUS=stat GL BL"),
    "generator": ("generator", "I=ibus ID=machid PG QT QB VS IREG RT XT STAT PT PB WMOD WPF"),
    "acline": ("branch", f"{_ENDS} CKT R=rpu X=xpu B=bpu NAME {_ratings('', 'rate')} GI BI GJ BJ ST=stat LEN"),
    "sysswd": ("system switching device", f"{_ENDS} CKT X=xpu {_ratings('', 'rate')} ST=stat NAME"),
    "transformer": (
        "transformer",
        f"{_ENDS} K=kbus CKT CW CZ CM MAG1 MAG2 NAME STAT ZCOD;{_IMPEDANCES};"
        + _windings("WINDV# NOMV# ANG# RATINGS COD# RMA# RMI# VMA# VMI# TAB#", "wdg#rate"),
    ),
    "area": ("area", "I=iarea"),
    "twotermdc": ("two-terminal DC", f"{_DC_LINE};" + _for_each(f"{_BRIDGES} XCAP#", "RI")),
    "vscdc": ("VSC DC", f"NAME MDC RDC;{_CONVERTERS}"),
    "impcor": ("impedance correction", "I=itable T=tap F=refact IMF=imfact"),
    "ntermdc": ("multi-terminal DC", "NAME MDC VCONV VCONVN"),
    "ntermdcconv": ("converter", "NAME IB NB=nbrdg ANMX=angmx ANMN=angmn RC XC EBAS TR TAP SETVL CNVCOD"),
    "msline": ("multi-section line", f"{_ENDS} ID=mslid {' '.join(DUMMY_BUSES)}"),
    "iatrans": ("inter-area transfer", ""),
    "facts": ("FACTS", f"NAME {_ENDS} MODE PDES SHMX IMX SET1 SET2"),
    "swshunt": ("switched shunt", f"I=ibus ID=shntid MODSW STAT BINIT {_BLOCKS_WITH_STATUS}"),
    "gne": ("GNE", "NAME"),
    "indmach": ("induction machine", "I=ibus ID=imid STAT PCODE PSET"),
    "sub": ("substation", "IS=isub LATI LONG"),
    "subnode": ("substation node", "IS=isub NI=inode I=ibus STATUS=stat"),
    "subswd": (
        "substation switching device",
        f"IS=isub NI=inode NJ=jnode NAME STATUS=stat X=xpu {_ratings('', 'rate')}",
    ),
    "subterm": ("substation terminal", f"IS=isub NI=inode TYPE ID=eqid {_ENDS} K=kbus"),
}
# Tables of solver settings, labels and the parts of elements that are not modelled.
RAWX_UNUSED_TABLES = """general gauss newton adjust tysl rating zone owner ntermdcbus ntermdclink"""
# The other fields of the tables above, without the digits at their ends. Any field beyond these gets a note.
RAWX_UNUSED_FIELDS = """xfrrat nxfrat basfrq title name area zone owner va intrpt loadtype qg nreg mbase zr zx gtap
    rmpct baslod o f droopname met nstat stype nmet vecgrp vmstar anstar cont node ntp cr cx cnxa adjm vswhi
    vswlo swreg rmidnt"""
RAWX_CHECKED_TABLES = ("caseid", "bus", "load", "fixshunt", "generator", "acline", "sysswd", "transformer", "swshunt")


@cache
def layout(fields: str) -> Layout:
    """Each field's place, from a list such as those above."""
    return {
        word.partition("=")[0]: Place(line, cell, word.rpartition("=")[2])
        for line, words in enumerate(fields.split(";"))
        for cell, word in enumerate(words.split())
    }


def raw_sections(revision: int) -> dict[str, Layout]:
    """The sections of a revision in the file's order, each with its layout."""
    sections = {}
    for section, history in _RAW:
        so_far = [fields for since, fields in history.items() if since <= revision]
        if so_far and (fields := so_far[-1]):
            sections[section] = layout(fields)
    return sections
