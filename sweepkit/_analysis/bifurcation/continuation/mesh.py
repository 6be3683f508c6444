"""Piecewise polynomials over one period, which is scaled to run from 0 to 1."""

from dataclasses import dataclass
from functools import cached_property
from math import factorial

import numpy as np
from numpy.polynomial import legendre

# A high degree needs few intervals, and in NumPy the cost lies in the intervals.
DEGREE = 6
_RESOLUTION = 1.3  # an interval's width times the 7th root of the 7th derivative: an error of about 3e-7
_FEWEST, MOST_INTERVALS = 10, 400

_NODES = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_GAUSS, _GAUSS_WEIGHTS = (legendre.leggauss(DEGREE)[0] + 1) / 2, legendre.leggauss(DEGREE)[1] / 2
_NODE_WEIGHTS = (1 / np.arange(1, DEGREE + 2)) @ _TO_POWERS


def _basis(places: np.ndarray) -> np.ndarray:
    return np.vander(places, DEGREE + 1, increasing=True) @ _TO_POWERS


def _basis_slopes(places: np.ndarray) -> np.ndarray:
    return np.vander(places, DEGREE, increasing=True) * np.arange(1, DEGREE + 1) @ _TO_POWERS[1:]


# From an interval's nodes to the values and the slopes at its Gauss points.
AT_GAUSS, SLOPE_AT_GAUSS = _basis(_GAUSS), _basis_slopes(_GAUSS)
_FINELY = _basis(np.linspace(0, 1, 97))
_SLOPE_AT_NODES = _basis_slopes(_NODES[:-1])


@dataclass(frozen=True, eq=False)
class Mesh:
    """A function on it is an array with a row for each node. An interval's last node is the next's first."""

    edges: np.ndarray

    @classmethod
    def even(cls, count: int) -> "Mesh":
        return cls(np.linspace(0, 1, count + 1))

    @cached_property
    def widths(self) -> np.ndarray:
        return np.diff(self.edges)

    @cached_property
    def nodes(self) -> np.ndarray:
        return (self.edges[:-1, None] + self.widths[:, None] * _NODES[:-1]).ravel()

    @cached_property
    def gauss(self) -> np.ndarray:
        return self.edges[:-1, None] + self.widths[:, None] * _GAUSS

    @cached_property
    def gauss_shares(self) -> np.ndarray:
        return self.widths[:, None] * _GAUSS_WEIGHTS

    @cached_property
    def shares(self) -> np.ndarray:
        """Each node's weight in an average over time."""
        return np.bincount(self._pieces.ravel(), (self.widths[:, None] * _NODE_WEIGHTS).ravel())

    @cached_property
    def _pieces(self) -> np.ndarray:
        count = len(self.widths)
        return (DEGREE * np.arange(count)[:, None] + np.arange(DEGREE + 1)) % (DEGREE * count)

    def pieces(self, function: np.ndarray) -> np.ndarray:
        """Shaped (interval, node, ...), with both ends of each interval."""
        return function[self._pieces]

    def slopes(self, function: np.ndarray) -> np.ndarray:
        return (_SLOPE_AT_NODES @ self.pieces(function) / self.widths[:, None, None]).reshape(function.shape)

    def read(self, function: np.ndarray, times: np.ndarray) -> np.ndarray:
        times = times % 1
        interval = np.searchsorted(self.edges[1:-1], times, side="right")
        basis = _basis((times - self.edges[interval]) / self.widths[interval])
        return np.einsum("tj,tjn->tn", basis, function[self._pieces[interval]])

    def extremes(self, function: np.ndarray) -> np.ndarray:
        """The minima and the maxima."""
        fine = _FINELY @ self.pieces(function)
        return np.array([fine.min(axis=(0, 1)), fine.max(axis=(0, 1))])

    def doubled(self) -> "Mesh":
        return Mesh(np.append(self.edges[:-1], 1 + self.edges) / 2)

    def needs(self, function: np.ndarray) -> np.ndarray:
        """How many intervals each one should become, for a function whose features are of size 1."""
        pieces = self.pieces(function)
        highest = (
            factorial(DEGREE) * _TO_POWERS[-1] @ (pieces - pieces[:, :1]) / self.widths[:, None] ** DEGREE
        )
        spacing = (self.widths + np.roll(self.widths, 1)) / 2
        jumps = abs(highest - np.roll(highest, 1, axis=0)).max(axis=1, initial=0) / spacing
        density = jumps ** (1 / (DEGREE + 1))
        return (density + np.roll(density, -1)) / 2 * self.widths / _RESOLUTION

    def adapted(self, needs: np.ndarray, breaks: np.ndarray) -> "Mesh":
        """A mesh that meets the needs, and has an edge at each of the `breaks`."""
        way = np.append(0, np.cumsum(np.maximum(needs, _FEWEST * self.widths)))
        way *= min(1, MOST_INTERVALS / way[-1])
        fixed = np.concatenate([[0], breaks, [1]])
        marks = np.interp(fixed, self.edges, way)
        parts = []
        for edge, first, last in zip(fixed, marks, marks[1:], strict=False):
            inner = np.linspace(first, last, int(np.ceil(last - first)) + 1)[1:-1]
            parts += [[edge], np.interp(inner, way, self.edges)]
        return Mesh(np.concatenate([*parts, [1.0]]))
