"""The equilibria of every cell of a tile, on every face.

Newton's method starts from many points in the anchors. Their roots are the first guesses of the cells around
them, and whatever a cell still lacks is carried in from its neighbours.
"""

import numpy as np

from sweepkit._analysis.atlas.carrying import spread
from sweepkit._analysis.atlas.rows import Rows, as_bits, flagged, joined, keys, leaders, pairs, ranks, take
from sweepkit._analysis.atlas.space import Space
from sweepkit._analysis.grouping import whole_turns
from sweepkit._analysis.rest import newton
from sweepkit._analysis.rest.faces import MAX_FACES, can_balance, invariant_faces, with_those_fed
from sweepkit._sweep.running.tasks import stop_if_cancelled

_STARTS_IN_ALL = 16384  # over the whole grid, so that a small one is searched harder
_STARTS_A_FACE = (6, 96)  # in one anchor
_ENOUGH_STARTS = 384  # in one anchor; with more faces than this serves, the anchors take turns at them
_FAR_SHARE, _FAR_DECADES = 0.25, 6  # some starts lie far from the model's own, which may be in other units
_STEPS_FROM_AFAR, _STEPS_FROM_NEARBY = 40, 12
_PATIENCE = (8, 2)  # setbacks, such as steps out of the orthant, that end a start from afar or nearby
_CONVERGED = 1e-10  # the relative residual; a root is only the start of a run
_SAME_ROOT = 1e-4  # about the root of that, which is the error beside a fold
_REACH = 0.05  # a neighbour's root as near as this is the same one
_CROWD = 3  # from this many roots on one face, a new one may be a point on a line of them
_MOST_ROOTS = (32, 729)  # on one face: three for each state in turn, but a sine has no end of them
_SINGULAR = 1e-7
_FARTHEST = 1e12  # times the known sizes
_STRAGGLERS = 0.05  # of the starts from afar; once the nearby steps are spent, so few are not waited for
_ENTRIES_A_BATCH = 2**18  # of the Jacobians
_STARTS_A_CALL = 2**17


def equilibria(space: Space, effort: float) -> Rows:
    """Rows with the state `y`, whose `kind` is the face."""
    tile, roots = space.tile, _Roots(space)
    faces, anchors = _faces(space, effort), np.flatnonzero(tile.is_anchor)
    least, most = (count * len(faces) for count in _STARTS_A_FACE)
    share = _STARTS_IN_ALL * tile.cells_an_anchor / tile.grid_cells
    count = max(1, round(effort * np.clip(share, min(least, _ENOUGH_STARTS), most) / 2))
    generator = tile.generator(2)
    # The second half start at the sizes that the first have found.
    for far in (True, False):
        for part in np.array_split(anchors, 1 + len(anchors) * count // _STARTS_A_CALL):
            cell = np.repeat(part, count)
            present = np.resize(generator.permutation(faces), (len(cell), faces.shape[1]))
            y = space.scattered(cell, generator.random((len(cell), faces.shape[1] + 1)))
            decades = generator.uniform(-_FAR_DECADES, _FAR_DECADES, (len(cell), 1))
            y *= 10 ** (decades * space.populations * (generator.random((len(cell), 1)) < far * _FAR_SHARE))
            roots.seek(cell, y * present, from_afar=True)
        space.learn(roots.rows["cell"], roots.rows["y"])
    if len(anchors) < len(tile):
        others = np.flatnonzero(~tile.is_anchor)
        served = {"cell": tile.anchor[others], "kind": 0 * others}
        cell, root = pairs(served, {"cell": roots.rows["cell"], "kind": 0 * roots.rows["cell"]})
        roots.seek(others[cell], roots.rows["y"][root], from_afar=False)
    spread(roots, tile.neighbours)
    space.learn(roots.rows["cell"], roots.rows["y"])
    return roots.rows


def _faces(space: Space, effort: float) -> np.ndarray:
    """The faces that may hold an equilibrium, at the lowest or highest value of any parameter."""
    p, field = space.tile.p, space.field
    if 2 ** int(field.populations.sum()) > MAX_FACES:
        # Too many to list. The runs find their own way to the faces in between.
        alone = np.eye(field.count, dtype=bool)
        faces = np.vstack([alone, ~alone, alone.all(axis=0), alone.any(axis=0)])
        return np.unique(with_those_fed(field, faces, p[0], space.high[0]), axis=0)
    varied = p[:, np.ptp(p, axis=0) > 0]
    found = []
    for cell in {0, len(p) // 2, len(p) - 1, *varied.argmin(axis=0), *varied.argmax(axis=0)}:
        faces = invariant_faces(field, p[cell], space.high[cell], effort)
        found.append(faces[can_balance(field, faces & ~space.tallies, p[cell], space.high[cell])])
    faces = np.unique(np.concatenate(found) | space.tallies, axis=0)
    return faces if len(faces) else np.ones((1, field.count), bool)


def same_roots(space: Space, first: Rows, second: Rows) -> np.ndarray:
    """Which rows of `first` are among those of `second`."""
    left, right = pairs(first, second)
    y = first["y"][left]
    near = abs(y - second["y"][right]) <= _SAME_ROOT * space.units(first["cell"][left], y)
    return flagged(len(first["cell"]), left[near.all(axis=1)])


def as_roots(space: Space, cell: np.ndarray, y: np.ndarray) -> Rows:
    kind = as_bits(~space.absent(y))
    return {"cell": cell, "kind": kind, "y": y, "place": y[:, None], "reach": np.full(len(y), _REACH)}


class _Roots:
    def __init__(self, space: Space) -> None:
        self._space = space
        self.rows = as_roots(space, np.zeros(0, int), np.zeros((0, space.field.count)))

    def receive(self, arrivals: Rows) -> None:
        self.seek(arrivals["cell"], arrivals["y"], from_afar=False)

    def seek(self, cell: np.ndarray, y: np.ndarray, *, from_afar: bool) -> None:
        space, y = self._space, y.copy()
        batch = _ENTRIES_A_BATCH // space.field.count**2
        for first in range(0, len(y), batch):
            stop_if_cancelled()
            part = slice(first, first + batch)
            y[part] = _solved(space, cell[part], y[part], from_afar)
        kept = space.allows(y)
        cell, y = cell[kept], y[kept]
        y -= whole_turns(space.system, space.tile.p[cell], y)
        kept = ~_on_a_smaller_face(space, cell, y)
        cell, y = cell[kept], y[kept]
        # What feeds an absent population may be switched on in this cell, and off in the one before.
        if (space.populations & (space.field.orders == 0)).any():
            kept = ~(space.absent(y) & (space.field.rates(y, space.tile.p[cell]) > 0)).any(axis=1)
            cell, y = cell[kept], y[kept]
        found = as_roots(space, cell, y)
        found = take(found, ~same_roots(space, found, self.rows))
        parts = [take(self.rows, np.zeros(0, int))]
        while len(found["cell"]):
            parts.append(take(found, leaders(found)))
            found = take(found, ~same_roots(space, found, parts[-1]))
        rows = joined([self.rows, *parts])
        crowded = ranks(keys(rows)[0]) >= _CROWD
        crowded[: len(self.rows["cell"])] = False
        if crowded.any():
            crowded[crowded] = _singular(space, rows["cell"][crowded], rows["y"][crowded])
        rows = take(rows, ~crowded)
        self.rows = take(rows, ranks(keys(rows)[0]) < np.clip(3.0**space.field.count, *_MOST_ROOTS))


def _on_a_smaller_face(space: Space, cell: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Roots that would do as well without their rarest populations, as on an invasion threshold."""
    rare = space.populations & (y > 0) & (y < _SAME_ROOT * space.high[cell]) & (space.field.orders > 0)
    spare = np.asarray(rare.any(axis=1))
    without = np.where(rare, 0.0, y)[spare]
    at = newton.linearise(space.field, without, space.tile.p[cell[spare]], space.free(y[spare]))
    spare[spare] = at.error <= 10 * _CONVERGED
    return spare


def _singular(space: Space, cell: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Points on a line of equilibria, of which every neighbour would bring a new one for ever."""
    present = space.free(y)
    jacobian = newton.linearise(space.field, y, space.tile.p[cell], present).jacobian
    matrix = np.concatenate([jacobian, space.weights[cell]], axis=1) * space.units(cell, y)[:, None]
    size = abs(matrix).max(axis=2, keepdims=True)
    strengths = np.linalg.svd(np.nan_to_num(matrix / np.where(size > 0, size, 1)), compute_uv=False)
    return (strengths > _SINGULAR).sum(axis=1) < present.sum(axis=1)


def _solved(space: Space, cell: np.ndarray, y: np.ndarray, from_afar: bool) -> np.ndarray:
    """The root on each start's face, with the model's own totals, or NaN."""
    field, present = space.field, space.free(y)
    roots = np.full_like(y, np.nan)
    y = space.fitted(cell, y)
    rows, setbacks = np.arange(len(y)), np.zeros(len(y), int)
    before = np.full(len(y), np.inf)
    for steps in range(_STEPS_FROM_AFAR if from_afar else _STEPS_FROM_NEARBY):
        at = newton.linearise(field, y, space.tile.p[cell], present)
        error, matrix, target = at.error, newton.per_capita(field, y, at), -at.residual
        if space.weights.shape[1]:
            gaps, share = space.gaps(cell, y)
            error = np.maximum(error, share)
            matrix, target = np.concatenate([matrix, space.weights[cell]], axis=1), np.hstack([target, gaps])
        # Near 0, a term such as 1 - exp(-x) is small beside its parts without being near a root.
        done = np.flatnonzero(error <= _CONVERGED)
        response = np.einsum("rij,rj->ri", abs(at.jacobian[done]), abs(space.units(cell[done], y[done])))
        done = done[(abs(at.residual[done]) <= _SAME_ROOT * response).all(axis=1)]
        roots[rows[done]] = y[done]
        # Beyond a fold there is no root nearby, and the error wanders.
        setbacks += (error > before[rows]) & (not from_afar)
        before[rows] = error
        going = np.flatnonzero((error > _CONVERGED) & (setbacks < _PATIENCE[not from_afar]))
        if len(going) <= _STRAGGLERS * len(roots) * (steps >= _STEPS_FROM_NEARBY):
            break
        rows, cell, y, present, setbacks = (part[going] for part in (rows, cell, y, present, setbacks))
        high = space.high[cell]
        step = newton.solve(matrix[going], target[going], present, space.units(cell, y))
        with np.errstate(all="ignore"):
            relative = np.where(present & field.populations, step / y, 0.0)
            y = np.where(field.populations, y * np.clip(1 + relative, 0.1, 1e3), y + step)
            setbacks += (relative < -1).any(axis=1)
            # A root at exactly 0 has no terms to be relative to, so it has to be reached.
            y[~field.populations & (abs(y) < 1e-14 * high)] = 0.0
            y[abs(y) > _FARTHEST * high] = np.nan
    return roots
