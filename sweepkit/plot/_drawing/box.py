"""Three dimensions drawn on a flat panel. Bokeh has no 3-D axes, and this way both backends agree."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from sweepkit.plot._drawing.frame import Frame, dimension
from sweepkit.plot._drawing.marks import joined, line, numbers, text

INCHES = 2.05  # the length of the box's edges


@dataclass(frozen=True)
class Box:
    """The region `limits`, shaped (3, 2), seen in parallel projection from angles in degrees."""

    limits: np.ndarray
    elevation: float
    azimuth: float

    def project(self, states: np.ndarray) -> np.ndarray:
        return self._flatten((states - self.limits.mean(axis=1)) / np.ptp(self.limits, axis=1))

    def frame(self, title: str) -> Frame:
        corners = self._flatten(np.array(list(product((-0.5, 0.5), repeat=3))))
        left, bottom = corners.min(axis=0) - np.array([0.36, 0.24])
        right, top = corners.max(axis=0) + np.array([0.16, 0.03])
        size = (INCHES * (right - left), INCHES * (top - bottom))
        return Frame(
            dimension("across_"),
            dimension("up_"),
            size,
            title,
            xlim=(left, right),
            ylim=(bottom, top),
            hidden="xy",
        )

    def scenery(self, frame: Frame, labels: list[str]) -> list[Any]:
        """The three far walls with their grid, and an edge with ticks for each state."""
        far = np.where(self._directions()[2] >= 0, -0.5, 0.5)
        grid, outline, edges, words, tick_labels = [], [], [], [], []
        for axis, label in enumerate(labels):
            low, high = self.limits[axis]
            ticks = MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
            ticks = ticks[(low <= ticks) & (ticks <= high)]
            places = (ticks - low) / (high - low) - 0.5
            grid += [self._rib(far, axis, place) for place in places]
            outline += [self._rib(far, axis, place) for place in (-0.5, 0.5)]

            ends, outward = self._labelled_edge(far, axis)
            edges.append(ends)
            ticks[np.abs(ticks) < 1e-9 * (high - low)] = 0
            names = [f"{tick:.7g}".replace("-", "\N{MINUS SIGN}") for tick in ticks]
            # How far the widest number reaches from its middle, in the outward direction.
            extent = float(np.abs(outward) @ (0.017 * max(map(len, names)), 0.028))
            for place, name in zip(places, names, strict=True):
                foot = ends[0] + (place + 0.5) * (ends[1] - ends[0])
                edges.append(np.array([foot, foot + 0.025 * outward]))
                tick_labels.append((foot + (0.04 + extent) * outward, name))
            along = ends[1] - ends[0]
            angle = 90.0 if axis == 2 else (np.degrees(np.arctan2(along[1], along[0])) + 90) % 180 - 90
            words.append(
                text(frame, ends.mean(axis=0) + (0.1 + 2 * extent) * outward, label, size=9, angle=angle)
            )
        return [
            line(frame, *joined(grid).T, colour="#e2e2e2", width=0.5),
            line(frame, *joined(outline).T, colour="#bdbdbd", width=0.6),
            line(frame, *joined(edges).T, width=0.6),
            numbers(frame, *zip(*tick_labels, strict=True), size=8),
            *words,
        ]

    def _directions(self) -> np.ndarray:
        """Unit vectors to the right, upward, and toward the eye."""
        up, around = np.radians([self.elevation, self.azimuth])
        eye = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
        right = np.array([-np.sin(around), np.cos(around), 0])
        return np.array([right, np.cross(eye, right), eye])

    def _flatten(self, points: np.ndarray) -> np.ndarray:
        return points @ self._directions()[:2].T

    def _rib(self, far: np.ndarray, axis: int, place: float) -> np.ndarray:
        """The line across two far walls on which one state is constant."""
        corners = np.tile(far, (3, 1))
        corners[:, axis] = place
        corners[0, (axis + 1) % 3] *= -1
        corners[2, (axis + 2) % 3] *= -1
        return self._flatten(corners)

    def _labelled_edge(self, far: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """The near edges of the floor carry the first two states, and the leftmost upright the third."""
        ends = np.tile(far, (2, 1))
        if axis == 2:
            ends[:, :2] = np.where(self._directions()[0, :2] >= 0, -0.5, 0.5)
        else:
            ends[:, 1 - axis] *= -1
        ends[:, axis] = -0.5, 0.5
        flat = self._flatten(ends)
        outward = (flat[1] - flat[0])[::-1] * (1, -1)
        outward /= np.hypot(*outward)
        return flat, outward if outward @ flat.mean(axis=0) > 0 else -outward
