"""Stand-ins for numbers and arrays, which record what NumPy is asked to do with them."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from sweepkit._model.tracing.terms import ELEMENTWISE, Term, Untraceable, where

_CHOICE = (
    "an `if`, `and`, `or` or `while` on a state, a parameter or t would follow one branch for every run; "
    "write np.where(condition, a, b), np.maximum or np.minimum, and join conditions with & and |"
)


class NeedsTruth(Untraceable):
    """Python asked whether a symbol is true."""


class NeedsFloat(Untraceable):
    """Python asked for a symbol's value."""


class Symbolic(Term, NDArrayOperatorsMixin):
    """One number that depends on the states, the parameters or time."""

    shape, ndim, size = (), 0, 1

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return _apply_ufunc(ufunc, method, inputs, **keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        return _apply_function(function, arguments, keywords)

    def __getattr__(self, name: str) -> Any:
        # On a plain array of objects, np.exp calls each element's .exp().
        if name in ELEMENTWISE:
            return lambda *others: ELEMENTWISE[name](self, *others)
        if name in ("item", "copy", "sum"):
            return lambda: self
        raise AttributeError(f"a number has no attribute {name!r}")

    def __bool__(self) -> NoReturn:
        raise NeedsTruth(_CHOICE)

    def __float__(self) -> NoReturn:
        raise NeedsFloat

    def __int__(self) -> NoReturn:
        raise NeedsFloat

    def __round__(self, digits: int | None = None) -> NoReturn:
        raise NeedsFloat

    def __format__(self, specification: str) -> str:
        return repr(self)  # so that a print in the function does no harm

    def __repr__(self) -> str:
        return self.text if self.kind == "name" else "<formula>"


class SymbolicArray(np.ndarray):
    """An array of objects: symbols, and plain numbers where it is constant."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return _apply_ufunc(ufunc, method, inputs, **keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        return _apply_function(function, arguments, keywords)

    def __getitem__(self, index: Any) -> Any:
        if has_symbols(index) and np.ndim(index):
            raise NeedsTruth("which elements this picks differs from run to run; write np.where(mask, a, b)")
        return super().__getitem__(index)

    def __setitem__(self, index: Any, value: Any) -> None:
        if has_symbols(index) and np.shape(index) == self.shape:  # y[y < 0] = 0
            index, value = ..., _where(index, value, self)
        elif isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        super().__setitem__(index, value)

    def __bool__(self) -> bool:
        if has_symbols(self):
            raise NeedsTruth(_CHOICE)
        return super().__bool__()

    def astype(self, dtype: Any, *arguments: Any, **keywords: Any) -> Any:
        ones_and_zeros = all(
            getattr(each, "kind", "") in ("compare", "and", "or", "not") for each in self.flat
        )
        return self.copy() if np.dtype(dtype).kind == "f" or ones_and_zeros else _plain(self).astype(dtype)


def has_symbols(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(has_symbols, np.asarray(value).flat))
    return any(map(has_symbols, value)) if isinstance(value, list | tuple) else isinstance(value, Term)


def symbolic(value: Any) -> Any:
    """A result in the form in which it goes back to the function: an array of objects keeps recording."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(SymbolicArray) if value.ndim else value.item()
    return type(value)(map(symbolic, value)) if type(value) in (list, tuple) else value


def writable(value: Any) -> Any:
    """A new array of floats as one that symbols can be written into."""
    is_floats = isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.ndim
    return symbolic(value.astype(object) if is_floats else value)


def _plain(value: Any) -> np.ndarray:
    """An array of objects on which NumPy does not call back."""
    return np.asarray(value).astype(object, copy=False)


def _constant(value: Any) -> Any:
    return np.array(value.tolist()) if isinstance(value, SymbolicArray) else value


def _apply_ufunc(
    ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], out: Any = (None,), **keywords: Any
) -> Any:
    mask = keywords.pop("where", True) if method == "__call__" else True
    if method == "at":
        _elementwise(ufunc).at(_plain(inputs[0]), inputs[1], *map(_plain, inputs[2:]))
        if not isinstance(inputs[0], SymbolicArray):
            raise NeedsFloat
        return None
    if not has_symbols(inputs):
        result = writable(getattr(ufunc, method)(*map(_constant, inputs), **keywords))
    else:
        keywords.pop("dtype", None)
        operation = ufunc if ufunc.signature else _elementwise(ufunc)  # matmul only adds and multiplies
        result = symbolic(getattr(operation, method)(*map(_plain, inputs), **keywords))
    if not isinstance(target := out[0], np.ndarray):  # `x += 1` on a number makes a new one
        return result
    target[...] = result if mask is True else _where(mask, result, target)
    return target


def _elementwise(ufunc: np.ufunc) -> np.ufunc:
    if (meaning := ELEMENTWISE.get(ufunc.__name__)) is None:
        raise Untraceable(f"{ufunc.__name__} is not supported; write it with elementary functions")

    def apply(*operands: Any) -> Any:
        return meaning(*operands) if has_symbols(operands) else np.asarray(ufunc(*operands)).item()

    return np.frompyfunc(apply, ufunc.nin, 1, identity=ufunc.identity if ufunc.__name__ == "add" else None)


def _where(*arguments: Any) -> Any:
    if len(arguments) != 3:
        raise NeedsTruth("which elements this picks differs from run to run; write np.where(mask, a, b)")
    return symbolic(np.frompyfunc(where, 3, 1)(*map(_plain, arguments)))


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(condition, choice, default)
    return default


def _interpolate(x: Any, xp: Any, fp: Any, period: Any = None) -> Any:
    """A sum of ramps, one between each two knots."""
    if period is not None:
        raise Untraceable("np.interp takes no period here; write np.interp(t % period, ...) over one period")
    pieces = zip(xp[:-1], xp[1:], fp[:-1], fp[1:], strict=True)
    return fp[0] + sum((np.clip(x, a, b) - a) * ((fb - fa) / (b - a)) for a, b, fa, fb in pieces)


_FUNCTIONS: dict[Any, Callable[..., Any]] = {np.where: _where, np.select: _select, np.interp: _interpolate}
_NEED_VALUES = (np.sort, np.argsort, np.argmax, np.argmin, np.median, np.piecewise, np.nonzero)
_ALGEBRA = (np.linalg.solve, np.linalg.inv, np.linalg.det, np.linalg.eig, np.linalg.eigvals, np.linalg.pinv)


def _apply_function(function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    if function in (*_FUNCTIONS, *_NEED_VALUES, *_ALGEBRA) and not has_symbols(
        [*arguments, *keywords.values()]
    ):
        return writable(function(*map(_constant, arguments), **keywords))
    if function in _FUNCTIONS:
        return _FUNCTIONS[function](*arguments, **keywords)
    if function is np.linalg.solve and not has_symbols(arguments[0]):
        return np.linalg.inv(_constant(arguments[0])) @ arguments[1]
    if function in (*_NEED_VALUES, *_ALGEBRA):
        raise Untraceable(f"{function.__name__} needs numbers; write it out with arithmetic and np.where")
    arguments = tuple(
        _plain(each).view(SymbolicArray) if isinstance(each, Term) else each for each in arguments
    )
    # NumPy's own code for the rest only moves elements about, or calls ufuncs.
    return symbolic(np.empty(0).__array_function__(function, (np.ndarray,), arguments, keywords))
