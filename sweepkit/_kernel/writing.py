"""One LLVM function being written, and the model's expressions inside it."""

from collections.abc import Callable
from typing import Any

import sympy
from llvmlite import ir

from sweepkit._kernel.cache import code_generator
from sweepkit._kernel.expressions import Emitter
from sweepkit._kernel.values import DOUBLE, INT64, Value, constant, widened
from sweepkit._model.system import TIME, System

POINTER = DOUBLE.as_pointer()


class ModelModule:
    """The functions of one model. They share its constants: the parts that depend only on parameters."""

    def __init__(self, system: System, name: str) -> None:
        self.system = system
        self.module = code_generator()._create_empty_module(name)
        self.constants: dict[sympy.Basic, int] = {}


class Function:
    """Its numbers are all scalars, or all vectors of one width."""

    def __init__(self, owner: ModelModule, name: str, arguments: list[ir.Type], width: int | None) -> None:
        signature = ir.FunctionType(ir.VoidType(), arguments)
        self.function = ir.Function(owner.module, signature, f"{owner.module.name}_{name}")
        self.function.attributes.add("nounwind")
        self.function.attributes.alignstack = 64  # or a spilled vector would straddle two cache lines
        for argument in self.function.args:
            if argument.type == POINTER:
                argument.add_attribute("noalias")
        self.owner = owner
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.zero = constant(self.builder, widened(DOUBLE, width), 0)

    def at(self, base: Any, index: Any) -> Any:
        typed = self.builder.bitcast(base, self.zero.raw.type.as_pointer())
        return self.builder.gep(typed, [INT64(index) if isinstance(index, int) else index], inbounds=True)

    def load(self, base: Any, index: Any) -> Value:
        return Value(self.builder, self.builder.load(self.at(base, index), align=8))

    def store(self, base: Any, index: Any, value: Value) -> None:
        self.builder.store(value.raw, self.at(base, index), align=8)

    def emitter(self, y: list[Value], time: Value, load_constant: Callable[[int], Value]) -> Emitter:
        system, slots = self.owner.system, self.owner.constants
        known = dict(zip(system.states, y, strict=True)) | {TIME: time}
        populations = tuple(s for s, flag in zip(system.states, system.populations, strict=True) if flag)
        return Emitter(
            self.zero, known, lambda e: load_constant(slots.setdefault(e, len(slots))), populations
        )
