"""The eigenvalues of an equilibrium, who can invade it, and its stability in words."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from sweepkit._analysis.field import Field
from sweepkit._analysis.rest.roots import Root

_NEUTRAL = 1e-11


@dataclass(frozen=True)
class Stability:
    words: str
    stable: bool
    attracts_within_face: bool
    eigenvalues: np.ndarray
    invasion_rates: np.ndarray  # 0 for the present states
    # The same, but g in place of the 0 of a state with z' = z**2 g: what decides whether it grows.
    growth: np.ndarray


def stability_of(field: Field, root: Root, p: np.ndarray) -> Stability:
    present = root.present
    jacobian = field.jacobian(root.y, p)
    inside = _eigenvalues_within_face(field, root, p)
    outside, rates, growth = _invasion(field, root, p, jacobian)
    eigenvalues = np.concatenate([inside, outside])
    eigenvalues = eigenvalues[np.lexsort((-eigenvalues.imag, -eigenvalues.real))]
    attracts = bool((inside.real < 0).all())
    stable = attracts and bool((growth[~present] < 0).all())
    return Stability(_words(root, eigenvalues), stable, attracts, eigenvalues, rates, growth)


def _words(root: Root, eigenvalues: np.ndarray) -> str:
    if root.dimension:
        return "line of equilibria" if root.dimension == 1 else "surface of equilibria"
    if not np.isfinite(eigenvalues).all():
        return "singular"
    if (eigenvalues.real == 0).any():
        return "non-hyperbolic"
    # A repeated real eigenvalue comes out with an imaginary part of about the root of the rounding error.
    turns = (abs(eigenvalues.imag) > 1e-6 * abs(eigenvalues)).any()
    if eigenvalues[0].real > 0 > eigenvalues[-1].real:
        return "saddle focus" if turns else "saddle"
    return f"{'stable' if eigenvalues[0].real < 0 else 'unstable'} {'focus' if turns else 'node'}"


def _eigenvalues_within_face(field: Field, root: Root, p: np.ndarray) -> np.ndarray:
    # The reduced rates are 0 here. Leaving them out keeps a rare population's small eigenvalue accurate.
    with np.errstate(all="ignore"):
        jacobian = (root.y**field.orders)[:, None] * field.reduced_jacobian(root.y, p)
    values = _eigenvalues(jacobian[np.ix_(root.present, root.present)])
    if root.singular:
        values[np.argsort(abs(values))[: max(root.dimension, 1)]] = 0.0
        values[abs(values) < 1e-14 * abs(values).max()] = 0.0
    return np.where(abs(values.real) < _NEUTRAL * abs(values.imag), 1j * values.imag, values)


def _invasion(
    field: Field, root: Root, p: np.ndarray, jacobian: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Absent states that feed one another invade as a group, at the leading eigenvalue of their block."""
    reduced, size = field.reduced_with_size(root.y, p)
    factored = ~root.present & (field.orders > 0)
    neutral = np.isfinite(reduced) & (abs(reduced) <= _NEUTRAL * size)
    growth = np.where(factored & ~neutral, reduced, 0.0)
    # Constant harvesting holds a population at 0, however it would grow.
    harvested = ~root.present & (field.rates(root.y, p) < 0)
    growth[harvested] = -np.inf
    rates = np.where(field.orders > 1, 0.0, growth)
    eigenvalues = [rates[factored | harvested].astype(complex)]
    staged = np.flatnonzero(~root.present & ~factored & ~harvested)
    count, groups = connected_components(jacobian[np.ix_(staged, staged)] != 0, connection="strong")
    for group in range(count):
        members = staged[groups == group]
        block = jacobian[np.ix_(members, members)]
        values = _eigenvalues(block)
        if np.isfinite(block).all():
            values[abs(values) <= _NEUTRAL * abs(np.diag(block)).max()] = 0.0
        growth[members] = rates[members] = values.real.max()
        eigenvalues.append(values)
    return np.concatenate(eigenvalues), rates, growth


def _eigenvalues(matrix: np.ndarray) -> np.ndarray:
    if len(matrix) == 1:
        return matrix[0].astype(complex)
    if not np.isfinite(matrix).all():
        return np.full(len(matrix), np.nan, complex)
    return np.linalg.eigvals(matrix).astype(complex)
