"""Output from compiled code, where Python's `print` cannot work."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def show(typing_context: Any, *numbers: Any) -> Any:
    """Print numbers on one line, through the C library."""
    packed = types.StarArgTuple.from_types([types.unliteral(kind) for kind in numbers])

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, raw: Any) -> Any:
        given = zip(cgutils.unpack_tuple(builder, raw[0]), packed, strict=True)
        doubles = [context.cast(builder, value, kind, types.float64) for value, kind in given]
        cgutils.printf(builder, " ".join(["%.9g"] * len(doubles)) + "\n", *doubles)
        return context.get_dummy_value()

    return types.none(packed), lower
