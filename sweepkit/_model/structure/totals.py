"""Weighted sums of the states that the equations conserve, such as all the nitrogen in a closed lake."""

from collections import defaultdict
from functools import lru_cache
from itertools import product

import numpy as np
import sympy

from sweepkit._model.structure.probes import ROUNDING, every_branch, is_fixed, is_zero
from sweepkit._model.symbolic.numeric import evaluator
from sweepkit._model.symbolic.system import System

Weights = tuple[sympy.Expr, ...]  # one for each state, in the parameters

_NONZERO = 1e-7  # of the largest weight, with each rate scaled to 1
_MOST_TERMS = 2000  # in one product, when it is multiplied out


@lru_cache(maxsize=256)
def linear_totals(system: System) -> tuple[Weights, ...]:
    """A basis of the sums that are constant from every start, with no negative weight where that can be."""
    space, _ = _null_space(system, 0)
    chosen: list[np.ndarray] = []
    totals = []
    for row in (*positive_totals(system), *_echelon(space)):
        if np.linalg.matrix_rank([*chosen, row], _NONZERO) > len(chosen) and (
            weights := _weights(system, row)
        ):
            chosen.append(row)
            totals.append(weights)
    return tuple(totals)


@lru_cache(maxsize=256)
def positive_totals(system: System) -> tuple[np.ndarray, ...]:
    """For each state that is in one, a least total with no negative weight. Only the zeros mean anything."""
    space, _ = _null_space(system, 0)
    rows = _echelon(space)
    if len(rows) < 2 or (rows >= 0).all():
        return tuple(row for row in rows if (row >= 0).all())
    from scipy.optimize import linprog

    found = []
    for column in space.T:
        best = linprog(space.sum(axis=1), -space.T, np.zeros(space.shape[1]), [column], [1], (None, None))
        if best.success and abs(column).max() > _NONZERO:
            found.append(_tidied(best.x @ space))
    return tuple(found)


@lru_cache(maxsize=256)
def _null_space(system: System, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal rows that annihilate the rates, once these are divided by the scales returned."""
    count = 4 * len(system.states) + 60
    # Half of the points lie far apart, to reach both sides of any threshold.
    blocks = [evaluator(every_branch(system, (count,), decades, seed)) for decades in (0.5, 6.0)]
    near, far = (
        np.array([np.broadcast_to(value(rate), count) for rate in system.rates], float) for value in blocks
    )
    scales = np.array([np.median(abs(row[row * row > 0])) if (row * row > 0).any() else 1.0 for row in near])
    with np.errstate(all="ignore"):
        rates = np.hstack([near, far]).T / scales
        rates /= np.maximum(abs(rates).max(axis=1, keepdims=True), 1.0)
    rates = rates[np.isfinite(rates).all(axis=1)]
    if len(rates) < count // 2:
        return np.empty((0, len(scales))), scales
    _, sizes, directions = np.linalg.svd(rates, full_matrices=False)
    return directions[sizes <= ROUNDING * sizes[0]], scales


def _tidied(row: np.ndarray) -> np.ndarray:
    return np.where(abs(row) > _NONZERO * abs(row).max(), row, 0.0)


def _echelon(space: np.ndarray) -> np.ndarray:
    rows = space.copy()
    for k in range(len(rows)):
        pivot = abs(rows[k]).argmax()
        rows[k] /= rows[k, pivot]
        others = np.arange(len(rows)) != k
        rows[others] -= np.outer(rows[others, pivot], rows[k])
    return np.array([_tidied(row) for row in rows]).reshape(space.shape)


def _weights(system: System, row: np.ndarray) -> Weights | None:
    """The total over the states in `row`, as formulas that hold for other parameters too."""
    members = np.flatnonzero(row)
    weights = row[members] / _null_space(system, 0)[1][members]
    numbers = [sympy.nsimplify(w, rational=True, tolerance=ROUNDING * abs(w)) for w in weights / weights[0]]
    for attempt in (lambda: numbers, lambda: _solved(system, members)):
        found = dict(zip(members, attempt(), strict=False))
        total = tuple(found.get(i, sympy.S.Zero) for i in range(len(row)))
        if found and _is_conserved(system, total):
            return total
    return None


def _is_conserved(system: System, weights: Weights) -> bool:
    terms = [
        sympy.Mul(w, rate, evaluate=False) for w, rate in zip(weights, system.rates, strict=True) if w != 0
    ]
    return is_zero(evaluator(every_branch(system, (256,), decades=4, seed=7)), terms)


def _solved(system: System, members: np.ndarray) -> list[sympy.Expr]:
    """Weights that cancel the rates flow by flow, as a yield does between a resource and its consumer."""
    flows = [_flows(system, system.rates[i]) for i in members]
    kinds = dict.fromkeys(kind for each in flows for kind in each)
    matrix = sympy.Matrix([[each.get(kind, 0) for each in flows] for kind in kinds])
    basis = sympy.nsimplify(matrix, rational=True).nullspace(simplify=sympy.cancel)
    return [sympy.factor(w / basis[0][0]) for w in basis[0]] if len(basis) == 1 and basis[0][0] != 0 else []


def _flows(system: System, expression: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    """The expression multiplied out: each part that varies, with its coefficient."""
    if is_fixed(system, expression):
        return {sympy.S.One: expression}
    flows: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    parts = (
        [_flows(system, part).items() for part in expression.args]
        if expression.is_Add or expression.is_Mul
        else []
    )
    if expression.is_Add:
        for kind, coefficient in (item for part in parts for item in part):
            flows[kind] += coefficient
    elif expression.is_Mul and np.prod([float(len(part)) for part in parts]) <= _MOST_TERMS:
        for choice in product(*parts):
            kinds, coefficients = zip(*choice, strict=True)
            flows[sympy.Mul(*kinds)] += sympy.Mul(*coefficients)
    else:
        flows[expression] = sympy.S.One
    return flows
