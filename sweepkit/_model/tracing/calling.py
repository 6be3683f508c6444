"""Work out how a function takes its time, its state and its parameters, and call it that way."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from inspect import Parameter
from types import FunctionType
from typing import Any

import numpy as np

from sweepkit._errors import SweepkitError
from sweepkit._model.names import brief, closest, listing, suggestion
from sweepkit._model.tracing.namespace import Namespace
from sweepkit._model.tracing.parameters import Group, Replace, members, replaced

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
_TIMES = ("t", "_t", "t_", "time", "times", "_time", "_")  # the likeliest first


@dataclass(frozen=True)
class Call:
    function: Callable[..., Any]
    name: str
    leading: tuple[str, str]  # what it calls its first two arguments
    values: dict[str, Any]  # every parameter, in the form that it takes
    positional: tuple[str, ...]
    outside: tuple[str, ...]  # those that are variables of the script

    @classmethod
    def of(cls, function: Any, parameters: Any) -> "Call":
        name, leading, rest = _signature(function)
        if not isinstance(function, FunctionType | partial) and inspect.isfunction(type(function).__call__):
            function = function.__call__
        named = [each for each in rest if each.kind not in _VARIADIC]
        kinds = {each.kind for each in rest}
        given = _given(name, parameters, [each.name for each in named if each.kind in _POSITIONAL], kinds)
        if taken := [each for each in leading if each in given]:
            raise SweepkitError(
                f"{taken[0]} is in parameters, but the first two arguments of {name} are time and the state; "
                f"write {name}(t, y, ...), even if t is not used"
            )

        values = {each.name: given.get(each.name, each.default) for each in named}
        missing = [key for key, value in values.items() if value is Parameter.empty]
        others = {key: value for key, value in given.items() if key not in values}
        namespace = Namespace({}, for_symbols=False)
        namespace.copy(function)
        misspelt = len(missing) == len(others) == 1 and closest(missing[0], others)
        if len(missing) == 1 and len(others) == len(given) > 0 and not misspelt:
            values[missing.pop()], others = Group(others), {}
        outside = () if kinds & set(_VARIADIC) else tuple(key for key in others if key in namespace.variables)
        if not kinds & set(_VARIADIC) and (unknown := [key for key in others if key not in outside]):
            raise SweepkitError(
                f"{name} has no argument {unknown[0]!r}, and uses no variable of that name; "
                f"{suggestion(unknown[0], list(values), 'arguments after time and the state')}"
            )
        if missing:
            raise SweepkitError(
                f"{name} needs {listing(missing)}; give each a value, as in parameters={{{missing[0]!r}: 1}}"
            )
        positional = [each.name for each in named if each.kind in _POSITIONAL]
        positional += (
            list(others) if Parameter.VAR_POSITIONAL in kinds and not _by_name(parameters, kinds) else []
        )
        return cls(function, name, leading, values | others, tuple(positional), outside)

    @property
    def time_first(self) -> bool | None:
        """Whether the order is solve_ivp's or odeint's, if the names of the arguments say."""
        time = next((name for name in _TIMES if name in self.leading), None)
        return None if time is None else time == self.leading[0]

    def __call__(self, first: Any, second: Any, replace: Replace, *, on_symbols: bool) -> Any:
        values = replaced(self.values, replace)
        outside = {name: values.pop(name) for name in self.outside}
        positional = [values.pop(name) for name in self.positional]
        function = self.function
        if on_symbols or outside:
            function = Namespace(outside, for_symbols=on_symbols).copy(function)
        return function(first, second, *positional, **values)


def _signature(function: Any) -> tuple[str, tuple[str, str], list[Parameter]]:
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise SweepkitError(
            f"from_function takes a Python function rhs(t, y, ...), not {brief(function)}; "
            "for equations as text use sk.Model"
        ) from None
    name = getattr(getattr(function, "func", function), "__name__", "")
    name = name if name.isidentifier() else "the function"
    if len(arguments) < 2 or any(each.kind not in _POSITIONAL for each in arguments[:2]):
        raise SweepkitError(
            f"{name} must take time and the state first, as rhs(t, y, ...) or rhs(y, t, ...), "
            "even if t is not used"
        )
    return name, (arguments[0].name, arguments[1].name), arguments[2:]


def _by_name(parameters: Any, kinds: set[Any]) -> bool:
    return Parameter.VAR_KEYWORD in kinds and isinstance(parameters, Mapping)


def _given(name: str, parameters: Any, positional: list[str], kinds: set[Any]) -> dict[str, Any]:
    """`parameters` by name, from a mapping or from SciPy's `args`."""
    if parameters is None:
        return {}
    if (found := members(parameters)) is not None:
        if len(positional) == 1 and positional[0] not in found and not isinstance(parameters, Mapping):
            return {positional[0]: parameters}
        return {str(key): value for key, value in found.items()}
    is_sequence = isinstance(parameters, list | tuple) or np.ndim(parameters) > 0
    if len(positional) == 1 and Parameter.VAR_POSITIONAL not in kinds and is_sequence:
        is_args = isinstance(parameters, tuple) and len(parameters) == 1  # (p,), and not p itself
        return {positional[0]: parameters[0] if is_args else parameters}
    if not is_sequence:
        raise SweepkitError(
            f"parameters must map names to values, or be the tuple that SciPy takes as args, "
            f"not {brief(parameters)}"
        )
    extra = len(parameters) - len(positional)
    if extra > 0 and Parameter.VAR_POSITIONAL not in kinds:
        raise SweepkitError(
            f"{name} takes {len(positional)} argument(s) after time and the state, and parameters has "
            f"{len(parameters)}; give them by name, as in {{'r': 1, 'K': 2}}"
        )
    return dict(zip([*positional, *(f"args_{i}" for i in range(extra))], parameters, strict=False))
