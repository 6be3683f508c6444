"""Read a table of parameter sets, one run a row, as spreadsheets save it."""

import csv
import io
import os
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import pandas as pd

from sweepkit._errors import SweepkitError
from sweepkit._model.formats.cells import evident_decimal, is_ambiguous, is_number, number_in
from sweepkit._model.formats.text_files import decode, decode_unicode, read_bytes
from sweepkit._model.names import brief, closest, find_name, is_name, suggestion

# Where several fit equally, as with one column, the first wins: it leaves 0,5 in one piece.
_DELIMITERS = (";", "\t", ",", "|", " ")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_CODE_PAGES = (
    "cp1252",
    "cp1253",
    "cp1251",
    "cp1250",
    "cp932",
    "gbk",
    "cp949",
    "mac_roman",
    "cp437",
    "latin-1",
)
_ROWS_ABOVE_HEADER = 100
_LIKE_A_NUMBER = re.compile(r"\W*\d")


class _Row(NamedTuple):
    number: int  # as a spreadsheet counts
    cells: list[str]


class _Layout(NamedTuple):
    delimiter: str
    header: _Row
    known: int  # how many of the header's cells are names that a column may have


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Collection[str],
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """The numbers in a delimited text file, under the names in its header.

    `columns` are the names that the header may hold. The other options are worked out from the file, and
    are needed only where it can be read in two ways.
    """
    delimiter = _DELIMITER_NAMES.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise SweepkitError(f"the delimiter must be one character, tab or space, not {brief(delimiter)}")
    if decimal not in (None, ".", ","):
        raise SweepkitError(f"the decimal mark must be '.' or ',', not {brief(decimal)}")
    try:
        data = read_bytes(path)
        text = decode(data, encoding) if encoding else decode_unicode(data)
        if text is None:
            text = _decode_legacy(data, delimiter, columns)
        layout = _find_layout(text, delimiter, columns)
        names, rows = _body(text, layout, columns)
        _check_shape(rows, names, layout)
        return _numbers(rows, names, decimal or _decimal_mark(rows, names, layout.delimiter))
    except SweepkitError as error:
        raise SweepkitError(f"{path}: {error}") from None


def _decode_legacy(data: bytes, delimiter: str | None, columns: Collection[str]) -> str:
    """Only the header depends on the code page, so take one in which it names the model's columns."""
    readings: dict[tuple[str, ...], str] = {}
    for code_page in _CODE_PAGES:
        with suppress(SweepkitError):
            text = decode(data, code_page)
            names, _ = _body(text, _find_layout(text, delimiter, columns), columns)
            readings.setdefault(tuple(names.values()), text)
    if len(readings) == 1:
        return next(iter(readings.values()))
    text = decode(data, "latin-1")
    header = _find_layout(text, delimiter, columns).header
    if "".join(header.cells).isascii():
        return text
    raise SweepkitError(
        f"the header in row {header.number} is not UTF-8, and its code page is unclear; "
        "save the file as CSV UTF-8, or name the encoding, as in --encoding cp1252"
    )


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    """The rows that hold anything, with their cells trimmed."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for number, cells in enumerate(reader, start=1):
            trimmed = [cell.strip().strip("\N{ZERO WIDTH SPACE}") for cell in cells]
            if any(trimmed):
                yield _Row(number, trimmed)
    except csv.Error as error:
        raise SweepkitError(f"line {reader.line_num} cannot be read ({error}); check its quotes") from None


def _find_layout(text: str, delimiter: str | None, columns: Collection[str]) -> _Layout:
    if delimiter is None and (stated := re.match(r'"?sep=(.)"?\s*\n', text, re.IGNORECASE)):
        delimiter = stated[1]
    layouts = [
        layout
        for each in ((delimiter,) if delimiter else _DELIMITERS)
        if (layout := _layout(list(islice(_rows(text, each), _ROWS_ABOVE_HEADER)), each, columns))
    ]
    if not layouts:
        raise SweepkitError("the table is empty; it needs a header of names, then one row of numbers a run")

    def fit(layout: _Layout) -> tuple[int, int]:
        return layout.known, sum(map(is_name, layout.header.cells)) - sum(map(bool, layout.header.cells))

    return max(layouts, key=fit)


def _layout(rows: list[_Row], delimiter: str, columns: Collection[str]) -> _Layout | None:
    """The header is the first row of names that has numbers below it, or failing that the likeliest row."""
    best, best_fit = None, (-1, False)
    for row, below in zip(rows, [*rows[1:], _Row(0, [])], strict=False):
        cells = [row.cells[0].lstrip("# "), *row.cells[1:]]  # NumPy writes its header as a comment
        cells = cells[1:] if delimiter == " " and not cells[0] else cells
        known = sum(bool(find_name(cell, columns)) for cell in cells)
        above_numbers = any(map(is_number, below.cells)) and not any(map(is_number, cells))
        if (known, above_numbers) > best_fit:
            best, best_fit = _Layout(delimiter, _Row(row.number, cells), known), (known, above_numbers)
        if known and above_numbers and all(is_number(cell) for cell in below.cells if cell):
            break
    return best


def _body(text: str, layout: _Layout, columns: Collection[str]) -> tuple[dict[int, str], list[_Row]]:
    """The names by column index and the rows below them, with comments and columns of remarks blanked."""
    header = _Row(layout.header.number, list(layout.header.cells))
    rows = [row for row in _rows(text, layout.delimiter) if row.number > header.number]
    rows = [row for row in rows if not row.cells[0].startswith("# ")]
    for index, title in enumerate(header.cells):
        if layout.known and title and not find_name(title, columns) and not closest(title, columns):
            filled = [row for row in rows if index < len(row.cells)]
            if not any(_LIKE_A_NUMBER.match(row.cells[index]) for row in filled):
                for row in (header, *filled):
                    row.cells[index] = ""
    return _column_names(header, columns), rows


def _column_names(header: _Row, columns: Collection[str]) -> dict[int, str]:
    names: dict[int, str] = {}
    if all(is_number(cell) for cell in header.cells if cell):
        raise SweepkitError("the table has no header; put the parameters' names in a row above the numbers")
    for index, cell in enumerate(header.cells):
        if not cell:
            continue
        if (name := find_name(cell, columns)) is None:
            raise SweepkitError(
                f"unknown column {brief(cell)} in row {header.number}; rename or remove it: "
                f"{suggestion(cell, columns, 'parameters and states')}"
            )
        if name in names.values():
            raise SweepkitError(f"the header in row {header.number} has {name} twice; remove one column")
        names[index] = name
    return names


def _check_shape(rows: list[_Row], names: dict[int, str], layout: _Layout) -> None:
    if not rows:
        raise SweepkitError(
            f"there is nothing below the header in row {layout.header.number}; add one row a run"
        )
    # pandas and R number the rows in a first column without a name.
    first = [row.cells[0] for row in rows]
    numbered = any(first == [str(start + step) for step in range(len(rows))] for start in (0, 1))
    for row in rows:
        for index, cell in enumerate(row.cells):
            if cell and index not in names and not (index == 0 and numbered):
                advice = "name the column or remove it"
                if layout.delimiter == "," and index >= len(layout.header.cells):
                    advice += ", and with decimal commas put semicolons between the columns"
                raise SweepkitError(
                    f"row {row.number}, column {index + 1} holds {brief(cell)} but has no name; {advice}"
                )


def _decimal_mark(rows: list[_Row], names: dict[int, str], delimiter: str) -> str:
    if evident := evident_decimal(cell for row in rows for cell in row.cells):
        return evident
    # Without evidence, trust only the two settled habits: points between commas, commas between semicolons.
    plain = delimiter in ", " or len(names) == 1
    usual = "." if plain else "," if delimiter == ";" else ""
    for row in rows:
        for index, cell in enumerate(row.cells):
            if not (usual and usual in cell) and is_ambiguous(cell):
                raise SweepkitError(
                    f"row {row.number}, column {names[index]} holds {cell}, "
                    f"which is {number_in(cell, '.'):g} "
                    f"with a decimal point and {number_in(cell, ','):g} with a decimal comma; "
                    "say which with --decimal . or --decimal ,"
                )
    return usual or "."


def _numbers(rows: list[_Row], names: dict[int, str], decimal: str) -> pd.DataFrame:
    values: dict[str, list[float]] = {name: [] for name in names.values()}
    for row in rows:
        for index, name in names.items():
            cell = row.cells[index] if index < len(row.cells) else ""
            if (value := number_in(cell, decimal)) is None:
                raise SweepkitError(f"row {row.number}, column {name} {_why_not_a_number(cell, decimal)}")
            values[name].append(value)
    return pd.DataFrame(values, dtype="float64")


def _why_not_a_number(cell: str, decimal: str) -> str:
    if not cell:
        return "is empty; give it a number, or remove the row"
    if is_number(cell):
        return f"holds {cell}, but the table's decimal mark is {decimal!r}; use one mark throughout"
    return f"holds {brief(cell)}, which is not a finite number; write a plain number, or remove the row"
