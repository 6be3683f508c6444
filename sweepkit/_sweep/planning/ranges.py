"""Values as text, on the command line or as an axis: a number, a list, an interval or a range."""

import math
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from sweepkit._errors import SweepkitError

if TYPE_CHECKING:
    import numpy as np

MAX_POINTS = 100_000_000


class Interval(NamedTuple):
    low: float
    high: float
    log: bool = False


Values: TypeAlias = "float | Interval | np.ndarray"


def parse(name: str, text: str) -> Values:
    """Read `1.5`, `1,2,5`, `LOW:HIGH[:log]` or `LOW:HIGH:COUNT[:log]`."""
    import numpy as np

    word = f"{name}={text}"
    if ":" not in text:
        if "," not in text:
            return _number(text, word)
        return np.array([_number(item, word) for item in text.removesuffix(",").split(",")])

    parts = [part.strip() for part in text.split(":")]
    log = parts[-1].lower() == "log"
    if log:
        parts.pop()
    if len(parts) not in (2, 3):
        raise SweepkitError(
            f"{word} is not a range; write {name}=LOW:HIGH:COUNT or {name}=LOW:HIGH:COUNT:log."
        )
    low, high = _number(parts[0], word), _number(parts[1], word)
    if log and min(low, high) <= 0:
        raise SweepkitError(f"In {word}, a log range needs both ends above 0, as in {name}=0.01:10:50:log.")
    if len(parts) == 2:
        return Interval(low, high, log)
    count = _count(parts[2], word)
    if count == 1 and low != high:
        raise SweepkitError(
            f"In {word}, one point cannot reach from {low:g} to {high:g}; "
            "the third number is the count of points, not the step."
        )
    return np.geomspace(low, high, count) if log else np.linspace(low, high, count)


def _number(text: str, word: str) -> float:
    try:
        value = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise SweepkitError(
            f"In {word}, {text!r} is not a number; write a value (0.5), a list (1,2,5) "
            "or a range (LOW:HIGH:COUNT)."
        ) from None
    if not math.isfinite(value):
        raise SweepkitError(f"In {word}, {text} is not finite; give a finite number.")
    return value


def _count(text: str, word: str) -> int:
    try:
        count = float(text)
    except ValueError:
        count = math.nan
    if not (1 <= count <= MAX_POINTS and count.is_integer()):
        raise SweepkitError(
            f"In {word}, the third number is the count of points, not the step: "
            f"give a whole number from 1 to {MAX_POINTS:,}, not {text!r}."
        )
    return int(count)
