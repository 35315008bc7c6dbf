"""The classes of voltage that a map colours its lines by."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable

# Which of the five styles to use for each number of classes, so that few classes lie far apart.
_STYLES = {1: (2,), 2: (1, 3), 3: (0, 2, 3), 4: (0, 1, 2, 3), 5: (0, 1, 2, 3, 4)}


def voltage_keys(levels: Iterable[float | None]) -> dict[float | None, tuple[str, str]]:
    """The CSS class and the legend's words for each level in kV, from the lowest.

    The highest level and the four commonest others each head a class, and a rarer level joins the next above it.
    """
    counts = Counter(levels)
    keys: dict[float | None, tuple[str, str]] = {None: ("wire no-kv", "voltage not given")} if None in counts else {}
    known = [kv for kv, _ in counts.most_common() if kv is not None]
    tops = sorted(sorted(known, key=lambda kv: kv != max(known))[: len(_STYLES)])
    classes = defaultdict(list)
    for kv in sorted(known):
        classes[bisect_left(tops, kv)].append(kv)
    for index, own in classes.items():
        words = f"{own[0]:g} to {own[-1]:g} kV" if len(own) > 1 else f"{own[0]:g} kV"
        keys |= dict.fromkeys(own, (f"wire kv{_STYLES[len(tops)][index]}", words))
    return keys
