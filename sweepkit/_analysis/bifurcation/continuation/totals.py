"""Hold conserved totals at the start's values, so that equilibria and cycles are isolated."""

from dataclasses import replace

import numpy as np
import sympy
from scipy.linalg import orth

from sweepkit._analysis import symbolic
from sweepkit._analysis.bifurcation.continuation.family import Family, Totals
from sweepkit._analysis.field import Field, field_of
from sweepkit._analysis.problem import Problem
from sweepkit._analysis.rest.faces import conservation_laws
from sweepkit._kernel.forcing import forcing_period
from sweepkit._model.structure.bystanders import counters
from sweepkit._model.structure.endings import lasting_rates, require_ending
from sweepkit._model.structure.totals import linear_totals


def family_of(problem: Problem, box: dict[str, tuple[float, float]], scale: np.ndarray) -> Family:
    """The model over the box, with a pull toward its totals that changes nothing where they hold."""
    varied = tuple(list(problem.model.parameters).index(name) for name in box)
    low, high = np.array(list(box.values()), float).T
    field = _lasting(problem.field)
    family = Family(field, problem.p, varied, low, high, scale)
    samples = family.at(low + (high - low) * np.random.default_rng(0).random((8, len(low))))
    require_ending(problem.field.system, samples)
    family = replace(family, forced=bool(forcing_period(field.system, samples[:1])[0]))
    weights = _weights(field, samples, scale)
    if not weights.rows:
        return family
    system = field.system
    jacobian = np.nan_to_num(field.jacobian(scale, samples[0]), posinf=0, neginf=0)
    speed = float(np.sqrt(abs(jacobian * jacobian.T).sum())) or 1.0
    excess = weights @ (sympy.Matrix(system.states) - sympy.Matrix(problem.start))
    pulls = speed * sympy.diag(*scale.tolist()) @ weights.T @ excess
    # In proportion to each density, so that every face stays invariant.
    sizes = np.where(field.populations, np.array(system.states), scale)
    rates = tuple(rate - size * pull for rate, size, pull in zip(system.rates, sizes, pulls, strict=True))
    totals = Totals(weights.rows, symbolic.evaluator([system.parameters], list(weights)), problem.start)
    return replace(family, field=field_of(replace(system, rates=rates)), totals=totals)


def _lasting(field: Field) -> Field:
    """Once every input has ended. A count of cases never rests, so it is held at its start like a total."""
    system = field.system
    if system.breaks:
        system = replace(system, rates=tuple(lasting_rates(system, {})), breaks=())
    idle = np.array([state in counters(system) for state in system.states])
    rates = tuple(sympy.S.Zero if flag else rate for flag, rate in zip(idle, system.rates, strict=True))
    return field_of(replace(system, rates=rates, populations=tuple((field.populations & ~idle).tolist())))


def _weights(field: Field, samples: np.ndarray, scale: np.ndarray) -> sympy.Matrix:
    """A row for each total, of length about 1 with the states in their typical sizes.

    The equations show the totals whose weights are parameters. Numbers show those that hold only at the
    parameters given, as when a death rate is 0.
    """
    laws, exact = conservation_laws(field, scale, samples, scale), linear_totals(field.system)
    if len(exact) > len(laws):
        values = [symbolic.evaluator([field.system.parameters], row)(samples[0]) for row in exact]
        return sympy.diag(*(1 / np.linalg.norm(values * scale, axis=1)).tolist()) @ sympy.Matrix(exact)
    if not len(laws):
        return sympy.Matrix()
    shares = orth((laws * scale / np.linalg.norm(laws * scale, axis=1, keepdims=True)).T).T
    return sympy.Matrix(np.where(abs(shares) < 1e-11, 0.0, shares) / scale)
