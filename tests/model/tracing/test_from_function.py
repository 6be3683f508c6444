"""Functions as people write them for SciPy."""

import functools
import math
import pickle
from collections import namedtuple
from dataclasses import dataclass
from math import exp as plain_exp

import numba
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.special
from model_checks import rates, refusal
from numpy import maximum, zeros

import sweepkit as sk

from_function = sk.Model.from_function
START = {"n": 0.5, "p": 0.25}
VALUES = {"K": 2.0, "m": 0.1}
RATES = [0.5 * 0.75 - 0.25 / 3, 0.25 * (1 / 3 - 0.1)]
K, m = 7.0, 0.7  # a script's own values, which parameters= replaces


def unpacked(t, y, K, m):
    n, p = y
    eaten = n * p / (1 + n)
    return [n * (1 - n / K) - eaten, eaten - m * p]


def for_odeint(z, t, K, m):
    return z[0] * (1 - z[0] / K) - z[0] * z[1] / (1 + z[0]), z[1] * (z[0] / (1 + z[0]) - m)


def unnamed_time(z, s, K, m):
    return for_odeint(z, s, K, m)


def filled(t, y, K, m=0.1):
    dydt = np.zeros(2)
    dydt[0] = y[0] * (1 - y[0] / K)
    dydt[1] -= m * y[1]
    dydt += np.array([-1, 1]) * y.prod() / (1 + y[0])
    return dydt


def imported_names(_, y, *, K, m):
    out = zeros(len(y), dtype=float)
    out[:] = unpacked(0, maximum([y[0], y[1]], 0), K, m)
    return out


def by_key(t, y, p):
    return np.array(unpacked(t, y, p["K"], p["m"]), dtype=float)


def by_attribute(t, y, p):
    return unpacked(t, np.asarray(y, float), p.K, p.m)


def by_position(t, y, p):
    K, m = p
    return unpacked(t, y.astype(float), K, m)


def starred(t, y, *args):
    return unpacked(t, y, *args)


def keywords(t, y, **p):
    return np.vstack(unpacked(t, y, **p))


def growth(n):
    return n * (1 - n / K)


def with_globals(t, y):
    n, p = y
    return [growth(n) - n * p / (1 + n), p * (n / (1 + n) - m)]


def closure(K, m):
    return lambda t, y: unpacked(t, y, K, m)


def logged(function):
    @functools.wraps(function)
    def wrapper(*arguments, **named):
        print(f"t = {arguments[0]:.2f}")
        return function(*arguments, **named)

    return wrapper


class Lake:
    def __call__(self, t, y, K, m):
        out = np.empty(2)
        out[0], out[1] = unpacked(t, y, K, m)
        return out


class Pond:
    K = 9

    def __init__(self):
        self.m = 9

    def rhs(self, t, y):
        return self.flows(y)

    def flows(self, y):
        out = np.empty(2)
        out[:] = unpacked(0, y, self.K, self.m)
        return out


@dataclass(frozen=True)
class Constants:
    K: float
    m: float
    name: str = "lake"


STYLES = {
    "unpacked": (unpacked, VALUES),
    "array of args": (unpacked, np.array([2, 0.1])),
    "args": (unpacked, (2, 0.1)),
    "series": (unpacked, pd.Series(VALUES)),
    "odeint": (for_odeint, VALUES),
    "odeint, time not called t": (unnamed_time, VALUES),
    "np.zeros and a default": (filled, {"K": 2}),
    "from numpy import": (imported_names, VALUES),
    "dict": (by_key, VALUES),
    "dict by name": (by_key, {"p": VALUES}),
    "dict in args": (by_key, (VALUES,)),
    "attributes": (by_attribute, VALUES),
    "dataclass": (by_attribute, Constants(**VALUES)),
    "named tuple": (by_position, {"p": namedtuple("P", VALUES)(**VALUES)}),
    "tuple": (by_position, VALUES),
    "*args": (starred, VALUES),
    "**keywords": (keywords, VALUES),
    "globals": (with_globals, VALUES),
    "closure": (closure(9, 9), VALUES),
    "partial": (functools.partial(filled, m=0.1), {"K": 2}),
    "decorated": (logged(filled), VALUES),
    "object": (Lake(), VALUES),
    "method": (Lake().__call__, VALUES),
    "attributes of self": (Pond().rhs, VALUES),
    "numba": (numba.njit(filled), VALUES),
}


@pytest.mark.parametrize("style", STYLES)
def test_each_style_gives_the_same_model(style):
    function, parameters = STYLES[style]
    model = from_function(function, START, parameters)
    assert (model.initial, model.parameters, model.populations) == (START, VALUES, ("n", "p"))
    assert rates(model) == pytest.approx(RATES)
    assert rates(model, K=1, m=0.5) == pytest.approx([0.25 - 0.25 / 3, 0.25 * (1 / 3 - 0.5)])
    assert (K, m) == (7, 0.7)


def test_the_equations_read_like_the_function_and_save_as_toml(tmp_path):
    model = from_function(unpacked, [0.5, 0.25], VALUES, title="lake", labels={"K": "capacity"})
    assert model.equations == {"n": "n*(1 - n/K) - eaten", "p": "eaten - m*p"}
    assert model.definitions == {"eaten": "n*p/(1 + n)"}
    (tmp_path / "lake.toml").write_text(model.to_toml())
    assert sk.load_model(tmp_path / "lake.toml") == model == pickle.loads(pickle.dumps(model))


def test_states_without_names_are_numbered():
    assert from_function(for_odeint, np.array([0.5, 0.25]), VALUES).states == ("z_0", "z_1")
    assert from_function(lambda t, n: n * (1 - n), 0.5).equations == {"n": "n*(1 - n)"}
    assert from_function(lambda t, y: -y, {"N": [1, 2], "R": 3}).initial == {"N_0": 1, "N_1": 2, "R": 3}


def test_tfirst_settles_the_order():
    assert rates(from_function(lambda a, b: np.sin(b) - 2 * a, [1], tfirst=False)) == [-2]
    assert rates(from_function(lambda a, b: np.sin(a) - 3 * b, [1], tfirst=True)) == [-3]
    assert rates(from_function(lambda n, s: n * (1 - n), [2])) == [-2]


W = np.array([[2.0, 0, -1], [0.5, 1, 0], [0, 0.25, 3]])
SPARSE = scipy.sparse.csr_array(W)


def masked(y):
    y = y.copy()
    y[y < 0.4] = 0
    return y


def with_diagonal(y):
    B = np.ones((3, 3))
    np.fill_diagonal(B, y)
    return B.dot(y)


def scattered(y):
    out = np.zeros(3)
    np.add.at(out, [0, 0, 2], y)
    return out


@pytest.mark.parametrize(
    "operation",
    [
        lambda y: W @ y + y @ W + W.dot(y) + np.dot(y, W.T) + np.matmul(W, y),
        lambda y: y * (y @ W @ y) - np.einsum("ij,j->i", W, y) + np.einsum("i,i", y, y),
        lambda y: y * sum(y) + np.sum(W * y, axis=1) + (W * y[:, None]).sum() + np.mean(y) + np.var(y),
        lambda y: np.cumsum(y) + np.roll(y, 1) + y[::-1] + y[[2, 2, 0]] + np.diff(y, prepend=0),
        lambda y: np.outer(y, y).sum(0) + np.diag(y) @ y + np.subtract.outer(y, y)[1] + np.trace(np.diag(y)),
        lambda y: np.concatenate([[y[2]], y[:2]]) + np.hstack((y[1:], y[0])) + np.append(y[:2], y[0]),
        lambda y: np.r_[y[1], y[:2]] + np.stack([y, y**2]).T[:, 1] + np.tile(y[0], 3) + np.full(3, y[1]),
        lambda y: np.where(y > 0.4, y, -y) + np.where((y[0] < 1) & ~(y[1] > 2) | (y[2] == 0), 1, y[2]),
        lambda y: np.select([y < 0.4, y < 1], [y, 2 * y], 3) + (y >= 0.5) * y,
        lambda y: np.maximum(y, 0.4) + np.minimum(1, y) + y.max() + np.min([y[0], y[1]]) + np.fmax(y, y[0]),
        lambda y: np.maximum(np.array([y[0], y[1], 1]), 0.6) + max(y[0], y[1], 0.1) + min(y),
        lambda y: np.clip(y, 0.4, 1) + y.clip(min=0.6) + np.clip(y[0], 0, np.inf) + np.clip(y, None, 1),
        lambda y: np.heaviside(y - 0.5, 0.5) + np.heaviside(y - 0.5, 1) + np.sign(y - 1) + abs(y - 1),
        lambda y: np.exp(-y) + np.log(y) + np.log10(y) + np.log2(y) + np.sqrt(y) + np.exp([y[0]] * 3) / 1e40,
        lambda y: np.sin(y) * np.cos(y) + np.tanh(y) + np.arctan(y) + np.arctan2(y, 2) + np.arcsinh(y),
        lambda y: y**2.5 + 2**-y + np.power(y, y[0]) + np.square(y) + np.cbrt(y - 1) + pow(y[0], -2),
        lambda y: 1e20 * np.expm1(-1e-20 * y) + 1e20 * np.log1p(1e-20 * y) + np.log1p(y) + np.expm1(-y),
        lambda y: y % 0.37 + y // 0.37 + np.fmod(-y, 0.37) + np.floor(y) + np.ceil(y) + np.hypot(y, 2),
        lambda y: scipy.special.expit(y) + scipy.special.erf(y) + np.logaddexp(y, 1) + math.exp(1) * math.pi,
        lambda y: np.linalg.norm(y) + np.linalg.solve(W, y) + np.linalg.inv(W + np.eye(3)) @ y,
        lambda y: np.interp(y, [0, 0.4, 1], [1, 3, 2]) + np.average(y, weights=[1, 2, 3]),
        lambda y: np.divide(1, y - 0.5, out=np.zeros_like(y), where=y > 0.6) + np.ones_like(y),
        lambda y: [sum(W[i][j] * y[j] for j in range(3) if j != i) for i in range(len(y))],
        lambda y: y - (y[0] - (y[1] - y[2])) / (y[0] / (y[1] * y[2])) * -((y**2) ** -0.5) + (-2) ** 2,
        lambda y: SPARSE @ y + (y > 0.4).astype(int),
        masked,
        with_diagonal,
        scattered,
    ],
)
def test_numpy_means_what_it_does_on_numbers(operation):
    y = np.array([0.3, 0.5, 1.2])
    model = from_function(lambda t, y: operation(y), y, populations=True)
    assert rates(model) == pytest.approx(operation(y), rel=1e-12)


def test_forcing_keeps_its_period():
    def seasonal(t, y, T):
        return y * (1 + np.sin(2 * np.pi * t / T) / 2 + np.where(t % T < 1, 0.1, 0) - y)

    verdict = sk.classify(from_function(seasonal, [0.5], {"T": 3}), {"T": 4})
    assert (verdict.regime, verdict.period) == ("periodic", pytest.approx(4))


def test_counts_indices_and_flags_stay_fixed():
    def chain(t, y, n, links, rate, closed, response):
        out = [0] * n
        for i, j in links:
            out[i] -= rate * response(y[i])
            out[j] += rate * response(y[i]) if closed else 0
        return out

    given = {"n": 3, "links": [(0, 1), (1, 2)], "rate": 2, "closed": True, "response": np.sqrt}
    model = from_function(chain, [4, 1, 1], given)
    assert model.parameters == {"rate": 2}
    assert rates(model) == [-4, 2, 2]


def test_a_long_or_repeated_calculation_stays_within_the_limits_of_a_formula():
    def replicator(t, x, A):
        return x * (A @ x - x @ A @ x)

    def nested(t, y):
        for _ in range(45):
            y = np.sin(y)
        return y

    A = np.random.default_rng(0).random((12, 12))
    x = np.full(12, 1 / 12)
    model = from_function(replicator, x, {"A": A})
    assert rates(model) == pytest.approx(replicator(0, x, A))
    assert len(model.to_toml()) < 12_000
    assert rates(from_function(nested, [1])) == pytest.approx([nested(0, 1)])


def test_another_order_than_the_function_unpacks_is_warned_of():
    with pytest.warns(UserWarning, match="what unpacked calls p is n in initial") as caught:
        from_function(unpacked, {"p": 0.25, "n": 0.5}, VALUES)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="what by_position calls m is K in parameters"):
        from_function(by_position, START, {"m": 0.1, "K": 2})


def test_a_floor_under_the_densities_is_warned_of_and_the_advice_works():
    def floored(t, y, K, m):
        y[y < 1e-9] = 0
        return unpacked(t, y, K, m)

    with pytest.warns(UserWarning, match="treats n differently below 1e-09.*extinction_threshold=2e-09"):
        model = from_function(floored, START, {"K": 2, "m": 0.9})
    assert sk.classify(model, extinction_threshold=2e-9).survivors == ("n",)


def test_one_vector_of_parameters_may_be_given_bare():
    for given in ([3, 2], np.array([3, 2]), ([3, 2],), {"p": (3, 2)}):
        model = from_function(lambda t, y, p: p[0] - p[1] * y, [1], given)
        assert model.parameters == {"p_0": 3, "p_1": 2}


def branches(t, y, a):
    if y[0] > 1:
        return -y
    return y


def any_negative(t, y, a):
    if np.any(y < 0) or a > 1:
        raise ValueError
    return y


def uses_math(t, y, a):
    return [np.sin(t) + math.exp(-y[0])]


def uses_imported_math(t, y, a):
    return y * plain_exp(a)


def through_helper(t, y, a):
    return uses_math(t, y, a)


def converts(t, y, a):
    return [float(y[0])]


BUFFER = np.zeros(1)


def fills_a_global(t, y, a):
    BUFFER[0] = -y[0]
    return BUFFER


def picks(t, y, a):
    return y[y > 0]


def special(t, y, a):
    return scipy.special.gamma(y)


def sorts(t, y, a):
    return np.sort(y)


def overruns(t, y, a):
    return [y[1]]


@pytest.mark.parametrize(
    ("function", "at", "code", "advice"),
    [
        (branches, branches, "if y[0] > 1:", "np.where(condition, a, b)"),
        (any_negative, any_negative, "np.any(y < 0)", "np.where"),
        (uses_math, uses_math, "math.exp(-y[0])", "math.exp takes only plain numbers; write np.exp"),
        (uses_imported_math, uses_imported_math, "plain_exp(a)", "write np.exp"),
        (through_helper, uses_math, "math.exp", "write np.exp"),
        (converts, converts, "float(y[0])", "leave it out"),
        (fills_a_global, fills_a_global, "BUFFER[0]", "np.zeros_like(y)"),
        (picks, picks, "y[y > 0]", "np.where(mask, a, b)"),
        (special, special, "gamma(y)", "gamma is not supported"),
        (sorts, sorts, "np.sort(y)", "sort needs numbers"),
        (overruns, overruns, "y[1]", "y has 1 element(s)"),
    ],
)
def test_what_cannot_be_traced_gets_its_line_and_the_way_to_write_it(function, at, code, advice):
    message = refusal(from_function, function, [0.5], {"a": 1})
    assert f"line {at.__code__.co_firstlineno + 1} of test_from_function.py" in message
    assert code in message
    assert advice in message


def test_a_function_without_source_gets_its_line_too():
    scope = {}
    exec("import math\ndef rhs(t, y):\n    return [math.exp(y[0])]", scope)
    message = refusal(from_function, scope["rhs"], [1])
    assert "line 3" in message
    assert "np.exp" in message


def swallows(t, y):
    try:
        return [math.sqrt(y[0])]
    except Exception:
        return [0]


@pytest.mark.parametrize(
    "function",
    [
        lambda t, y: -y + 1e-6 * np.random.default_rng().normal(),
        lambda t, y: y if isinstance(t, float) else -y,
        swallows,
    ],
)
def test_a_function_that_does_otherwise_on_numbers_is_refused(function):
    assert "the traced equation for y_0 gives" in refusal(from_function, function, [0.5])


@pytest.mark.parametrize(
    ("arguments", "part"),
    [
        (("n*(1 - n)", START), "takes a Python function"),
        ((lambda y: -y, START), "time and the state first"),
        ((lambda y, K: -y, START, {"K": 1}), "first two arguments"),
        ((unpacked, START, {"K": 2}), "unpacked needs m"),
        ((unpacked, START, {"k": 2, "m": 1}), "did you mean 'K'"),
        ((unpacked, START, (1, 2, 3)), "takes 2 argument(s)"),
        ((unpacked, START, 2), "parameters must map"),
        ((unpacked, START, {"K": np.nan, "m": 1}), "parameter K is nan"),
        ((unpacked, [1, 2, 3], VALUES), "too many values to unpack"),
        ((unpacked, ["n", "p"], VALUES), "initial must give the start"),
        ((unpacked, {}, VALUES), "initial must give the start"),
        ((unpacked, {"t": 1, "p": 1}, VALUES), "t is time"),
        ((unpacked, {"K": 1, "p": 1}, VALUES), "both a state and a parameter"),
        ((by_key, START, {"K": 1, "n": 2}), "KeyError ('m')"),
        ((lambda t, y: [y[0]], START), "1 rate(s) for the 2 state(s)"),
        ((lambda t, y: None, START), "returns None"),
        ((lambda t, y: 1j * y, START), "not a real number"),
        ((lambda t, y: np.inf * y, START), "the constant inf"),
        ((lambda t, y: np.log(-1 - y**2), START), "not finite"),
        ((lambda t, y: -y, np.ones(41)), "the limit is 40"),
        ((lambda t, y, A: -y, START, {"A": np.ones((50, 50))}), "2,500 numbers"),
        ((lambda t, y, a, a_0: -y, START, {"a": [1.0], "a_0": 2.0}), "a_0 is a name and also an element"),
    ],
)
def test_bad_arguments(arguments, part):
    assert part in refusal(from_function, *arguments)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: sk.Model(unpacked),
        lambda: sk.Model({"n": lambda n: -n}),
        lambda: sk.Model({"n": "y[0]*(1 - y[0])"}),
        lambda: sk.Model({"n": "np.exp(-n)"}),
        lambda: sk.Model({"n": "A @ n"}),
        lambda: sk.Model({"n": "-A*n"}, {"A": np.eye(2)}),
        lambda: sk.sweep(unpacked, {"K": [1, 2]}),
        lambda: sk.classify(unpacked),
    ],
)
def test_code_given_in_place_of_text_points_to_from_function(attempt):
    assert "sk.Model.from_function" in refusal(attempt)
