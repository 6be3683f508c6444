"""Four models with their equilibria worked out by hand, face by face, down to one equation in one unknown."""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import brentq

import sweepkit as sk

BAZYKIN = sk.Model(
    {"x": "x - x*y/(1 + alpha*x) - 0.01*x^2", "y": "-y + x*y/(1 + alpha*x) - delta*y^2"},
    {"alpha": 0.3, "delta": 0.2},
    {"x": 2, "y": 1},
)
COOPERATION = sk.Model(
    {"n": "s*n*(1 - n/k) - (1 + a*p)*n*p", "p": "(1 + a*p)*n*p - p"},
    {"s": 1, "k": 0.8, "a": 1},
    {"n": 0.5, "p": 2},
)
UNKNOWN = np.geomspace(1e-7, 100, 6000)


def bazykin(q):
    def growth(x, y):
        return [1 - y / (1 + q.alpha * x) - 0.01 * x, -1 + x / (1 + q.alpha * x) - q.delta * y]

    return growth, [(100, 0)], [(lambda x: (x, (1 - 0.01 * x) * (1 + q.alpha * x)), 1)]


def cooperation(q):
    def growth(n, p):
        return [q.s * (1 - n / q.k) - (1 + q.a * p) * p, (1 + q.a * p) * n - 1]

    return growth, [(q.k, 0)], [(lambda p: (1 / (1 + q.a * p), p), 0)]


def food_chain(q):
    def prey(y, z):
        return 1 / (1 + q.w1 * y) - q.w2 * (1 + q.w3 * y) - y / (1 + q.w4 * z)

    def growth(x, y, z):
        middle = q.w5 * x / (1 + q.w4 * z) - q.w6 * (1 + q.w7 * z) - q.w8 * y - (1 + q.w9 * z) * z
        return [prey(y, z) - x, middle, q.w10 * (1 + q.w9 * z) * y - q.w11 - q.w12 * z]

    def all_three(z):
        y = (q.w11 + q.w12 * z) / (q.w10 * (1 + q.w9 * z))
        return prey(y, z), y, z

    return growth, [(1 - q.w2, 0, 0)], [(lambda y: (prey(y, 0), y, 0 * y), 1), (all_three, 1)]


def two_prey(q):
    def growth(x, y, z):
        d = 1 + q.m2 * x + q.m3 * y
        second = q.m4 / (1 + q.m5 * z) - q.m6 * y - q.m7 * x - q.m8 * z / d
        return [1 / (1 + q.m1 * z) - x - y - z / d, second, (q.m9 * x + q.m10 * y) / d - q.m11 * z - q.m12]

    def with_predator(x, y):
        return x, y, ((q.m9 * x + q.m10 * y) / (1 + q.m2 * x + q.m3 * y) - q.m12) / q.m11

    def all_three(z):
        # Two linear equations: the preys' with predation eliminated, and the predator's.
        a, b, e = q.m7 - q.m8, q.m6 - q.m8, q.m4 / (1 + q.m5 * z) - q.m8 / (1 + q.m1 * z)
        f = q.m11 * z + q.m12
        c, d = q.m9 - f * q.m2, q.m10 - f * q.m3
        return (e * d - b * f) / (a * d - b * c), (a * f - e * c) / (a * d - b * c), z

    both = (q.m4 - q.m7) / (q.m6 - q.m7)
    points = [(1, 0, 0), (0, q.m4 / q.m6, 0), (1 - both, both, 0)]
    return (
        growth,
        points,
        [(lambda x: with_predator(x, 0 * x), 0), (lambda y: with_predator(0 * y, y), 1), (all_three, 0)],
    )


def stable_equilibria(form, parameters):
    """A form gives the growth rates, the explicit equilibria, and curves on which all rates but one are 0."""
    growth, points, curves = form(SimpleNamespace(**parameters))
    for curve, last in curves:

        def residual(u, curve=curve, last=last):
            return growth(*curve(u))[last]

        signs = np.sign(residual(UNKNOWN))
        for at in np.flatnonzero(signs[:-1] != signs[1:]):
            root = brentq(residual, UNKNOWN[at], UNKNOWN[at + 1], xtol=1e-15)
            points += [curve(root)] if abs(residual(root)) < 1e-8 else []  # else a pole
    stable = []
    for point in np.array(points, float):
        nudged = point[:, None] + 1e-20j * np.eye(len(point))
        if (point >= 0).all() and np.linalg.eigvals(
            (nudged * growth(*nudged)).imag * 1e20
        ).real.max() < -1e-9:
            stable.append(point)
    return stable
