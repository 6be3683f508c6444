"""Sobol indices and partial rank correlations from Saltelli's design, some of whose values may be NaN.

The design is two samples A and B, and for each input a copy of A with that input taken from B.
"""

import numpy as np
from scipy import stats

RESAMPLES = 200  # gives each standard error to about 5%
_EXPLAINED = 1e-12  # a residual variance below this share is rounding


def design(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Shaped (inputs + 2, samples, inputs)."""
    crossed = np.where(np.eye(a.shape[1], dtype=bool)[:, None], b, a)
    return np.concatenate([[a, b], crossed])


def complete(values: np.ndarray) -> np.ndarray:
    """For each input and sample, whether the three runs that its indices compare all have a value."""
    present = ~np.isnan(values)
    return present[0] & present[1] & present[2:]


def estimates(inputs: np.ndarray, values: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The first-order and total indices and the correlations, shaped (3, inputs), and their errors."""

    def of(rows: np.ndarray) -> np.ndarray:
        independent = inputs[:2, rows].reshape(2 * len(rows), -1), values[:2, rows].ravel()
        return np.array([*_sobol(values[:, rows]), _partial_rank_correlations(*independent)])

    count = values.shape[1]
    random = np.random.default_rng(seed)
    resampled = [of(rows) for rows in random.integers(count, size=(RESAMPLES, count))]
    return of(np.arange(count)), np.nanstd(resampled, axis=0, ddof=1)


def _sobol(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """SciPy's estimators take no gaps. Each gap gets a value that adds nothing to their sums."""
    kept, present = complete(values), ~np.isnan(values[:2])
    a, b = np.where(present, values[:2], values[:2][present].mean())
    crossed = np.where(kept, values[2:], a)
    # A copy of A stands for one more input, since SciPy fails on a single one.
    found = stats.sobol_indices(func={"f_A": a, "f_B": b, "f_AB": np.vstack([crossed, a])[:, None]}, n=len(a))
    weight = present.mean() / np.where(kept.any(axis=1), kept.mean(axis=1), np.nan)
    return found.first_order[:-1] * weight, found.total_order[:-1] * weight


def _partial_rank_correlations(inputs: np.ndarray, values: np.ndarray) -> np.ndarray:
    """All of them from one regression of the output's ranks on those of the inputs."""
    ranks = stats.rankdata(np.column_stack([inputs, values])[~np.isnan(values)], axis=0)
    covariance = np.cov(ranks, rowvar=False)
    variance, shared = covariance[-1, -1], covariance[-1, :-1]
    if variance == 0:
        return np.zeros(len(shared))
    precision = np.linalg.pinv(covariance[:-1, :-1], hermitian=True)
    slopes = precision @ shared
    residual = max(variance - shared @ slopes, _EXPLAINED * variance)
    return slopes / np.sqrt(slopes**2 + residual * precision.diagonal())
