"""The zones of buses, from and to network files."""

from collections.abc import Iterable, Sequence

import numpy as np

from tepga.io.tables.names import clean_name
from tepga.model.arrays import Floats


def zone_names(cells: Iterable[str]) -> list[str]:
    """Each bus's zone. All are blank if every bus has the same one, as in a file that has no zones."""
    names = [clean_name(cell) for cell in cells]
    return names if len(set(names)) > 1 else [""] * len(names)


def are_numbers(zones: Sequence[str]) -> bool:
    return all(zone.isascii() and zone.isdecimal() and len(zone) < 10 for zone in zones)


def zone_numbers(zones: Sequence[str]) -> Floats:
    """A number for each bus's zone: its name if all are whole numbers, and else its place in order of appearance."""
    if are_numbers(zones):
        return np.array(zones, np.float64)
    number = {zone: place for place, zone in enumerate(dict.fromkeys(zones), 1)}
    return np.array([number[zone] for zone in zones], np.float64)
