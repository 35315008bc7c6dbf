"""Figures and names as the views print them."""

import math
import unicodedata

# Control codes and line separators break a layout, and the marks of text direction can reorder it.
_UNPRINTABLE = ("Cc", "Cs", "Zl", "Zp")
_DIRECTION_MARKS = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")


def printable(text: str) -> str:
    """`text` with whatever a terminal would act on spelt out as an escape."""
    if text.isprintable():
        return text
    return "".join(
        ascii(letter)[1:-1]
        if unicodedata.category(letter) in _UNPRINTABLE or unicodedata.bidirectional(letter) in _DIRECTION_MARKS
        else letter
        for letter in text
    )


def amount(value: float) -> str:
    """A cost, with no trailing zeros and no exponent for a large one."""
    return f"{value:,.4f}".rstrip("0").rstrip(".") if abs(value) >= 0.01 else f"{value:z.3g}"


def money(value: float | None) -> str:
    return "-" if value is None else amount(round(value, 2))


def signed(value: float | None) -> str:
    """A change in money."""
    return f"+{money(value)}" if value is not None and round(value, 2) > 0 else money(value)


def megawatts(value: float) -> str:
    return f"{value:z,.1f}"


def percent(share: float) -> str:
    """Two decimals, but never rounded to 0% or 100% from anything else: one failed sample must show."""
    if math.isclose(share, round(share), abs_tol=1e-9):
        return f"{share:z.0%}"
    return f"{min(max(share, 0.0001), 0.9999) if 0 < share < 1 else share:.2%}"


def route(start: str, end: str, name: str | None = None) -> str:
    """A line by its buses, after its name if that says more than they and its row do."""
    buses = f"{start}-{end}"
    if not name or name == buses or name.startswith(f"{buses} (#"):
        return name or buses
    return f"{name} ({buses})"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
