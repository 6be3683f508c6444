"""Write the function that gives a model's rates in every lane, from the slot POINT to a slot of choice."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from sweepkit._kernel.layout import POINT, SLOTS, Bank
from sweepkit._kernel.slopes import Slopes
from sweepkit._kernel.values import INT64, Value, where
from sweepkit._kernel.width import LANES
from sweepkit._kernel.writing import POINTER, Function, ModelModule


class _BankFunction(Function):
    """A function of (bank, first row of a tangent, slot). Its rows are the state's, and that tangent's."""

    def __init__(self, owner: ModelModule, name: str, with_tangent: bool) -> None:
        super().__init__(owner, name, [POINTER, INT64, INT64], LANES)
        bank, first_row, _ = self.function.args
        self._bytes = self.builder.bitcast(bank, ir.IntType(8).as_pointer())
        self.states = len(owner.system.states)
        blocks = [self.field("work")]
        if with_tangent:
            blocks.append(self.at(blocks[0], self.builder.mul(first_row, INT64(SLOTS))))
        self.rows = [self.at(block, i * SLOTS) for block in blocks for i in range(self.states)]

    def field(self, name: str) -> Any:
        return self.builder.gep(self._bytes, [INT64(Bank.fields[name][1])], inbounds=True)

    def rates(self, point: list[Value], time: Value) -> list[Value]:
        system = self.owner.system
        value = self.emitter(point[: self.states], time, self.field("constants"))
        value.share_divisions(system.rates)
        rates = list(map(value, system.rates))
        if len(point) > self.states:
            rates += map(
                Slopes(value, dict(zip(system.states, point[self.states :], strict=True))), system.rates
            )
        if not any(system.populations):
            return rates
        rates = self._if("any_dormant", rates, lambda r, rate: self._shifted(r, point, rate))
        return self._if("any_dead", rates, lambda r, rate: self._held(r, point, rate))

    def _shifted(self, row: int, point: list[Value], rate: Value) -> Value:
        """Without the growth that a dormant state's offset absorbs."""
        return (-self.load(self.field("shift"), row % self.states)).intrinsic("fmuladd", point[row], rate)

    def _held(self, row: int, point: list[Value], rate: Value) -> Value:
        """A dead population stays at 0, unless others feed it and no threshold has killed it."""
        i = row % self.states
        revivable = self.load(self.field("threshold"), i) <= 0.0
        held = (self.load(self.field("dead"), i) > 0.0) & ~(revivable & (point[i] > 0.0))
        return where(held, where(revivable & (rate > 0.0), rate, 0.0) if row == i else 0.0, rate)

    def _if(self, flag: str, rates: list[Value], change: Callable[[int, Value], Value]) -> list[Value]:
        """The rates, with those of populations changed if a flag of the bank is set."""
        builder, populations = self.builder, self.owner.system.populations
        before = builder.block
        with builder.if_then(cgutils.is_not_null(builder, builder.load(self.field(flag)))):
            changed = [
                change(r, rate) if populations[r % self.states] else rate for r, rate in enumerate(rates)
            ]
            inside = builder.block
        merged = []
        for plain, other in zip(rates, changed, strict=True):
            merged.append(Value(builder, builder.phi(plain.raw.type)))
            merged[-1].raw.add_incoming(plain.raw, before)
            merged[-1].raw.add_incoming(other.raw, inside)
        return merged


def write_rates(owner: ModelModule, name: str, with_tangent: bool) -> None:
    code = _BankFunction(owner, name, with_tangent)
    point, time = [code.load(row, POINT) for row in code.rows], code.load(code.field("stage_time"), 0)
    for row, rate in zip(code.rows, code.rates(point, time), strict=True):
        code.store(row, code.function.args[2], rate)
    code.builder.ret_void()
