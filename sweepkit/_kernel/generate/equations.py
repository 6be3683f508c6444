"""Compile a model into the struct `Equations`."""

from functools import lru_cache, partial

import numpy as np
import sympy
from sympy.core.relational import Relational

from sweepkit._errors import SweepkitError
from sweepkit._kernel.generate.expressions import Emitter
from sweepkit._kernel.generate.lane_rates import write_rates
from sweepkit._kernel.generate.slopes import Slopes
from sweepkit._kernel.generate.writing import ModelFunction, ModelModule
from sweepkit._kernel.layout import MAX_CONSTANTS, Equations
from sweepkit._model.symbolic.system import TIME, System
from sweepkit._native.arrays import CAPACITY
from sweepkit._native.cache import Compiled, entry_points
from sweepkit._native.functions import POINTER, assemble
from sweepkit._native.values import DOUBLE, INT64, Value

_LANE_ENTRIES = {"rates": False, "tangent_rates": True}  # whether each takes the tangents
_ENTRIES = ("prepare", "linearise", *_LANE_ENTRIES)
_JUMPING = (Relational, sympy.sign, sympy.floor, sympy.Mod, sympy.atan2)
_KINKED = (sympy.Abs, sympy.Min, sympy.Max)


def _write_linearise(owner: ModelModule) -> None:
    system = owner.system
    code = ModelFunction(owner, "linearise", [POINTER, POINTER, DOUBLE, POINTER, POINTER], None)
    y, constants, time, rates, jacobian = code.function.args
    value = code.emitter(
        [code.load(y, i) for i in range(len(system.states))],
        Value(code.builder, time),
        partial(code.load, constants),
    )
    for i, rate in enumerate(system.rates):
        code.store(rates, i, value(rate))
    for j, state in enumerate(system.states):
        slope = Slopes(value, {state: code.zero.like(1.0)})
        for i, rate in enumerate(system.rates):
            code.store(jacobian, i * CAPACITY + j, slope(rate))
    code.builder.ret_void()


def _write_prepare(owner: ModelModule) -> None:
    if len(owner.constants) > MAX_CONSTANTS:
        raise SweepkitError(
            f"The equations combine their parameters in {len(owner.constants)} ways, and the limit "
            f"is {MAX_CONSTANTS}. Write parameters that you do not sweep as numbers."
        )
    code = ModelFunction(owner, "prepare", [POINTER, INT64, POINTER], None)
    table, first, constants = code.function.args
    parameters = code.at(table, first)
    value = Emitter(code.zero, {s: code.load(parameters, k) for k, s in enumerate(owner.system.parameters)})
    for expression, k in owner.constants.items():
        code.store(constants, k, value(expression))
    code.builder.ret_void()


def build_library(system: System, name: str) -> Compiled:
    owner = ModelModule(system, name)
    widths = {
        f"{entry}_width": write_rates(owner, entry, tangents) for entry, tangents in _LANE_ENTRIES.items()
    }
    _write_linearise(owner)
    _write_prepare(owner)
    symbols = {entry: f"{name}_{entry}" for entry in _ENTRIES}
    return assemble(owner.module), {**symbols, **widths, "constants": len(owner.constants)}


@lru_cache(maxsize=256)
def compile_equations(system: System) -> np.ndarray:
    """The `Equations` struct of a model. Keep it alive for as long as compiled code holds its address."""
    content = sympy.srepr((system.rates, system.populations, len(system.parameters)), order="none")
    equations = Equations.allocate()
    found = entry_points("model", content, lambda name: build_library(system, name))
    for field in ("prepare", "linearise", "constants"):
        equations[field] = found[field]
    for entry in _LANE_ENTRIES:
        equations[entry] = found[entry], found[f"{entry}_width"]
    equations["states"] = len(system.states)
    equations["parameters"] = len(system.parameters)
    equations["population"][: len(system.states)] = system.populations
    equations["timed"] = system.depends_on_time
    equations["pulsed"] = any(map(_may_pulse, system.rates))
    equations["jumps"] = _bends(system, _JUMPING)
    equations["smooth"] = not _bends(system, _JUMPING + _KINKED)
    return equations


def _may_pulse(expression: sympy.Basic) -> bool:
    if not expression.has(TIME):
        return False
    if isinstance(expression, (sympy.sin, sympy.cos)):
        return not expression.args[0].is_polynomial(TIME)
    return not (expression.is_Add or expression.is_Mul) or any(map(_may_pulse, expression.args))


def _bends(system: System, kinds: tuple[type, ...]) -> bool:
    return any(part.has(*system.states) for rate in system.rates for part in rate.atoms(*kinds))
