"""Give an attractor the same identity at neighbouring parameter values."""

import numpy as np

from sweepkit._analysis.grouping import Signatures
from sweepkit._verdict.regimes import EQUILIBRIA, Regime

# An equilibrium and an oscillation are one attractor only if this close, as they are near a Hopf point.
_ACROSS_HOPF = 0.5
_OTHER_REGIME = 0.05


def identify(found: Signatures, shape: tuple[int, ...], scale: np.ndarray) -> np.ndarray:
    """Identities for found[point, slot], or -1 for an empty slot. Points are a grid of this shape, flattened.

    Each row of the grid is matched to what was last seen in the same column, so an attractor that the starts
    miss at a few points keeps its identity. The rest is matched along the row, or is new.
    """
    width = shape[-1] if shape else 1
    features = _features(found, scale)
    identities = np.full(found.regime.shape, -1, np.int32)
    latest = np.zeros((1, 0, features.shape[-1]))
    memories = [np.zeros((width, 0, features.shape[-1]))] * max(len(shape) - 1, 1)
    for number, index in enumerate(np.ndindex(*shape[:-1])):
        axis = max((axis for axis, position in enumerate(index) if position), default=0)
        row, marks = features[number * width :][:width], identities[number * width :][:width]
        _match(row, marks, memories[axis])
        present = ~np.isnan(row[..., 0])
        for column in np.flatnonzero((present & (marks < 0)).any(axis=1)):
            if column:
                _remember(latest, row[[column - 1]], marks[[column - 1]])
            _match(row[[column]], marks[column : column + 1], latest)
            new = present[column] & (marks[column] < 0)
            marks[column, new] = latest.shape[1] + np.arange(new.sum())
            latest = _widened(latest, latest.shape[1] + new.sum())
            _remember(latest, row[[column]], marks[[column]])
        memory = _widened(memories[axis], latest.shape[1])
        _remember(memory, row, marks)
        memories[axis:] = [memory] * (len(memories) - axis)
    return identities


def _features(found: Signatures, scale: np.ndarray) -> np.ndarray:
    """The survivors as one number, whether at rest, the regime, and then the extent; NaN in an empty slot."""
    survivors = found.survives @ 2.0 ** np.arange(found.survives.shape[-1])
    extent = np.nan_to_num(np.arcsinh(found.extent / scale)).reshape(*survivors.shape, -1)
    labels = np.stack([survivors, np.isin(found.regime, EQUILIBRIA), found.regime], axis=-1)
    return np.where(
        (found.regime != Regime.PENDING)[..., None], np.concatenate([labels, extent], axis=-1), np.nan
    )


def _match(row: np.ndarray, marks: np.ndarray, memory: np.ndarray) -> None:
    """Fill in the missing marks of each column from its memory, the closest pairs first."""
    if not memory.shape[1]:
        return
    differs = abs(row[:, :, None] - memory[:, None])
    distance = differs[..., 3:].max(axis=-1)
    allowed = (differs[..., 0] == 0) & ((differs[..., 1] == 0) | (distance < _ACROSS_HOPF))
    cost = np.where(
        allowed & (marks < 0)[..., None], distance + _OTHER_REGIME * (differs[..., 2] > 0), np.inf
    )
    columns, slots = np.nonzero((marks >= 0) & (marks < memory.shape[1]))
    cost[columns, :, marks[columns, slots]] = np.inf
    while len(columns := np.flatnonzero(np.isfinite(cost).any(axis=(1, 2)))):
        slots, identities = np.divmod(cost[columns].reshape(len(columns), -1).argmin(axis=1), cost.shape[2])
        marks[columns, slots] = identities
        cost[columns, slots] = cost[columns, :, identities] = np.inf


def _remember(memory: np.ndarray, row: np.ndarray, marks: np.ndarray) -> None:
    columns, slots = np.nonzero(marks >= 0)
    memory[columns, marks[columns, slots]] = row[columns, slots]


def _widened(memory: np.ndarray, count: int) -> np.ndarray:
    return np.pad(memory, ((0, 0), (0, count - memory.shape[1]), (0, 0)), constant_values=np.nan)
