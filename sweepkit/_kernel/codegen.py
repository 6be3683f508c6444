"""Compile a model's rates and derivatives: the only code that differs from one model to the next."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock
from sympy.core.relational import Relational

from sweepkit._errors import SweepkitError
from sweepkit._kernel.cache import Compiled, code_generator, entry_points
from sweepkit._kernel.expressions import Emitter
from sweepkit._kernel.layout import MAX_CONSTANTS, POINT, SLOTS, Equations
from sweepkit._kernel.slopes import Slopes
from sweepkit._kernel.values import DOUBLE, INT64, Value, constant, widened
from sweepkit._kernel.width import LANES
from sweepkit._model.system import MAX_STATES, TIME, System

_POINTER = DOUBLE.as_pointer()
_JUMPING = (Relational, sympy.sign, sympy.floor, sympy.Mod, sympy.atan2)
_KINKED = (sympy.Abs, sympy.Min, sympy.Max)


class _Function:
    """One function being written, whose numbers are all scalars or all vectors."""

    def __init__(self, module: ir.Module, name: str, arguments: list[ir.Type], width: int | None) -> None:
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), arguments), f"{module.name}_{name}")
        function.attributes.add("nounwind")
        for argument in function.args:
            if argument.type == _POINTER:
                argument.add_attribute("noalias")
        self.arguments = function.args
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.zero = constant(self.builder, widened(DOUBLE, width), 0)

    def at(self, base: Any, index: Any) -> Any:
        typed = self.builder.bitcast(base, self.zero.raw.type.as_pointer())
        return self.builder.gep(typed, [INT64(index) if isinstance(index, int) else index], inbounds=True)

    def load(self, base: Any, index: int) -> Value:
        return Value(self.builder, self.builder.load(self.at(base, index), align=8))

    def store(self, base: Any, index: int, value: Value) -> None:
        self.builder.store(value.raw, self.at(base, index), align=8)


class _Writer:
    def __init__(self, system: System, name: str) -> None:
        self.system = system
        self.module = code_generator()._create_empty_module(name)
        self.constants: dict[sympy.Basic, int] = {}
        self._in_lanes("rates", with_tangent=False)
        self._in_lanes("tangent", with_tangent=True)
        self._linearise()
        self._prepare()

    def _emitter(
        self, code: _Function, state: Callable[[int], Value], time: Value, constants: Any
    ) -> Emitter:
        def fixed(expression: sympy.Basic) -> Value:
            return code.load(constants, self.constants.setdefault(expression, len(self.constants)))

        system = self.system
        known = {symbol: state(i) for i, symbol in enumerate(system.states)} | {TIME: time}
        populations = tuple(s for s, flag in zip(system.states, system.populations, strict=True) if flag)
        return Emitter(code.zero, known, fixed, populations)

    def _in_lanes(self, name: str, with_tangent: bool) -> None:
        code = _Function(self.module, name, [_POINTER] * 3 + [INT64] * 2, LANES)
        work, constants, times, slot, first_row = code.arguments
        value = self._emitter(
            code, lambda i: code.load(work, i * SLOTS + POINT), code.load(times, 0), constants
        )
        value.share_divisions(self.system.rates)
        for i, rate in enumerate(self.system.rates):
            code.store(code.at(work, slot), i * SLOTS, value(rate))
        if with_tangent:
            rows = code.at(work, code.builder.mul(first_row, INT64(SLOTS)))
            direction = {s: code.load(rows, i * SLOTS + POINT) for i, s in enumerate(self.system.states)}
            slope = Slopes(value, direction)
            for i, rate in enumerate(self.system.rates):
                code.store(code.at(rows, slot), i * SLOTS, slope(rate))
        code.builder.ret_void()

    def _linearise(self) -> None:
        code = _Function(self.module, "linearise", [_POINTER, _POINTER, DOUBLE, _POINTER, _POINTER], None)
        y, constants, time, rates, jacobian = code.arguments
        value = self._emitter(code, lambda i: code.load(y, i), Value(code.builder, time), constants)
        for i, rate in enumerate(self.system.rates):
            code.store(rates, i, value(rate))
        for j, state in enumerate(self.system.states):
            slope = Slopes(value, {state: code.zero.like(1.0)})
            for i, rate in enumerate(self.system.rates):
                code.store(jacobian, i * MAX_STATES + j, slope(rate))
        code.builder.ret_void()

    def _prepare(self) -> None:
        if len(self.constants) > MAX_CONSTANTS:
            raise SweepkitError(
                f"The equations combine their parameters in {len(self.constants)} ways, and the limit "
                f"is {MAX_CONSTANTS}. Write parameters that you do not sweep as numbers."
            )
        code = _Function(self.module, "prepare", [_POINTER, INT64, _POINTER], None)
        table, first, constants = code.arguments
        parameters = code.at(table, first)
        value = Emitter(
            code.zero, {s: code.load(parameters, k) for k, s in enumerate(self.system.parameters)}
        )
        for expression, k in self.constants.items():
            code.store(constants, k, value(expression))
        code.builder.ret_void()


@global_compiler_lock
def build_library(system: System, name: str) -> Compiled:
    writer = _Writer(system, name)
    library = code_generator().create_library(name)
    library.enable_object_caching()
    library.add_ir_module(writer.module)
    library.finalize()
    entries = {entry: f"{name}_{entry}" for entry in ("prepare", "linearise", "rates", "tangent")}
    return library, entries | {"constants": len(writer.constants)}


@lru_cache(maxsize=256)
def compile_equations(system: System) -> np.ndarray:
    """The `Equations` struct of a model. Keep it alive for as long as compiled code holds its address."""
    content = sympy.srepr((system.rates, system.populations, len(system.parameters)), order="none")
    equations = Equations.allocate()
    for field, value in entry_points("model", content, lambda name: build_library(system, name)).items():
        equations[field] = value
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
