"""Say on which line a function could not be traced, and how to write that line."""

import linecache
import math
import os
import re
import traceback
from types import FrameType

import numpy as np

from sweepkit._errors import SweepkitError
from sweepkit._model.names import brief
from sweepkit._model.tracing.namespace import is_library
from sweepkit._model.tracing.symbols import NeedsFloat
from sweepkit._model.tracing.terms import Untraceable

_FOR_MATH = {
    **{name: f"np.{name}" for name in dir(math) if callable(getattr(np, name, None))},
    **{f"a{name}": f"np.arc{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    **{name: f"scipy.special.{name}" for name in ("erf", "erfc")},
    **{"pow": "np.power", "fsum": "np.sum"},
}


def root_cause(error: BaseException) -> BaseException:
    """NumPy reports some of a symbol's refusals as the cause of an error of its own."""
    cause = error.__cause__ or error.__context__
    return cause if isinstance(cause, Untraceable) else error


def explained(error: Exception, function: str, note: str = "") -> SweepkitError:
    frames = traceback.walk_tb(error.__traceback__)
    own = [(frame, line) for frame, line in frames if not is_library(frame.f_globals.get("__name__"))]
    place, text, frame = function, "", None
    if own:
        frame, line = own[-1]
        text = linecache.getline(frame.f_code.co_filename, line, frame.f_globals).strip()
        place = f"{function}, line {line} of {os.path.basename(frame.f_code.co_filename)}"
        place += f", {brief(text, 120)}" if text else ""
    cause = root_cause(error)
    if isinstance(cause, NeedsFloat):
        problem = _without_floats(text, frame)
    elif isinstance(cause, Untraceable):
        problem = str(cause)
    else:
        problem = (
            f"called on symbols, it raised {type(error).__name__} ({' '.join(str(error).split())[:200]}); "
            f"{note}, and that it uses only arithmetic and NumPy's elementary functions"
        )
    return SweepkitError(f"cannot trace {place}: {problem}")


def _without_floats(text: str, frame: FrameType | None) -> str:
    scope = frame.f_globals if frame else {}
    for owner, name in re.findall(r"(?:(\w+)\.)?(\w+)\s*\(", text):
        called = (
            getattr(scope.get(owner, math if owner == "math" else None), name, None)
            if owner
            else scope.get(name)
        )
        if getattr(called, "__module__", None) == "math":
            instead = _FOR_MATH.get(name := getattr(called, "__name__", name), "it with NumPy's functions")
            return f"math.{name} takes only plain numbers; write {instead}"
        if name in ("float", "float64"):
            return f"{name}() takes only plain numbers; leave it out"
        if name in ("int", "round"):
            return f"{name}() takes only plain numbers; write np.floor, or np.where to choose between values"
    return (
        "this needs a plain number; write np.exp for math.exp and so on, leave out float(), and store rates "
        "in a list or in an array made in the function by np.zeros_like(y)"
    )
