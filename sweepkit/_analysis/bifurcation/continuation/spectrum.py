"""The stability of an equilibrium or a cycle, and the numbers that change sign where it bifurcates."""

from dataclasses import dataclass, replace

import numpy as np

Tests = dict[str, float]


@dataclass(frozen=True, eq=False)
class Spectrum:
    # Within the face: the eigenvalues, or the logarithms of the multipliers without the trivial one.
    exponents: np.ndarray
    invasion: np.ndarray  # of each group of absent states: its growth rate, or its growth in one period
    noise: float  # anything smaller is 0
    periodic: bool = False
    leaning: np.ndarray | float = 0.0  # for an invader whose rate is exactly 0, the sign of the next order

    @property
    def known(self) -> bool:
        """False where the multipliers could not be computed, or the largest rate is lost in the noise."""
        return (
            not np.isnan(self.exponents).any() and not abs(self._rates().max(initial=-np.inf)) <= self.noise
        )

    @property
    def stable(self) -> bool:
        return bool((self._rates() < -self.noise).all())

    @property
    def isolated(self) -> bool:
        """False on a continuum of solutions."""
        return not (abs(self.exponents) <= self.noise * (1e2 if self.periodic else 1e-4)).any()

    def tests(self) -> Tests:
        """Each is continuous along a branch. Parities catch two crossings that leave the same count."""
        tests = {}
        if len(self.exponents):
            tests["zero"] = self._parity(0.0)
            if self.periodic:
                tests["flip"] = self._parity(np.pi)
        if len(self.exponents) > 1:
            tests |= {f"growth {k}": rate for k, rate in enumerate(np.sort(self.exponents.real).tolist())}
        return tests | {f"invasion {k}": rate for k, rate in enumerate(self.invasion.tolist())}

    def critical(self) -> complex:
        """The exponent nearest to neutral, with its imaginary part positive."""
        nearest = self.exponents[np.argmin(abs(self.exponents.real))]
        return complex(nearest.real, abs(nearest.imag))

    def distances(self, angle: float) -> np.ndarray:
        return np.hypot(self.exponents.real, abs(self.exponents.imag) - angle)

    def without(self, places: list[int]) -> "Spectrum":
        return replace(self, exponents=np.delete(self.exponents, places))

    def _rates(self) -> np.ndarray:
        return np.append(self.exponents.real, self.invasion + 2 * self.noise * self.leaning)

    def _parity(self, angle: float) -> float:
        beyond = (abs(self.exponents.imag) == angle) & (self.exponents.real > 0)
        return float(self.distances(angle).min() * (-1) ** beyond.sum())
