"""A second integration that shares nothing with sweepkit: not the parser, the method or the coordinates.

It takes Dormand-Prince 5(4) steps in the logarithms of populations. A corpus row's `reference` can ask for
more: `fitness` gives groups of frequencies, which are followed as log weights ("" is a type with no state of
its own); `step` asks for Euler steps of that length, which slide along a threshold by chattering;
`longest_step` keeps a pulse from being missed; `equations` replaces the row's by equivalent ones.
"""

import math
from dataclasses import dataclass

import numba
import numpy as np
from scipy.integrate import RK45

_ARRAY = numba.types.CPointer(numba.float64)
_SIGNATURE = numba.void(numba.float64, _ARRAY, _ARRAY, _ARRAY, _ARRAY)
_FUNCTIONS = {name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "pi")} | {
    "step": numba.njit(lambda x: 1.0 if x >= 0 else 0.0),
    "where": numba.njit(lambda condition, yes, no: yes if condition else no),
    "mod": numba.njit(lambda x, y: x % y),
}
_A, _B, _C, _E = RK45.A, RK45.B, RK45.C, RK45.E
_DEEPEST = -250.0  # a density's logarithm, in a rate per head
_TRACE = 1e-14  # of the largest start, for a population that starts at 0


@dataclass
class Stretch:
    """Positions are the logarithms of populations and the values of other states."""

    u: np.ndarray
    time: float
    steps: int
    complete: bool
    low: np.ndarray
    high: np.ndarray
    end: np.ndarray


class Reference:
    def __init__(self, row: dict, populations: tuple[str, ...]) -> None:
        self.options = row.get("reference", {})
        self.states = list(row["equations"])
        self.logged = np.array([state in populations for state in self.states])
        self.groups = self.options.get("fitness", [])
        namespace = dict(_FUNCTIONS)
        exec(self._source(row), namespace)
        self._rates = numba.cfunc(_SIGNATURE, error_model="numpy")(namespace["rates"])

    def _source(self, row: dict) -> str:
        equations = row["equations"] | self.options.get("equations", {})
        lines = [f"{name} = p_[{k}]" for k, name in enumerate(row["parameters"])]
        rates, grouped = [], {}
        for g, group in enumerate(self.groups):
            slots = {name: self.states.index(name) if name else len(self.states) + g for name in group}
            lines.append(f"top_ = max({', '.join(f'u_[{k}]' for k in slots.values())})")
            lines.append(
                f"sum{g}_ = top_ + log({' + '.join(f'exp(u_[{k}] - top_)' for k in slots.values())})"
            )
            grouped |= dict.fromkeys(group, g)
            rates += [
                f"du_[{len(self.states) + g}] = 0.0",
                *(f"du_[{slots[n]}] = {f}" for n, f in group.items()),
            ]
        for i, state in enumerate(self.states):
            lines.append(f"at_[{i}] = u_[{i}]" + (f" - sum{grouped[state]}_" if state in grouped else ""))
            lines.append(
                f"{state} = exp(max(at_[{i}], {_DEEPEST}))" if self.logged[i] else f"{state} = at_[{i}]"
            )
            if state not in grouped:
                rates.append(f"du_[{i}] = ({equations[state]})" + f" / {state}" * bool(self.logged[i]))
        return "def rates(t, u_, p_, du_, at_):\n    " + "\n    ".join(lines + rates).replace("^", "**")

    def start(self, initial: np.ndarray) -> np.ndarray:
        rest = [1 - sum(initial[self.states.index(name)] for name in group if name) for group in self.groups]
        with np.errstate(all="ignore"):
            logs = np.log(np.where(initial > 0, initial, _TRACE * abs(initial).max()))
        return np.concatenate([np.where(self.logged, logs, initial), np.log(np.maximum(rest, _TRACE))])

    def advance(
        self, u: np.ndarray, p: np.ndarray, time: float, span: float, steps: int, tolerance: float
    ) -> Stretch:
        u, bounds = u.copy(), np.empty((3, len(self.states)))
        fixed, longest = self.options.get("step", 0.0), self.options.get("longest_step", math.inf)
        fixed *= math.sqrt(tolerance / 1e-9)
        end, taken = _advance(self._rates, u, p, time, time + span, steps, tolerance, fixed, longest, bounds)
        return Stretch(u, end, taken, end >= time + span, *bounds)


@numba.njit(error_model="numpy")
def _advance(rates, u, p, time, end, most, tolerance, fixed, longest, bounds):  # type: ignore[no-untyped-def]
    n, at = len(u), bounds[2]
    k, trial = np.zeros((7, n)), np.empty(n)
    rates(time, u.ctypes, p.ctypes, k[0].ctypes, at.ctypes)
    bounds[0], bounds[1] = at, at
    step, taken = fixed or 1e-3 / (np.abs(k[0]).max() + 1e3 / (end - time)), 0
    while time < end and taken < most:
        taken += 1
        h = min(step, longest, end - time)
        for stage in range(6 if fixed else 1, 7):
            for i in range(n):
                slope = k[0, i]
                if not fixed:
                    slope = 0.0
                    for j in range(stage):
                        slope += (_B[j] if stage == 6 else _A[stage, j]) * k[j, i]
                trial[i] = u[i] + h * slope
            rates(
                time + h * (1.0 if stage == 6 else _C[stage]),
                trial.ctypes,
                p.ctypes,
                k[stage].ctypes,
                at.ctypes,
            )
        error = 0.0
        for i in range(0 if fixed else n):
            local = 0.0
            for j in range(7):
                local += _E[j] * k[j, i]
            local = abs(h * local) / (tolerance * (1.0 + 1e-4 * abs(u[i])))
            error = max(error, local) if local == local else math.inf
        if error <= 1.0:
            time = end if h == end - time else time + h
            for i in range(n):
                u[i], k[0, i] = trial[i], k[6, i]
            for i in range(len(at)):
                bounds[0, i], bounds[1, i] = min(bounds[0, i], at[i]), max(bounds[1, i], at[i])
        if not fixed:
            step = h * min(5.0, max(0.2, 0.9 * error**-0.2))
    rates(time, u.ctypes, p.ctypes, k[0].ctypes, at.ctypes)
    return time, taken
