"""How the model-independent code is compiled: once for all models, and free of the Python runtime."""

import sys
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba import types

from sweepkit._kernel.cache import Compiled, cache_folder, entry_points, source_digest
from sweepkit._kernel.memory import Struct, numba_type

F = TypeVar("F", bound=Callable[..., Any])

# No allocation and no exceptions. Of the fast-math flags only `contract`: the others remove checks for NaN.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_rewrites": True,
}


def compiled(function: F) -> F:
    """Mark a function that only other compiled functions call."""
    dispatcher = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    template_for = dispatcher.get_call_template
    # Numba would compile the function again for each constant that it is called with.
    dispatcher.get_call_template = lambda given, named: template_for(
        tuple(map(types.unliteral, given)), named
    )
    return cast(F, dispatcher)


def address_of(function: Callable[..., None], *arguments: type[Struct]) -> int:
    """Compile `function`, or load it from the cache, as a C function that takes pointers to structs."""

    def build(name: str) -> Compiled:
        _announce()
        native = numba.cfunc(types.void(*map(numba_type, arguments)), **_OPTIONS)(function)
        return native._library, {"entry": native.native_name}

    package = function.__module__.split(".")[1]
    content = f"{source_digest(package)} {[struct.dtype.itemsize for struct in arguments]}"
    return entry_points(function.__name__, content, build)["entry"]


@cache
def _announce() -> None:
    message = f"sweepkit: compiling for this CPU, which happens once and is kept in {cache_folder()}"
    print(message, file=sys.stderr, flush=True)
