"""From a function rhs(t, y, ...) to the arguments of `Model`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import FrameType
from typing import Any

import numpy as np

from sweepkit._errors import SweepkitError
from sweepkit._model.elements import element_names
from sweepkit._model.names import brief, checked_name, listing
from sweepkit._model.symbolic.system import MAX_PARAMETERS, MAX_STATES
from sweepkit._model.tracing.calling import Call
from sweepkit._model.tracing.failures import explained, root_cause
from sweepkit._model.tracing.habits import noting, unpacked_names, variables_of, warn_of_floors, warn_of_swaps
from sweepkit._model.tracing.parameters import Group, from_elements, members, replaced
from sweepkit._model.tracing.symbols import NeedsFloat, NeedsTruth, symbolic
from sweepkit._model.tracing.terms import Term, Untraceable, number
from sweepkit._model.tracing.writing import formulas, terms_in


@dataclass(frozen=True)
class Trace:
    """One reading of a function."""

    call: Call
    given: Any  # the argument `initial`
    time_first: bool
    fixed: frozenset[str] = frozenset()  # whole numbers that count or index, and so are no parameters

    @cached_property
    def initial(self) -> dict[str, Any]:
        return _start(self.given, self.call.leading[self.time_first])

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        """Each number, vector and matrix among the parameters."""
        found: dict[str, np.ndarray] = {}

        def note(name: str, array: np.ndarray) -> None:
            if found.setdefault(name, array) is not array:
                raise SweepkitError(f"two parameters are called {name}; rename one")

        replaced(self.call.values, note)
        return found

    @cached_property
    def parameters(self) -> dict[str, float]:
        free = {name: array for name, array in self.arrays.items() if name not in self.fixed}
        if (count := sum(array.size for array in free.values())) > MAX_PARAMETERS:
            raise SweepkitError(
                f"the parameters hold {count:,} numbers and the limit is {MAX_PARAMETERS:,}; "
                "keep an array that you will not vary out of them, as a variable that the function uses"
            )
        return _elements(free)

    @cached_property
    def outcome(self) -> tuple[list[Any], dict[str, Any]]:
        """The rates, and the function's local variables as it left them."""
        frames: list[FrameType] = []
        symbol = partial(noting(frames, below=globals()), "name")
        state = symbolic(np.array([symbol(name) for name in self.initial]))
        rates = self._rates(symbol("t"), state, symbol, on_symbols=True)
        return [rate if isinstance(rate, Term) else number(rate) for rate in rates], variables_of(frames)

    def numbers(self, t: float, y: np.ndarray, parameters: Mapping[str, float]) -> list[Any]:
        return self._rates(t, y, parameters.__getitem__, on_symbols=False)

    def _rates(self, t: Any, y: np.ndarray, value_of: Any, *, on_symbols: bool) -> list[Any]:
        first, second = (t, y) if self.time_first else (y, t)
        result = self.call(first, second, from_elements(value_of, self.fixed), on_symbols=on_symbols)
        if result is None or isinstance(result, Mapping):
            raise Untraceable(f"it returns {brief(result)}; end it by returning a list or an array of rates")
        if len(rates := _flat(result)) != len(y):
            raise Untraceable(
                f"it returns {len(rates)} rate(s) for the {len(y)} state(s) in initial "
                f"({listing(self.initial)}); give one initial value for each rate"
            )
        return rates

    def failure(self) -> Exception | None:
        try:
            _ = self.outcome
        except Exception as error:
            return error
        return None

    def text(self) -> tuple[dict[str, str], dict[str, str]]:
        """The equations and the definitions."""
        rates, definitions = formulas(*self.outcome, [*self.initial, *self.parameters])
        return dict(zip(self.initial, rates, strict=True)), definitions


def trace(function: Any, initial: Any, parameters: Any, time_first: bool | None) -> Trace:
    call = Call.of(function, parameters)
    if time_first is None:
        time_first = call.time_first
    traced = Trace(call, initial, time_first is not False)
    if "t" in (*traced.initial, *traced.arrays):
        raise SweepkitError("t is time; give the state or the parameter another name")
    traced = _with_counts_fixed(traced)
    if time_first is None and not _uses_a_state(traced):
        swapped = _with_counts_fixed(Trace(call, initial, False))
        traced = swapped if _uses_a_state(swapped) else traced
    if error := traced.failure():
        raise explained(error, call.name, _what_to_check(traced)) from error
    taken = [*traced.parameters, *traced.arrays, "t"]
    if members(initial) is None and (names := unpacked_names(traced.outcome[1], traced.initial, taken)):
        traced = replace(traced, given=dict(zip(names, traced.initial.values(), strict=True)))
    rates, variables = traced.outcome
    warn_of_swaps(call.name, variables, initial=traced.initial, parameters=traced.parameters)
    warn_of_floors(call.name, rates, traced.initial)
    return traced


def _start(initial: Any, argument: str) -> dict[str, Any]:
    given = members(initial)
    try:
        arrays = {key: np.asarray(value) for key, value in (given or {argument: initial}).items()}
    except ValueError:
        arrays = {}
    count = sum(array.size for array in arrays.values())
    if not count or any(array.dtype.kind not in "iuf" for array in arrays.values()):
        raise SweepkitError(
            "initial must give the start in the order of y, as in {'prey': 0.5, 'predator': 0.2} or "
            f"[0.5, 0.2], not {brief(initial)}"
        )
    if count > MAX_STATES:
        raise SweepkitError(f"the model has {count} states and the limit is {MAX_STATES}; use fewer")
    return _elements({checked_name(key, "state"): array for key, array in arrays.items()})


def _elements(arrays: Mapping[str, np.ndarray]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, array in arrays.items():
        for element, value in zip(element_names(name, array.shape), array.ravel().tolist(), strict=True):
            if element in values:
                raise SweepkitError(f"{element} is a name and also an element of an array; rename one")
            values[element] = value
    return values


def _flat(result: Any) -> list[Any]:
    if isinstance(result, np.ndarray):
        result = result.tolist()
    return [each for part in result for each in _flat(part)] if isinstance(result, list | tuple) else [result]


def _with_counts_fixed(traced: Trace) -> Trace:
    """Keep as plain numbers the whole ones without which it fails, such as n in `range(n)` or `y[:n]`."""

    def fails_on_a_count(attempt: Trace) -> bool:
        error = attempt.failure()
        return error is not None and not isinstance(root_cause(error), NeedsFloat | NeedsTruth)

    whole = [name for name, array in traced.arrays.items() if array.dtype.kind in "iu"]
    if not whole or not fails_on_a_count(traced):
        return traced
    traced = replace(traced, fixed=frozenset(whole))
    for name in whole:
        if not fails_on_a_count(freer := replace(traced, fixed=traced.fixed - {name})):
            traced = freer
    return traced


def _uses_a_state(traced: Trace) -> bool:
    return not traced.failure() and any(term.text in traced.initial for term in terms_in(traced.outcome[0]))


def _what_to_check(traced: Trace) -> str:
    time, state = traced.call.leading[:: 1 if traced.time_first else -1]
    note = (
        f"check that {time} is time (tfirst= says so) and that {state} has {len(traced.initial)} element(s)"
    )
    groups = [name for name, value in traced.call.values.items() if isinstance(value, Group)]
    return note + "".join(f", that {name} is meant to hold all the parameters" for name in groups)
