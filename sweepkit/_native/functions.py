"""Write LLVM functions by hand, and turn a module of them into machine code."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock

from sweepkit._native.cache import code_generator
from sweepkit._native.values import DOUBLE, INT64, Value, constant, widened

POINTER = DOUBLE.as_pointer()

Change = Callable[[list[Value]], list[Value]]


def new_module(name: str) -> ir.Module:
    return code_generator()._create_empty_module(name)


@global_compiler_lock
def assemble(module: ir.Module) -> Any:
    """A library that the cache can keep."""
    library = code_generator().create_library(module.name)
    library.enable_object_caching()
    library.add_ir_module(module)
    library.finalize()
    return library


class Function:
    """Its numbers are all scalars, or all vectors of one width."""

    def __init__(self, module: ir.Module, name: str, arguments: list[ir.Type], width: int | None) -> None:
        signature = ir.FunctionType(ir.VoidType(), arguments)
        self.function = ir.Function(module, signature, f"{module.name}_{name}")
        self.function.attributes.add("nounwind")
        self.function.attributes.alignstack = 64  # or a spilled vector would straddle two cache lines
        for argument in self.function.args:
            if argument.type == POINTER:
                argument.add_attribute("noalias")
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.zero = constant(self.builder, widened(DOUBLE, width), 0)

    def at(self, base: Any, index: Any) -> Any:
        typed = self.builder.bitcast(base, self.zero.raw.type.as_pointer())
        return self.builder.gep(typed, [INT64(index) if isinstance(index, int) else index], inbounds=True)

    def load(self, base: Any, index: Any) -> Value:
        return Value(self.builder, self.builder.load(self.at(base, index), align=8))

    def store(self, base: Any, index: Any, value: Value) -> None:
        self.builder.store(value.raw, self.at(base, index), align=8)

    def changed_if(self, flag: Any, values: list[Value], change: Change) -> list[Value]:
        """A branch, so that the change costs nothing while the flag is 0."""
        builder = self.builder
        before = builder.block
        with builder.if_then(cgutils.is_not_null(builder, flag)):
            changed, inside = change(values), builder.block
        merged = []
        for plain, other in zip(values, changed, strict=True):
            merged.append(Value(builder, builder.phi(plain.raw.type)))
            merged[-1].raw.add_incoming(plain.raw, before)
            merged[-1].raw.add_incoming(other.raw, inside)
        return merged

    @contextmanager
    def count_to(self, last: Any) -> Iterator[Any]:
        """A loop from 1, which runs at least once."""
        builder = self.builder
        before, body = builder.block, builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        index = builder.phi(INT64)
        index.add_incoming(INT64(1), before)
        yield index
        following, after = builder.add(index, INT64(1)), builder.append_basic_block()
        index.add_incoming(following, builder.block)
        builder.cbranch(builder.icmp_signed("<", index, last), body, after)
        builder.position_at_end(after)
