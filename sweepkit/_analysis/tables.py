"""Results as plain text."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd


def names(items: Iterable[str]) -> str:
    return ", ".join(items) or "none"


def named_numbers(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {value:.4g}" for name, value in values.items())


def text_table(table: pd.DataFrame, digits: int = 6) -> str:
    """Aligned columns, without those that are empty throughout."""
    columns = []
    for heading, values in table.items():
        cells = [_cell(value, digits) for value in values]
        if any(cells):
            cells.insert(0, str(heading))
            align = str.rjust if values.dtype.kind in "iuf" else str.ljust
            columns.append([align(cell, max(map(len, cells))) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else f"{value + 0.0:.{digits}g}"
    if isinstance(value, tuple):
        return names(value)
    if isinstance(value, Mapping):
        return named_numbers(value)
    if isinstance(value, np.ndarray):
        upper = (item for item in value if not item.imag < 0)
        return ", ".join(
            f"{item.real + 0.0:.4g}" + (f"+-{item.imag:.4g}i" if item.imag > 0 else "") for item in upper
        )
    return str(value)
