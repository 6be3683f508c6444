"""A NAME=VALUES word of the command line."""

from sweepkit._errors import SweepkitError
from sweepkit._sweep.planning.ranges import Interval, Values, parse

__all__ = ["Interval", "Values", "parse", "split"]


def split(word: str) -> tuple[str, str]:
    name, equals, text = (part.strip() for part in word.partition("="))
    if not (name and equals and text):
        raise SweepkitError(f"Expected NAME=VALUE with no spaces, such as a=0.5, but got {word!r}.")
    return name, text
