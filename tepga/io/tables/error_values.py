"""What a spreadsheet leaves in a cell whose formula failed. Most of these start with #, as a comment does."""

import re

# Excel translates its errors, as in #BEZUG! and #¿NOMBRE?, so they are known by their form: capitals, then ! or ?.
_ERROR = re.compile(
    r"#[¡¿]?[\w/.]+[!?]"
    r"|#\w/\w"  # #N/A and its translations
    r"|#(?:NV|YOK|HIÁNYZIK|NENÍ_K_DISPOZICI|NEDOSTUPNÝ|GETTING_DATA)"
)
_LIBREOFFICE_ERROR = re.compile(r"Err ?:\d{3}")
_REMARKS = frozenset({"NOTE", "NB", "TODO", "FIXME", "WARNING", "CAUTION", "ATTENTION", "IMPORTANT"})


def is_error_value(cell: str) -> bool:
    if not cell.startswith("#"):
        return bool(_LIBREOFFICE_ERROR.fullmatch(cell))
    return cell.isupper() and bool(_ERROR.fullmatch(cell)) and cell[1:-1] not in _REMARKS


def error_value_cause(cell: str) -> str:
    """The message that refuses such a cell."""
    return f"{cell} is a spreadsheet's error, so the value is missing; mend the formula or type the value"


def starts_comment(cell: str) -> bool:
    return cell.startswith("#") and not is_error_value(cell)
