"""The coefficients that name a local bifurcation (Kuznetsov, Elements of Applied Bifurcation Theory)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from sweepkit._analysis.field import Field


class ZeroEigenvalue(NamedTuple):
    """On the centre manifold, u' = shift*m + (eigenvalue + tilt*m)*u + square*u**2 + cube*u**3.

    u and m are in units of the states' and the parameter's own size, so the coefficients can be compared.
    Sotomayor's conditions ask which of them vanish.
    """

    eigenvalue: float
    shift: float
    tilt: float
    square: float
    cube: float


@dataclass(frozen=True)
class Expansion:
    """The field around an equilibrium, among the flagged states, each in its own unit."""

    field: Field
    y: np.ndarray
    p: np.ndarray
    among: np.ndarray
    units: np.ndarray

    def jacobian(self, p: np.ndarray | None = None) -> np.ndarray:
        units = self.units[self.among]
        whole = self.field.jacobian(self.y, self.p if p is None else p)
        return whole[np.ix_(self.among, self.among)] * units / units[:, None]

    def zero_eigenvalue(self, change: np.ndarray, inward: np.ndarray) -> ZeroEigenvalue:
        """`change` is the parameters' unit; u increases toward the flagged absent states."""
        jacobian = self.jacobian()
        value, v, w = _mode(jacobian, 0)
        lead = v[np.argmax(abs(v) * (inward[self.among] if inward.any() else 1))]
        factor = abs(v).max() * (lead / abs(lead) if lead else 1)
        v, w = (v / factor).real, (w * factor).real
        ahead, behind = self.p + 1e-6 * change, self.p - 1e-6 * change
        push = self._scaled(self.field.rates(self.y, ahead) - self.field.rates(self.y, behind)) / 2e-6
        turn = (self.jacobian(ahead) - self.jacobian(behind)) / 2e-6
        bordered = np.block([[jacobian, v[:, None]], [w, 0.0]])

        def response(force: np.ndarray) -> np.ndarray:
            return -np.linalg.lstsq(bordered, np.append(force, 0.0), rcond=None)[0][:-1]

        square = self._second(v, v)
        return ZeroEigenvalue(
            value.real,
            w @ push,
            w @ (turn @ v + self._second(v, response(push))),
            w @ square / 2,
            w @ (self._third(v, v) + 3 * self._second(v, response(square))) / 6,
        )

    def first_lyapunov_coefficient(self, frequency: float, scaled: bool = False) -> float:
        """For an eigenvector of length 1 in the model's own units; 0 if its terms cancel.

        If `scaled`, it is instead a rate, for an eigenvector of length 1 in `units`.
        """
        jacobian = self.jacobian()
        _, q, adjoint = _mode(jacobian, 1j * frequency)
        mean = -np.linalg.lstsq(jacobian, self._second(q, q.conj()), rcond=None)[0]
        harmonic = np.linalg.solve(2j * frequency * np.eye(len(q)) - jacobian, self._second(q, q))
        terms = np.array(
            [self._third(q, q.conj()), 2 * self._second(q, mean), self._second(q.conj(), harmonic)]
        )
        total = (terms @ adjoint).sum().real
        if not abs(total) > 1e-9 * abs(terms @ adjoint).sum():
            return 0.0
        if scaled:
            return float(total)
        return float(total / (2 * frequency * np.linalg.norm(q * self.units[self.among]) ** 2))

    def _whole(self, vector: np.ndarray) -> np.ndarray:
        whole = np.zeros(len(self.y), vector.dtype)
        whole[self.among] = vector
        return whole * self.units

    def _scaled(self, rates: np.ndarray) -> np.ndarray:
        return rates[self.among] / self.units[self.among]

    def _second(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._scaled(self.field.second(self.y, self.p, self._whole(u), self._whole(v))))

    def _third(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._scaled(self.field.third(self.y, self.p, self._whole(u), self._whole(v))))


def _mode(matrix: np.ndarray, near: complex) -> tuple[complex, np.ndarray, np.ndarray]:
    """The nearest eigenvalue with its right and left vectors, scaled so that left @ right = 1."""
    values, left, right = linalg.eig(matrix, left=True)
    index = np.argmin(abs(values - near))
    v, w = right[:, index], left[:, index].conj()
    return complex(values[index]), v, w / ((w @ v) or 1.0)
