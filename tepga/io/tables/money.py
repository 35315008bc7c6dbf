"""Amounts of money as spreadsheets show them: $1,200, 40 €, (USD 5), and a dash for nothing."""

import re

_CODES = "USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|BRL|CAD|AUD|NZD|MXN|COP|CLP|ZAR|SEK|NOK|DKK|PLN|CZK|HUF|TRY|RUB|KRW"
# M$ and k€ are not among these: they scale the amount.
_CURRENCY = rf"(?:US|AU|CA|NZ|HK|MX|[RACS])?\$|[£¥￥\u20a0-\u20c0]|{_CODES}|kr\.?|zł|Kč|Rs\.?"
_AMOUNT = re.compile(
    rf"([-\u2212(]?)\s*({_CURRENCY})?\s*([-\u2212(]?)([\d.,'\u2019\s]*?)\s*(\)?)\s*({_CURRENCY})?(\)?)"
)
_LONGEST = 60
_MULTIPLES = {1e3: r"k|'?000s?|thousands?|1e3|10\^?3", 1e6: r"m|mm|mn|mio|millions?|1e6|10\^?6", 1e9: r"bn|billions?"}


def is_money(column: str) -> bool:
    return "cost" in column.split("_")


def multiple_in(unit: str) -> float:
    """How much currency a heading's unit stands for, as `split_heading` spells it: 1e6 for "m$", and 1 for "eur"."""
    rest = re.sub(rf"euros?|dollars?|{_CURRENCY}|of|(/|per).*", "", unit, flags=re.IGNORECASE)
    return next((size for size, spelling in _MULTIPLES.items() if re.fullmatch(spelling, rest)), 1.0)


def split_currency(cell: str) -> tuple[str, str]:
    """The cell without its currency, and the currency; or the cell as it is and a blank."""
    found = _AMOUNT.fullmatch(cell) if len(cell) <= _LONGEST else None
    if not found or bool(found[2]) == bool(found[6]):
        return cell, ""
    sign, digits, closing, currency = found[1] + found[3], found[4].strip(), found[5] + found[7], found[2] or found[6]
    if sign == "-" and not digits and not closing:
        return "0", currency
    if not digits or len(sign) > 1 or closing != (")" if sign == "(" else ""):
        return cell, ""
    return f"-{digits}" if sign else digits, currency
