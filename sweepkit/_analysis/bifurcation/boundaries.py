"""The curves of local bifurcations on a two-parameter map."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from sweepkit._analysis.bifurcation import curves
from sweepkit._analysis.bifurcation.continuation import Lines, Tracker, typical_sizes
from sweepkit._analysis.bifurcation.local import Bifurcation, bifurcations_at, joined
from sweepkit._analysis.problem import Problem, column_names, survivors
from sweepkit._analysis.rest.faces import conservation_laws, with_those_fed
from sweepkit._analysis.runs import classify_rows
from sweepkit._errors import SweepkitError
from sweepkit._sweep import results
from sweepkit._verdict.regimes import EQUILIBRIA, Regime

if TYPE_CHECKING:
    from sweepkit._model.model import Model

_COLUMNS = ("curve", "type", "survivors", "frequency", "criticality")
_CELLS_A_BLOCK = 2**20


def boundaries(ds: "xr.Dataset | str") -> pd.DataFrame:
    """The transcritical, fold, pitchfork and Hopf curves of a sweep over two parameters.

    A row is a solved point on a line of the grid. Rows are in order along each `curve`, so one line for
    each value of that column draws them. The equilibrium of every cell next to a change is followed until
    it loses stability, so where the map shows a change of basin, the curve lies beyond it.
    Bifurcations of cycles are not traced; `thresholds` finds them along one parameter.
    """
    ds = results.as_dataset(ds)
    model = results.model_of(ds)
    axes = results.axes_of(ds)
    if len(axes) != 2 or any(name in model.states for name in axes.values()):
        raise SweepkitError(
            f"boundaries needs a grid over exactly two parameters, but this sweep's axes are "
            f"{', '.join(axes) or 'none'}. Fix the others with ds.sel(...), "
            "or for one parameter use sk.thresholds."
        )
    plane = _Plane(
        model,
        list(axes),
        [list(model.parameters).index(name) for name in axes.values()],
        [np.sort(ds[dimension].values).astype(float) for dimension in axes],
    )
    along = results.layer_of(ds)
    layers = [ds.isel({along: index}) for index in range(ds.sizes[along])] if along in ds.dims else [ds]
    parts = [lines for layer in layers for lines in plane.lines_from(layer)]
    columns = column_names(axes, _COLUMNS)
    rows = list(plane.rows(Lines.joined(parts))) if any(len(lines.y) for lines in parts) else []
    table = pd.DataFrame(rows, columns=[*_COLUMNS[:2], *columns, *_COLUMNS[2:]])
    table = table.astype({"curve": int, "frequency": float, **dict.fromkeys(columns, float)})
    table.attrs = {"axes": columns}
    return table


@dataclass(frozen=True)
class _Plane:
    model: "Model"
    dimensions: list[str]
    columns: list[int]  # of the two parameters among the model's
    values: list[np.ndarray]

    def lines_from(self, layer: xr.Dataset) -> Iterator[Lines]:
        """A line to the map's edge from each equilibrium whose neighbour is something else."""
        layer = layer.isel({name: _ascending(layer[name].values) for name in self.dimensions})
        corner = results.run_inputs(layer.isel(dict.fromkeys(self.dimensions, 0)))
        problem = Problem(self.model, *corner)
        middle = problem.p.copy()
        middle[self.columns] = [0.382 * values[0] + 0.618 * values[-1] for values in self.values]
        if Problem(self.model, middle, problem.start).depends_on_time():
            raise SweepkitError(
                "boundaries follows equilibria, and this model is forced. sk.thresholds finds the period "
                "doublings and invasions of its cycles along one parameter."
            )
        height = max(8, _CELLS_A_BLOCK // len(self.values[1]))
        for top in range(0, len(self.values[0]), height):
            # Blocks overlap, so that every pair of neighbours lies inside one.
            rows = np.arange(top, min(top + height + 2, len(self.values[0])))
            block = layer.isel({self.dimensions[0]: slice(top, rows[-1] + 1)}).transpose(
                *self.dimensions, ...
            )
            regime, final = self._regime_and_final(block)
            scale = typical_sizes(final[np.isin(regime, EQUILIBRIA)], problem.scale)
            for axis in (0, 1):
                first = np.argwhere(_changes(regime, final, scale, axis))
                second = first + np.eye(2, dtype=int)[axis]
                for here, there, edge in ((first, second, -1), (second, first, 0)):
                    rests = np.isin(regime[tuple(here.T)], EQUILIBRIA) & (
                        regime[tuple(there.T)] != Regime.PENDING
                    )
                    cells = (here[rests] + [top, 0], there[rests] + [top, 0])
                    yield self._lines(problem, final[tuple(here[rests].T)], *cells, axis, edge)

    def _regime_and_final(self, block: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        regime = block["regime"].values
        if "final" in block and block.sizes.get("state") == len(self.model.states):
            return regime, block["final"].sel(state=list(self.model.states)).values
        p, starts = results.run_inputs(block)
        final, rests = np.full(starts.shape, np.nan), np.isin(regime, EQUILIBRIA)
        if rests.any():
            settings = results.settings_of(block)
            final[rests] = classify_rows(self.model._system, p[rests], starts[rests], settings)["final"]
        return regime, final

    def _lines(
        self, problem: Problem, y: np.ndarray, here: np.ndarray, there: np.ndarray, axis: int, edge: int
    ) -> Lines:
        origin = np.tile(problem.p, (len(y), 1))
        for column, values, index in zip(self.columns, self.values, here.T, strict=True):
            origin[:, column] = values[index]
        values = self.values[axis]
        target = origin.copy()
        target[:, self.columns[axis]] = values[edge]
        first_step = (values[there[:, axis]] - values[here[:, axis]]) / (values[edge] - values[here[:, axis]])
        started = np.broadcast_to(problem.start != 0, y.shape)
        possible = with_those_fed(problem.field, started, (origin + target) / 2, problem.scale)
        return Lines(y, origin, target, possible, first_step)

    def rows(self, lines: Lines) -> Iterator[tuple[Any, ...]]:
        problem = Problem.without_start(self.model, None)
        scale = typical_sizes(lines.y, problem.scale)
        laws = conservation_laws(problem.field, scale, lines.origin, scale)
        tracker = Tracker(problem.field, scale, laws)
        events = [event for event in bifurcations_at(tracker, lines, tracker.follow(lines)) if event]
        kinds = defaultdict(list)
        for event in self._paired(events, tracker):
            if event.type != "other":
                kinds[event.type, survivors(self.model, tracker.present(event.y))].append(event)
        number = 0
        for (kind, present), members in sorted(kinds.items()):
            states = np.array([event.y for event in members])
            for chain in curves.chains(self._places(members), np.arcsinh(states / scale)):
                for event in (members[row] for row in chain):
                    yield number, kind, *event.p[self.columns], present, event.frequency, event.criticality
                number += 1

    def _paired(self, events: list[Bifurcation], tracker: Tracker) -> Iterator[Bifurcation]:
        """One event for each point, though several cells or starts led to it."""
        for group in curves.coinciding(self._places(events)) if events else []:
            first, *others = sorted((events[row] for row in group), key=lambda event: not event.crossed)
            other_side = next((event for event in others if event.crossed != first.crossed), None)
            yield joined(first, other_side, tracker)

    def _places(self, events: list[Bifurcation]) -> np.ndarray:
        points = np.array([event.p[self.columns] for event in events]).T
        pairs = zip(points, self.values, strict=True)
        return np.column_stack([np.interp(point, values, np.arange(len(values))) for point, values in pairs])


def _ascending(values: np.ndarray) -> slice | np.ndarray:
    return slice(None) if (np.diff(values) > 0).all() else np.argsort(values)


def _changes(regime: np.ndarray, final: np.ndarray, scale: np.ndarray, axis: int) -> np.ndarray:
    """For each pair of neighbours along the axis, whether the regime or the branch may differ."""
    regime, final = np.moveaxis(regime, axis, 0), np.moveaxis(final, axis, 0)
    changed = (regime[1:] != regime[:-1]) | ((final[1:] == 0) != (final[:-1] == 0)).any(axis=-1)
    with np.errstate(all="ignore"):
        moves = abs(np.diff(np.arcsinh(10 * final / scale), axis=0)).max(axis=-1)
    around = np.pad(moves, ((1, 1), (0, 0)), constant_values=np.nan)
    # A fold or a pitchfork moves the equilibrium far more than a neighbouring step does.
    changed |= moves > np.minimum(1.5 * np.fmin(around[2:], around[:-2]) + 1e-3, 0.3)
    return np.moveaxis(changed, 0, axis)
