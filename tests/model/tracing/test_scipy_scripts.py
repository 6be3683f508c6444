"""Two whole scripts, taken to a map as they stand and compared with what SciPy made of them."""

import runpy

import numpy as np
import pytest

import sweepkit as sk

WITH_SOLVE_IVP = """
import numpy as np
from scipy.integrate import solve_ivp

def holling(prey, a, h):
    return a * prey / (1 + a * h * prey)

def rhs(t, z, r, K, a, h, e, m):
    hare, lynx = z
    eaten = holling(hare, a, h) * lynx
    return [r * hare * (1 - hare / K) - eaten, e * eaten - m * lynx]

args = (1.0, 6.0, 1.0, 1.0, 1.0, 0.5)
z0 = [1.0, 0.5]
sol = solve_ivp(rhs, (0, 30), z0, args=args, rtol=1e-10, atol=1e-12)
"""

WITH_ODEINT = """
from numpy import array, linspace, zeros
from scipy.integrate import odeint

n = 2
growth = array([1.0, 0.8])
alpha = array([[1.0, 0.6], [0.4, 1.0]])

def derivative(N, t):
    dN = zeros(n)
    for i in range(n):
        crowding = sum(alpha[i, j] * N[j] for j in range(n))
        dN[i] = growth[i] * max(N[i], 0) * (1 - crowding)
    return dN

N0 = array([0.1, 0.1])
out = odeint(derivative, N0, linspace(0, 30, 100), rtol=1e-10, atol=1e-12)
"""


def run(text, folder):
    (folder / "script.py").write_text(text)
    return runpy.run_path(str(folder / "script.py"))


def end_of(model):
    return sk.trajectory(model, times=[30]).to_array().values.ravel()


def test_a_predator_and_its_prey_for_solve_ivp(tmp_path):
    script = run(WITH_SOLVE_IVP, tmp_path)
    model = sk.Model.from_function(script["rhs"], script["z0"], script["args"])
    assert model.populations == ("hare", "lynx")
    assert end_of(model) == pytest.approx(script["sol"].y[:, -1], rel=1e-6)

    ds = sk.sweep(model, {"K": "0.55:8:12", "m": "0.2:0.9:12"})
    hare = ds.m / (1 - ds.m)  # at coexistence
    assert (ds.regime == 2 + (hare < ds.K) * 1 + (2 * hare + 1 < ds.K)).all()
    assert np.unique(ds.regime).tolist() == [2, 3, 4]


def test_competitors_with_a_global_matrix_for_odeint(tmp_path):
    script = run(WITH_ODEINT, tmp_path)
    model = sk.Model.from_function(script["derivative"], script["N0"], {"alpha": script["alpha"]})
    assert end_of(model) == pytest.approx(script["out"][-1], rel=1e-6)

    ds = sk.sweep(model, {"alpha[0, 1]": "0.1:1.9:10", "alpha[1, 0]": "0.15:1.95:10"})
    assert (ds.persistent == (ds.alpha_0_1 < 1) & (ds.alpha_1_0 < 1)).all()
    assert ds.survives[-1, 0].values.tolist() == [False, True]
