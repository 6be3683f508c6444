"""Copy a function with some of the names that it sees replaced. The user's own function is never changed.

NumPy lets a symbol take over most calls, but not `np.zeros(3)`, whose floats could not hold a rate, nor a
call on a list. So the copy sees a NumPy that mends those two, and a `max` and `min` that do not branch.
"""

import builtins
import copy
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial, reduce
from types import CellType, CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from sweepkit._model.tracing.symbols import has_symbols, symbolic, writable
from sweepkit._model.tracing.terms import Term

_LIBRARIES = {"numpy", "scipy", "pandas", "numba", "sweepkit", *sys.stdlib_module_names}
_CONVERTERS = (np.array, np.asarray, np.asanyarray, np.ascontiguousarray, np.fromiter)
_FILLERS = (np.full, np.full_like, np.zeros_like, np.ones_like, np.empty_like)
_MAKERS = (*_CONVERTERS, *_FILLERS, np.zeros, np.ones, np.empty, np.eye, np.identity, np.diag, np.copy)


def is_library(module: object) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


class _NumPy:
    """The module or one of its functions."""

    def __init__(self, original: Any) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        return _for_symbols(getattr(self._original, name))

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        function = self._original
        if function is np.fromiter:
            function, arguments, keywords = np.array, (list(arguments[0]),), {}
        if function in (*_CONVERTERS, *_FILLERS) and has_symbols([*arguments, *keywords.values()]):
            arguments, keywords = (
                arguments[: 1 if function in _CONVERTERS else 2],
                keywords | {"dtype": object},
            )
        result = function(*map(_as_array, arguments), **keywords)
        return writable(result) if function in _MAKERS else symbolic(result)


def _as_array(value: Any) -> Any:
    if isinstance(value, list | tuple) and has_symbols(value) and not any(map(np.iterable, value)):
        value = np.array(value, object)
    return symbolic(value)


def _extreme(python: Callable[..., Any], numpy: np.ufunc, *arguments: Any, **keywords: Any) -> Any:
    values = list(arguments[0] if len(arguments) == 1 else arguments)
    return reduce(numpy, values) if has_symbols(values) and not keywords else python(values, **keywords)


def dense(value: Any) -> Any:
    """SciPy's sparse matrices multiply only numbers."""
    return value.toarray() if type(value).__module__.startswith("scipy.sparse") else value


def _for_symbols(value: Any) -> Any:
    if value is builtins.max or value is builtins.min:
        return partial(_extreme, value, np.maximum if value is builtins.max else np.minimum)
    from_numpy = isinstance(value, np.ufunc) or getattr(value, "__module__", None) == "numpy"
    is_function = callable(value) and not isinstance(value, type | Term) and hasattr(value, "__name__")
    return _NumPy(value) if value is np or (is_function and from_numpy) else dense(value)


def _global_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


class Namespace:
    """Copies a function and the user's functions that it calls. `values` replace variables outside them."""

    def __init__(self, values: Mapping[str, Any], *, for_symbols: bool) -> None:
        self._values, self._for_symbols = values, for_symbols
        self._copies: dict[FunctionType, FunctionType] = {}
        self._home: dict[str, Any] | None = None
        self.variables: set[str] = set()  # those that could be replaced

    def copy(self, value: Any) -> Any:
        if type(value).__module__.startswith("numba."):
            value = getattr(value, "py_func", value)
        if isinstance(value, partial):
            return partial(self.copy(value.func), *value.args, **value.keywords)
        if isinstance(value, MethodType):
            return MethodType(self.copy(value.__func__), self._object(value.__self__))
        if isinstance(value, FunctionType) and not is_library(value.__globals__.get("__name__")):
            return self._copies.get(value) or self._function(value)
        return _for_symbols(value) if self._for_symbols else value

    def _function(self, function: FunctionType) -> FunctionType:
        code, outside = function.__code__, function.__globals__
        if self._home is None and not hasattr(function, "__wrapped__"):
            self._home = outside
        scope, cells = dict(outside), tuple(CellType() for _ in code.co_freevars)
        self._copies[function] = twin = FunctionType(code, scope, None, function.__defaults__, cells)
        twin.__kwdefaults__ = function.__kwdefaults__
        for name in _global_names(code):
            if name in outside:
                scope[name] = self._variable(name, outside[name], outside)
            elif name in ("max", "min"):
                scope[name] = self.copy(getattr(builtins, name))
        for name, cell, original in zip(code.co_freevars, cells, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # a variable that has no value yet
                cell.cell_contents = self._variable(name, original.cell_contents, outside)
        return twin

    def _object(self, original: Any) -> Any:
        """The `self` of a method, whose attributes count as variables."""
        if is_library(type(original).__module__) or not hasattr(original, "__dict__"):
            return original
        twin = copy.copy(original)
        for name in dir(original):
            value = inspect.getattr_static(original, name, None)
            if isinstance(value, FunctionType) and name not in vars(original):
                vars(twin)[name] = MethodType(self.copy(value), twin)
            elif not name.startswith("__") and not hasattr(value, "__get__"):
                vars(twin)[name] = self._variable(name, value, self._home)
        return twin

    def _variable(self, name: str, value: Any, outside: dict[str, Any] | None) -> Any:
        if outside is self._home:  # the same name in another file is another variable
            self.variables.add(name)
            if name in self._values:
                return self._values[name]
        return self.copy(value)
