"""A heading's stem, and the unit that is stated in it or under it."""

import re
from string import ascii_letters

# The first unit is the one that messages name. A rating in MVA is a rating in MW on the DC model.
_UNITS_OF_COLUMN = {
    "rating_mw": ("MW", "MVA", "MWA"),
    "emergency_mw": ("MW", "MVA", "MWA"),
    "standing_loss": ("p.u.", "share", "1/h", "/h", "per hour"),
    **dict.fromkeys(("energy_mwh", "initial_mwh"), ("MWh",)),
    **dict.fromkeys(("v_min", "v_max", "v_set", "tap"), ("p.u.",)),
}
_UNITS_OF_SUFFIX = {
    "mw": ("MW",),
    "km": ("km",),
    "kv": ("kV",),
    "mvar": ("Mvar",),
    "pu": ("p.u.", "per unit"),
    "years": ("years", "year", "yrs", "yr", "y", "a"),
    "deg": ("deg", "degrees", "°"),
    **dict.fromkeys(("efficiency", "share", "deviation", "probability"), ("p.u.", "share")),
}
_UNIT_WORD = r"[kmg]?(?:w|va|var)|kv|pu|ohms?|ka|deg|degrees|rad|pct|percent|%"
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(rf"(.+?)(?:\sin\s|[\s_,/-]+|(?=mw$|mvar$|kw$|kvar$|pu$|%$))({_UNIT_WORD})")
_UNIT_CELL = re.compile(
    rf"{_UNIT_WORD}|[kmg]wh|perunit|share|°|km|mi|miles|h|hours|min|years?|circuits|count"
    r"|.{0,12}(?:[$€£¥]|usd|eur|gbp).{0,16}|.{1,12}/(?:[kmg]wh?|h)"
)
_NO_UNIT = ("-", "--", "\u2013", "\u2014", "#", "unit", "units")


def plain(text: str) -> str:
    """The letters and digits of a text, in lower case."""
    return re.sub(r"[\W_]", "", text.casefold())


def stated_unit(cell: str) -> str:
    """The unit in a cell of a row of units, spelt as `split_heading` gives it: "[p.u.]" gives "pu"."""
    unit = re.sub(r"[.\s()\[\]]", "", cell.casefold().removeprefix("in "))
    return "" if unit.rstrip(":") in _NO_UNIT else unit


def is_unit(cell: str) -> bool:
    return bool(_UNIT_CELL.fullmatch(stated_unit(cell)))


def without_own_unit(column: str, cell: str) -> str:
    """The cell without the column's own unit after its number: "55 km" in length_km gives "55"."""
    number = cell.rstrip(f"{ascii_letters}.° ")
    unit = stated_unit(cell[len(number) :])
    return number if number and unit and units_of(column) and unit_fits(column, unit) else cell


def split_heading(heading: str) -> tuple[str, str]:
    """The stem and the unit, if one is stated: "P max (MW)" gives ("pmax", "mw")."""
    text = " ".join(heading.casefold().replace(".", "").split())
    text = re.sub(r"^length[ _](km|mi|miles|m)$", r"length (\1)", text)
    # The patterns take quadratic time, and so long a cell is no heading.
    match = (_BRACKETED.fullmatch(text) or _SUFFIXED.fullmatch(text)) if len(text) <= 300 else None
    name, unit = match.groups() if match else (text, "")
    if match and (inner := _SUFFIXED.fullmatch(name)) and inner[2] == unit:
        name = inner[1]
    return plain(name), unit.replace(" ", "")


def units_of(column: str) -> tuple[str, ...]:
    """The units that a heading may state for this column; none for names, counts, money and positions."""
    return _UNITS_OF_COLUMN.get(column) or _UNITS_OF_SUFFIX.get(column.rpartition("_")[2], ())


def unit_fits(column: str, unit: str) -> bool:
    if not unit:
        return True
    if units := units_of(column):
        return unit in (re.sub(r"[. ]", "", name.casefold()) for name in units)
    if column.endswith("cost_per_mwh"):
        return not re.search(r"(/|per)([kg]wh|m*btu|gj)", unit)
    # Any currency will do, since the study's cost_unit scales it, but not a cost for each km or MW.
    return column not in ("cost", "build_cost") or not re.search(r"(/|per)(?!circuit|line|unit|bank|transformer)", unit)
