"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

_FULL_WIDTH = {ord(character) + 0xFEE0: character for character in "0123456789+-.,eE"}
_TO_ASCII = {ord("\N{MINUS SIGN}"): "-", ord("\N{EN DASH}"): "-", **_FULL_WIDTH}
_GROUPING = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?P<group>[{thousands}{_GROUPING}])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?")


_NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def number_in(cell: str, decimal: str) -> float | None:
    """The finite number that `cell` spells with this decimal mark, if any."""
    if not cell.isascii():
        cell = cell.translate(_TO_ASCII)
    if not (match := _NUMBERS[decimal].fullmatch(cell)):
        return None
    if match["group"]:
        # 1,234e-5 has a decimal mark: nobody groups the digits of a mantissa.
        if "e" in cell.lower():
            return None
        cell = cell.replace(match["group"], "")
    value = float(cell.replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return any(number_in(cell, decimal) is not None for decimal in ".,")


def is_ambiguous(cell: str) -> bool:
    """Whether the decimal mark changes the value, as in 1.234."""
    point, comma = number_in(cell, "."), number_in(cell, ",")
    return None not in (point, comma) and point != comma


def evident_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [decimal for decimal in ".," if number_in(cell, decimal) is not None]
            if len(marks) == 1:
                return marks[0]
    return None
