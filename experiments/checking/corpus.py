"""The models that verdicts are checked on, and random runs of them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import sweepkit as sk

_DATA = Path(__file__).parents[2] / "tests" / "data"

CORPUS = {
    row["id"]: row
    for name in ("corpus", "more_models")
    for row in json.loads((_DATA / f"{name}.json").read_text(encoding="utf-8"))
}


def model_of(row: dict) -> sk.Model:
    return sk.Model(row["equations"], row["parameters"], row["initial"], populations=row["populations"])


def random_runs(row: dict, count: int, seed: int) -> pd.DataFrame:
    """Each range is [low, high, scale], and its scale is "lin", "log" or a number of evenly spaced values."""
    shares = np.random.default_rng(seed).random((count, len(row["ranges"]))).T
    columns = {}
    for share, (name, (low, high, scale)) in zip(shares, row["ranges"].items(), strict=True):
        if scale == "log":
            columns[name] = low * (high / low) ** share
        else:
            columns[name] = low + (high - low) * (
                share if scale == "lin" else np.floor(share * scale) / (scale - 1)
            )
    return pd.DataFrame(columns)
