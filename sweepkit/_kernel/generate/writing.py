"""The LLVM functions of one model, and its expressions inside them."""

from collections.abc import Callable

import sympy
from llvmlite import ir

from sweepkit._kernel.generate.expressions import Emitter
from sweepkit._model.symbolic.system import TIME, System
from sweepkit._native.functions import Function, new_module
from sweepkit._native.values import Value


class ModelModule:
    """Its functions share the model's constants: the parts that depend only on parameters."""

    def __init__(self, system: System, name: str) -> None:
        self.system = system
        self.module = new_module(name)
        self.constants: dict[sympy.Basic, int] = {}


class ModelFunction(Function):
    def __init__(self, owner: ModelModule, name: str, arguments: list[ir.Type], width: int | None) -> None:
        super().__init__(owner.module, name, arguments, width)
        self.owner = owner

    def emitter(self, y: list[Value], time: Value, load_constant: Callable[[int], Value]) -> Emitter:
        system, slots = self.owner.system, self.owner.constants
        known = dict(zip(system.states, y, strict=True)) | {TIME: time}
        populations = tuple(s for s, flag in zip(system.states, system.populations, strict=True) if flag)
        return Emitter(
            self.zero, known, lambda e: load_constant(slots.setdefault(e, len(slots))), populations
        )
