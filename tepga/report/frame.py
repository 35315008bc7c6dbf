"""Where each bus stands in the picture: by longitude and latitude, by x and y, or in a schematic."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tepga.model.grid.assets import EARTH_RADIUS_KM
from tepga.report.placement import Places, fill_in, place
from tepga.results.result import Site

WIDTH = 520

_TALLEST = 480
_MARGIN = 26
_SCALE_BAR_ROOM = 14
_HIGHEST_LATITUDE = 85
_LEAST_LOCATED = 0.1
# The distance between the buses of a substation, in the picture's units. On a large grid only zooming in shows it.
_SUBSTATION_STEP = 18
_DENSE_SUBSTATION_STEP = 0.3
MOST_NAMED = 60  # buses; a grid with more is dense


@dataclass(frozen=True)
class Globe:
    """A Mercator projection in the picture's units: the earth's radius, and the y of the equator."""

    radius: float
    equator: float

    def km_per_unit(self, y: float) -> float:
        return float(EARTH_RADIUS_KM / self.radius / np.cosh((y - self.equator) / self.radius))


@dataclass(frozen=True)
class Frame:
    """`at` has each bus as x + iy, with y downward. The `estimated` buses lack the coordinates that others have.

    Buses with the same coordinates stand on a small ring around them. `substation` numbers each such ring.
    """

    at: dict[str, complex]
    height: int
    placed: bool
    estimated: frozenset[str]
    globe: Globe | None
    substation: dict[str, int]


def frame_of(sites: Sequence[Site], links: Sequence[tuple[str, str]]) -> Frame:
    """The frame by whichever coordinates more buses have, or a schematic one if too few have any."""
    number = {site.bus: index for index, site in enumerate(sites)}
    starts, ends = np.array([(number[start], number[end]) for start, end in links]).T
    projected = _mercator(sites)
    plane = np.array([(site.x, site.y) for site in sites], float) @ [1, -1j]
    given = max(projected, plane, key=_located)
    placed = _located(given) >= _LEAST_LOCATED * len(sites)
    places = fill_in(given, starts, ends) if placed else _widened(place(len(sites), starts, ends))

    wide = np.ptp(places.real)
    tall = np.ptp(places.imag)
    scale = float(1 / max(wide / (WIDTH - 2 * _MARGIN), tall / (_TALLEST - 2 * _MARGIN), 1e-300))
    height = round(tall * scale) + 2 * _MARGIN
    middle = complex(places.real.min() + wide / 2, places.imag.min() + tall / 2)
    fitted = (places - middle) * scale + complex(WIDTH, height) / 2
    globe = Globe(scale, height / 2 - middle.imag * scale) if placed and given is projected else None
    at = dict(zip(number, fitted.tolist(), strict=True))
    rings = substations(sites) if placed else []
    for buses in rings:
        at |= _ring(buses, at[buses[0]], _DENSE_SUBSTATION_STEP if len(sites) > MOST_NAMED else _SUBSTATION_STEP)
    return Frame(
        at=at,
        height=height + (_SCALE_BAR_ROOM if globe else 0),
        placed=placed,
        estimated=frozenset(bus for bus, index in number.items() if placed and not np.isfinite(given[index])),
        globe=globe,
        substation={bus: ring for ring, buses in enumerate(rings) for bus in buses},
    )


def substations(sites: Sequence[Site]) -> list[list[str]]:
    """The buses that share their coordinates, each group from its highest voltage down. None do if all would."""
    groups = defaultdict(list)
    for site in sorted(sites, key=lambda site: -(site.kv or 0)):
        if None not in (site.lon, site.lat) or None not in (site.x, site.y):
            groups[site.lon, site.lat, site.x, site.y].append(site.bus)
    return [buses for buses in groups.values() if len(buses) > 1] if len(groups) > 1 else []


def _ring(buses: Sequence[str], middle: complex, step: float) -> dict[str, complex]:
    """Places that are `step` apart, with the first on top."""
    radius = min(step / (2 * np.sin(np.pi / len(buses))), _MARGIN)
    turns = np.arange(len(buses)) / len(buses)
    return dict(zip(buses, (middle - 1j * radius * np.exp(2j * np.pi * turns)).tolist(), strict=True))


def _mercator(sites: Sequence[Site]) -> Places:
    """Places on a globe of radius 1, with longitudes from their mean, so that a grid may cross the 180th meridian."""
    lon, lat = np.array([(site.lon, site.lat) for site in sites], float).T
    direction = np.exp(1j * np.radians(lon))
    east = np.angle(direction * np.conj(np.nansum(direction)))
    north = np.arcsinh(np.tan(np.radians(lat.clip(-_HIGHEST_LATITUDE, _HIGHEST_LATITUDE))))
    return np.asarray(east - 1j * north, np.complex128)


def _located(places: Places) -> int:
    """How many places are given, or 0 if they are all the same."""
    known = places[np.isfinite(places)]
    return len(known) if (known != known[:1]).any() else 0


def _widened(at: Places) -> Places:
    """A schematic has no true shape, so a flat one is stretched a little to give its names room."""
    stretch = np.clip(0.68 * np.ptp(at.real) / max(np.ptp(at.imag), 1e-9), 1, 1.6)
    return np.asarray(at.real + 1j * stretch * at.imag, np.complex128)
