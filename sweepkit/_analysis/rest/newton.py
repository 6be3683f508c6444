"""The equations of an equilibrium on a face, linearised and solved for many points at once."""

from typing import NamedTuple

import numpy as np

from sweepkit._analysis.field import Field

# A residual this small, relative to the terms that cancel in it, is rounding error.
ROUNDING = 2e-14


class Linearised(NamedTuple):
    """The reduced rates of the present states. Rows and columns of the absent ones are 0."""

    residual: np.ndarray
    jacobian: np.ndarray
    size: np.ndarray

    @property
    def error(self) -> np.ndarray:
        """The largest relative residual, which no choice of units changes; NaN where undefined."""
        with np.errstate(all="ignore"):
            return np.where(self.residual == 0, 0.0, abs(self.residual) / self.size).max(axis=-1)

    def take(self, rows: np.ndarray) -> "Linearised":
        return Linearised(*(part[rows] for part in self))


def linearise(field: Field, y: np.ndarray, p: np.ndarray, present: np.ndarray) -> Linearised:
    residual, size = field.reduced_with_size(y, p)
    jacobian = np.where(present[..., :, None] & present[..., None, :], field.reduced_jacobian(y, p), 0.0)
    with np.errstate(all="ignore"):
        size = size + np.einsum("...ij,...j->...i", abs(jacobian), abs(y))
    residual = np.where(present, np.where(np.isfinite(size), residual, np.nan), 0.0)
    return Linearised(residual, jacobian, np.where(present, size, 0.0))


def per_capita(field: Field, y: np.ndarray, at: Linearised) -> np.ndarray:
    """The Jacobian for Newton's method on rate / y, where the rate has no factor y of its own.

    Stages that vanish together then no longer attract the iteration to the root where they are absent.
    """
    with np.errstate(all="ignore"):
        shift = np.where(field.populations & (field.orders == 0) & (y != 0), at.residual / y, 0.0)
    jacobian = at.jacobian.copy()
    np.einsum("...ii->...i", jacobian)[...] -= shift
    return jacobian


def solve(
    matrix: np.ndarray,
    target: np.ndarray,
    present: np.ndarray,
    scale: np.ndarray,
    laws: np.ndarray | None = None,
    drift: np.ndarray | None = None,
) -> np.ndarray:
    """A step of the present states: by least squares if singular, NaN if undefined.

    It keeps the totals `laws @ y`, or brings them back to what they were before y moved by `drift`.
    """
    count = matrix.shape[-1]
    if laws is not None and len(laws):
        matrix = np.concatenate([matrix, np.broadcast_to(laws, (len(matrix), *laws.shape))], axis=1)
        target = np.hstack([target, np.zeros((len(target), len(laws))) if drift is None else -drift @ laws.T])
    with np.errstate(all="ignore"):
        matrix = matrix * (scale * present)[:, None, :]
        rows = _or_one(abs(matrix).max(axis=2))
        matrix, target = matrix / rows[:, :, None], target / rows
        columns = _or_one(abs(matrix).max(axis=1))
        matrix /= columns[:, None, :]
        np.einsum("...ii->...i", matrix[:, :count])[...] += ~present
        defined = np.isfinite(matrix).all(axis=(1, 2)) & np.isfinite(target).all(axis=1)
        regular = np.zeros_like(defined)
        step = np.full((len(matrix), count), np.nan)
        if matrix.shape[1] == count:
            regular[defined] = abs(np.linalg.det(matrix[defined])) > 1e-13
            step[regular] = np.linalg.solve(matrix[regular], target[regular, :, None])[..., 0]
        if (singular := defined & ~regular).any():
            inverse = np.linalg.pinv(matrix[singular], rcond=1e-14)
            step[singular] = (inverse @ target[singular, :, None])[..., 0]
        return np.where(present, step * scale / columns, 0.0)


def polish(
    field: Field,
    y: np.ndarray,
    p: np.ndarray,
    present: np.ndarray,
    scale: np.ndarray,
    laws: np.ndarray | None = None,
    iterations: int = 8,
) -> np.ndarray:
    """Newton's method from points that are already close; NaN where it does not converge."""
    y = start = np.where(present, y, 0.0)
    p, present, scale = (np.broadcast_to(part, (len(y), part.shape[-1])) for part in (p, present, scale))
    roots = np.full_like(y, np.nan)
    rows = np.arange(len(y))
    for _ in range(iterations + 1):
        at = linearise(field, y, p[rows], present[rows])
        error = at.error
        roots[rows[error <= ROUNDING]] = y[error <= ROUNDING]
        going = error > ROUNDING
        rows, y = rows[going], y[going]
        if not len(rows):
            break
        at = at.take(going)
        matrix = per_capita(field, y, at)
        y = y + solve(matrix, -at.residual, present[rows], scale[rows], laws, y - start[rows])
        # A root at exactly 0 has no terms to be relative to, so it has to be reached.
        y[~field.populations & (abs(y) < 1e-15 * scale[rows])] = 0.0
    return roots


def _or_one(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, 1.0)
