"""Helpers for the tests of models."""

import pytest

import sweepkit as sk
from sweepkit._model.symbolic.numeric import evaluator
from sweepkit._model.symbolic.system import TIME


def evaluate(model, expressions, t=0.0, **values):
    """Expressions of a model's System at its defaults, apart from `values`."""
    system = model._system
    known = {**model.parameters, **model.initial, **values}
    symbols = zip((*system.states, *system.parameters), (*model.states, *model.parameters), strict=True)
    value = evaluator({TIME: t, **{symbol: float(known[name]) for symbol, name in symbols}})
    return [float(value(expression)) for expression in expressions]


def rates(model, **values):
    return evaluate(model, model._system.rates, **values)


def refusal(function, *arguments, **keywords):
    """The message with which a call is refused, which must be one line."""
    with pytest.raises(sk.SweepkitError) as caught:
        function(*arguments, **keywords)
    assert "\n" not in str(caught.value)
    return str(caught.value)
