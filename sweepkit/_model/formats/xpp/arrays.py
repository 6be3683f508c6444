"""XPPAUT's arrays are text: a line with [1..3] stands for three lines, in which [j] is a number."""

import re
from collections.abc import Iterator

from sweepkit._errors import SweepkitError
from sweepkit._model.symbolic.system import MAX_PARAMETERS

_RANGE = re.compile(r"\[\s*(-?[0-9]{1,9})\s*\.\.\s*(-?[0-9]{1,9})\s*\]")
_INDEX = re.compile(r"j(?:([-+*])([0-9]{1,9}))?|(-?[0-9]{1,9})")
_BRACKETS = re.compile(r"(?<!\bint)\[([^\[\]]*)\]", re.IGNORECASE)  # int[...] is an integral


def expanded(statements: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str, bool]]:
    """Each statement with its line, and whether it is one of an array's. Lines that start with % are gone."""
    for line, code in statements:
        ranges = list(_RANGE.finditer(code))
        if code.startswith("%"):
            if opening := _RANGE.match(code[1:].lstrip()):
                block = _block(statements, line)
                for j in _indices(opening, line):
                    yield from ((at, _numbered(each, j, at), False) for at, each in block)
        elif len(ranges) > 1:
            raise SweepkitError(f"line {line}: XPPAUT repeats a line over one range only; give each its own")
        elif ranges:
            for j in _indices(ranges[0], line):
                yield line, _numbered(_RANGE.sub("[j]", code), j, line), True
        else:
            yield line, code if code.startswith("@") else _numbered(code, None, line), False


def _block(statements: Iterator[tuple[int, str]], start: int) -> list[tuple[int, str]]:
    block: list[tuple[int, str]] = []
    for line, code in statements:
        if code.startswith("%"):
            return block
        block.append((line, code))
    raise SweepkitError(f"line {start}: this array block never ends; close it with a line that is just %")


def _indices(found: re.Match[str], line: int) -> range:
    first, last = int(found[1]), int(found[2])
    if abs(last - first) >= MAX_PARAMETERS:
        raise SweepkitError(f"line {line}: the array {found[0]} is too long; the limit is {MAX_PARAMETERS:,}")
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)


def _numbered(code: str, j: int | None, line: int) -> str:
    def number(brackets: re.Match[str]) -> str:
        index = _INDEX.fullmatch("".join(brackets[1].split()))
        if index is None:
            raise SweepkitError(
                f"line {line}: XPPAUT would misread the array index {brackets[0][:40]}; "
                "write [j], [j+1], [j-1], [j*2] or a whole number, and group with round brackets"
            )
        if index[3]:
            return str(int(index[3]))
        if j is None:
            raise SweepkitError(
                f"line {line}: {brackets[0]} is outside an array; add a range, as in x[1..3]'="
            )
        offset = int(index[2] or 0)
        return str(j * offset if index[1] == "*" else j - offset if index[1] == "-" else j + offset)

    return _BRACKETS.sub(number, code)
