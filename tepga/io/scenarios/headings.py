"""What a heading of numbers means, in tepga's own spelling or in that of a system operator."""

import re
from contextlib import suppress

from tepga.io.scenarios.columns import COST, DURATION, FORMAT, LOAD, RATING, STAGE, WEIGHT, is_load
from tepga.io.scenarios.units import unit_column
from tepga.io.tables.headings import plain
from tepga.io.tables.names import BusNames, read_name
from tepga.model.grid.grid import Grid
from tepga.model.spelling import did_you_mean
from tepga.model.wording import listing

MW, SHARE, PERCENT = "mw", "p.u.", "%"
SAYS_LOAD = re.compile("load|demand|consumption", re.IGNORECASE)

_RESERVED = {WEIGHT: WEIGHT, "weights": WEIGHT, "probability": WEIGHT, LOAD: LOAD, FORMAT: FORMAT}
_OWN = _RESERVED | {name: name for name in (DURATION, STAGE, RATING, COST)}
_WITH_NAME = re.compile(r"(load|rating|cost|max|min|inflow)[\s_]*:\s*(.+)", re.IGNORECASE)
_ZONE = re.compile(r"^zone\s*:\s*", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[]?(?:(?<![^\W_])(?:in )?|(?=mw$))"
    r"([kmg]wh?|%|pct|percent|p\.?u\.?|per ?unit|share|fraction|(?:capacity.)?factor)(?![^\W_])[)\]]?",
    re.IGNORECASE,
)
_SAYS_OUTPUT = re.compile("generation|output|production", re.IGNORECASE)
# Words that stand beside the name of a zone or a plant. The last three are ENTSO-E's kinds of area.
_FILLERS = re.compile(
    "load|demand|consumption|generation|output|production|actual|forecast|metered|integrated|aggregated|hourly|native|"
    "average|avg|total|system|electricity|power|value|profile|of|peak|bzn|cta|cty"
)
_SYSTEMS = re.compile("total|system|ercot|pjm|rto|pjmrto|nyiso|nyca|caiso|caisotac|miso|spp|isone|nd|national|nem")


def split_unit(heading: str) -> tuple[str, str]:
    """The heading without its unit, and the unit: a power or an energy in lower case, SHARE, PERCENT or ""."""
    stated = (unit.casefold() for unit in _UNIT.findall(heading))
    units = {unit if "w" in unit else PERCENT if unit in ("%", "pct", "percent") else SHARE for unit in stated}
    return (_UNIT.sub("", heading).strip(" _,/-") if units else heading), " and ".join(sorted(units))


def name_in(heading: str) -> str:
    """What is left of a heading without words such as "actual total load"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?i:(?=load|demand))", " ", heading)
    return "".join(word for word in re.findall(r"[^\W_]+", spaced.casefold()) if not _FILLERS.fullmatch(word))


class Headings:
    """Reads headings by the names in a grid. Without a grid it knows tepga's own spellings and a system's load."""

    def __init__(self, grid: Grid | None) -> None:
        self.grid = grid
        self.farms = list(filter(None, dict.fromkeys(grid.renewables.profile + grid.renewables.name))) if grid else []
        self._zones = grid.buses.zone_columns if grid else {}
        self._buses = grid.buses.bus if grid else ()
        self._bus_names = BusNames(self._buses)
        self._by_word: dict[str, list[str]] = {}
        for prefixes, columns in (
            (("", "zone", "area"), self._zones),
            (("", "bus", "node"), {bus: f"{LOAD}:{bus}" for bus in self._buses}),
            (("",), {farm: farm for farm in self.farms}),
        ):
            for name, column in columns.items():
                for word in {prefix + each for prefix in prefixes for each in (plain(name), name_in(name)) if each}:
                    self._by_word.setdefault(word, []).append(column)

    def meaning(self, heading: str) -> tuple[str, str]:
        """The column's proper name, or "" if it has none, and its unit. A ValueError says what is wrong with it."""
        bare, unit = split_unit(heading)
        if unit and self.grid:
            with suppress(ValueError):  # what looks like a unit may be part of a name
                if name := self._own(heading):
                    return name, ""
        return self._own(bare) or self._published(bare, unit), unit

    def knows(self, heading: str) -> bool:
        try:
            return bool(self.meaning(heading)[0])
        except ValueError:
            return True

    def _own(self, text: str) -> str:
        alike = [text] if text in self.farms else [farm for farm in self.farms if farm.casefold() == text.casefold()]
        if self.grid and alike:
            noun = "renewable" if alike[0] in self.grid.renewables.name else "profile"
            if text.casefold() in _RESERVED or (is_load(text) and noun == "profile"):
                raise ValueError(f"a {noun} is named {alike[0]!r}, which has a meaning of its own here; rename it")
        if len(alike) == 1:
            return alike[0]
        if not (match := _WITH_NAME.fullmatch(text)):
            return _OWN.get(text.casefold(), "")
        kind = match[1].casefold()
        name = read_name(match[2])
        if self.grid and kind == LOAD:
            return self._load(match[2])
        if self.grid and kind != RATING:
            return unit_column(kind, name, self.grid)
        if self.grid and not self.grid.corridors_named(name):
            hint = did_you_mean(name, filter(None, self.grid.corridors.name))
            raise ValueError(f"unknown corridor {name!r}; give its name, or a pair of buses as in rating:6-10{hint}")
        return f"{kind}:{name}"

    def _load(self, text: str) -> str:
        """The column for what follows `load:`. A bus comes before a zone of the same name."""
        if (bus := self._bus_names.spelling(text)) in self._buses:
            return f"{LOAD}:{bus}"
        name = read_name(_ZONE.sub("", text))
        for zone in map(BusNames(list(self._zones)).spelling, (text, name)):
            if zone in self._zones:
                return self._zones[zone]
        hint = did_you_mean(name, [*self._zones, *self._buses])
        if not self._zones:
            raise ValueError(f"unknown bus {name!r}{hint or '; if it is a zone, give the buses a column zone'}")
        noun = "zone" if _ZONE.match(text) else "bus or zone"
        raise ValueError(f"unknown {noun} {name!r}; the zones are {listing(list(self._zones))}{hint}")

    def _published(self, text: str, unit: str) -> str:
        """The column for a heading such as COAST, "North load" or "Wind Onshore - Actual Aggregated"."""
        says_load = bool(SAYS_LOAD.search(text))
        says_output = bool(_SAYS_OUTPUT.search(text))
        name = name_in(text)
        for word in (plain(text), name, name.removeprefix("zone")):
            found = [each for each in self._by_word.get(word, ()) if not (says_output if is_load(each) else says_load)]
            if self.grid and len(found) == 2 and all(map(is_load, found)):  # a zone of one bus may have its name
                buses = zip(self._buses, self.grid.buses.zone, self.grid.buses.load_mw, strict=True)
                loaded = [f"{LOAD}:{bus}" for bus, zone, mw in buses if mw and self._zones.get(zone) == found[0]]
                found = found[1:] if loaded == found[1:] else found
            if len(found) > 1:
                raise ValueError(f"this heading could mean {' or '.join(found)}; write the one that is meant")
            if found:
                return found[0]
        is_system = _SYSTEMS.fullmatch(name.removeprefix("zone") or plain(text)) or (says_load and not name)
        return LOAD if (is_system and not says_output) or (not text and "w" in unit) else ""
