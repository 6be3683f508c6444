"""What a function's style says beyond its equations: its own names for things, and likely slips."""

import sys
from collections.abc import Collection, Mapping, Sequence
from types import FrameType
from typing import Any

from sweepkit._errors import warn
from sweepkit._model.names import is_name
from sweepkit._model.tracing.namespace import is_library
from sweepkit._model.tracing.symbols import Symbolic
from sweepkit._model.tracing.terms import Term
from sweepkit._model.tracing.writing import terms_in

# A threshold this far below a state's start is there for the integrator's sake, not the ecology's.
_FLOOR = 1e-4


def noting(frames: list[FrameType], below: dict[str, Any]) -> type[Symbolic]:
    """Symbols that note the user's calls at their first operation, up to the module of `below`."""

    class Noting(Symbolic):
        def __init__(self, kind: str, text: str = "", operands: tuple[Any, ...] = ()) -> None:
            super().__init__(kind, text, operands)
            frame = sys._getframe(1) if operands and not frames else None
            while frame and frame.f_globals is not below:
                if not is_library(frame.f_globals.get("__name__")):
                    frames.insert(0, frame)
                frame = frame.f_back

    return Noting


def variables_of(frames: Sequence[FrameType]) -> dict[str, Any]:
    """Those of the call that unpacks the most, since a lambda or a decorator only passes things on."""
    return max((dict(frame.f_locals) for frame in frames), key=lambda each: len(_held(each)), default={})


def _held(variables: Mapping[str, Any]) -> dict[str, str]:
    """The state or parameter that each variable holds, after `x, y = z` and the like."""
    terms = {name: value for name, value in variables.items() if isinstance(value, Term)}
    return {name: term.text for name, term in terms.items() if term.kind == "name"}


def unpacked_names(
    variables: Mapping[str, Any], states: Collection[str], taken: Collection[str]
) -> list[str]:
    """The function's own names for the states, if it has one for each."""
    names: dict[str, str] = {}
    for name, held in _held(variables).items():
        if is_name(name) and not name.startswith("_") and name not in taken:
            names.setdefault(held, name)
    return [names[state] for state in states] if names.keys() >= set(states) else []


def warn_of_swaps(function: str, variables: Mapping[str, Any], **mappings: Collection[str]) -> None:
    """A mapping in another order than the function unpacks it gives a valid model with the wrong names."""
    held = _held(variables)
    for where, known in mappings.items():
        swapped = [name for name in known if held.get(name, name) != name]
        if swapped and {held[name] for name in swapped} == set(swapped):
            warn(
                f"what {function} calls {swapped[0]} is {held[swapped[0]]} in {where}; "
                f"list {where} in the order in which the function unpacks them"
            )


def warn_of_floors(function: str, rates: Sequence[Any], initial: Mapping[str, float]) -> None:
    """`y[y < 1e-9] = 0` stops a dying species at 1e-9, where it would count as a survivor."""
    for term in terms_in(rates):
        if term.kind == "compare" or (term.kind, term.text) == ("call", "max"):
            state, level = sorted(term.operands, key=lambda each: not isinstance(each, Term))
            if not isinstance(level, Term) and 0 < level <= _FLOOR * initial.get(state.text, 0):
                warn(
                    f"{function} treats {state.text} differently below {level:g}, so a dying species may "
                    "stop there and count as a survivor; remove that step, since sweepkit follows densities "
                    f"down to 0, or sweep with extinction_threshold={2 * level:g}"
                )
                return
