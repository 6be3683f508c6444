"""Newton's method onto a branch, and the points between two of its stations."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from sweepkit._analysis.bifurcation.continuation.equations import Equations, Linearised, Station

_ITERATIONS = 9
_STAGNATION = 1e3  # times the tolerance: where rounding keeps the steps from shrinking, this will do
_RARE_ERROR = 1e-4  # a population too rare to count in a step's length must still converge this much
_SHARP = 1e-3  # of the usual tolerance, for the points that are reported by name
_JUMP = 1e-3  # a test that is left with more of its size at its change of sign has no zero there


class _LostError(Exception):
    pass


@np.errstate(all="ignore")
def correct(
    equations: Equations,
    u: np.ndarray,
    row: np.ndarray,
    target: float | None = None,
    *,
    sharp: bool = False,
    patience: int = 1,
) -> Station | None:
    """The solution with row @ u = target, or else reached across `row`; its tangent points along `row`.

    Steps must shrink, except for the first `patience`.
    """
    tolerance = max(equations.tolerance * (_SHARP if sharp else 1), 1e-11)
    last = np.inf
    for iteration in range(_ITERATIONS + patience):
        try:
            linear = equations.linearise(u)
            step, tangents = linear.solve(row[None])
            if target is not None:
                step = step + (target - row @ u) * tangents[:, 0]
            weights = equations.weights(u)
            rare = abs(step / (1 + abs(u)))[weights * (1 + abs(u)) < 1].max(initial=0)
            size = max(float(np.linalg.norm(weights * step)), rare * equations.tolerance / _RARE_ERROR)
            stagnant = size > 0.5 * last and size < _STAGNATION * tolerance
            if not np.isfinite(size) or (size > last and iteration > patience and not stagnant):
                return None
            u, last = equations.moved(u, step), size
            if size < tolerance or stagnant:
                return _station(equations, u, tangents[:, 0], linear)
        except np.linalg.LinAlgError:
            return None
    return None


def settle(equations: Equations, u: np.ndarray, axis: int = 0, patience: int = 4) -> Station | None:
    """The solution near u that has the same value of one parameter."""
    row = np.zeros(len(u))
    equations.q(row)[axis] = 1.0
    return correct(equations, u, row, patience=patience)


def _station(equations: Equations, u: np.ndarray, tangent: np.ndarray, linear: Linearised) -> Station:
    tangent = tangent / np.linalg.norm(tangent * equations.weights(u))
    if not np.isfinite(tangent).all():
        raise np.linalg.LinAlgError
    return Station(equations, u, tangent, linear.spectrum, linear.tests())


class Arc:
    """The branch between two neighbouring stations, from share 0 to share 1."""

    def __init__(self, first: Station, last: Station) -> None:
        self.first, self.last, self.equations = first, last, last.equations
        self._row = first.heading * first.weights
        self._length = self._row @ (last.u - first.u)
        self._known = {0.0: first, 1.0: last}

    def at(self, share: float) -> Station | None:
        if share not in self._known:
            guess = self.guess(share)
            found = correct(self.equations, guess, self._row, self._row @ guess, sharp=True)
            # Where two branches cross the equations are singular, but by then the guess is good.
            if not found or found.heading @ self.first.heading < 0.7:
                found = self._uncorrected(guess, share)
            if not found:
                return None
            self._known[share] = found
        return self._known[share]

    def guess(self, share: float) -> np.ndarray:
        """A cubic through both ends, shifted to pass through the nearest points that are known."""
        below = max(known for known in self._known if known <= share)
        above = min(known for known in self._known if known >= share)
        part = (share - below) / (above - below or 1.0)
        misses = [self._known[known].u - self._cubic(known) for known in (below, above)]
        return self._cubic(share) + (1 - part) * misses[0] + part * misses[1]

    def crossings(self) -> list[Station]:
        """The stations at which tests change sign, in order, with an ordinary one between any two."""
        noise = max(self.first.spectrum.noise, self.last.spectrum.noise)
        sizes = {}
        for name in [*self.last.tests, *["turn"] * self.equations.watches_turns]:
            before, after = self._test(self.first, name), self._test(self.last, name)
            size = max(abs(before), abs(after))
            clear = (
                size > self.equations.tolerance / 100
                if name == "turn"
                else size > noise and min(abs(before), abs(after)) > noise / 100
            )
            if before * after < 0 and clear:
                sizes[name] = size
        found: dict[float, Station] = {}
        while sizes:
            name = next(iter(sizes))
            share = self._root(name)
            if share is not None and (station := self.at(share)):
                jumps = abs(self._test(station, name)) > _JUMP * sizes[name]
                names = [other for other, size in sizes.items() if self._changes(other, share, size, jumps)]
                found[share] = replace(
                    station,
                    tangent=self._tangent(share),
                    crossed=tuple(dict.fromkeys([name, *names])),
                    jumps=jumps,
                    turns=self._test(self.last, "turn") < 0,
                )
                sizes = {other: size for other, size in sizes.items() if other not in names}
            sizes.pop(name, None)
        shares = sorted(found)
        middles = {middle: self.at(middle) for middle in np.add(shares[1:], shares[:-1]) / 2}
        return [station for _, station in sorted((middles | found).items()) if station]

    def _changes(self, name: str, share: float, size: float, jumps: bool) -> bool:
        """Whether this test too changes its sign at the share."""
        if not jumps:
            return abs(self._test(self._known[share], name)) < 0.1 * _JUMP * size
        near = [
            self._test(station, name) for known, station in self._known.items() if abs(known - share) < 1e-6
        ]
        return min(near) < 0 < max(near)

    def _root(self, name: str) -> float | None:
        def test(share: float) -> float:
            station = self.at(share)
            if not station or np.isnan(value := self._test(station, name)):
                raise _LostError
            return value

        try:
            return float(brentq(test, 0.0, 1.0, xtol=1e-2 * self.equations.tolerance, disp=False))
        except _LostError:
            return None

    def _test(self, station: Station, name: str) -> float:
        if name == "turn":
            return float(self.equations.q(station.heading) @ self.equations.q(self.first.heading))
        return station.tests.get(name, np.nan)

    def _tangent(self, share: float) -> np.ndarray:
        return (1 - share) * self.first.tangent + share * self.last.tangent

    def _cubic(self, share: float) -> np.ndarray:
        chord = self.last.u - self.first.u
        first, last = (
            end.tangent * self._length / (self._row @ end.tangent) - chord for end in (self.first, self.last)
        )
        return self.first.u + share * chord + share * (1 - share) * ((1 - share) * first - share * last)

    @np.errstate(all="ignore")
    def _uncorrected(self, u: np.ndarray, share: float) -> Station | None:
        try:
            return _station(self.equations, u, self._tangent(share), self.equations.linearise(u))
        except np.linalg.LinAlgError:
            return None
