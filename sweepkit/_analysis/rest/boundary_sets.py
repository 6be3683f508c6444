"""What the flow can settle on or linger near while a population is missing, and who can invade there."""

from dataclasses import dataclass
from math import nan

import numpy as np

from sweepkit._analysis.field import Field
from sweepkit._analysis.grouping import Signatures, group_runs
from sweepkit._analysis.problem import Problem
from sweepkit._analysis.rest.roots import Root
from sweepkit._analysis.rest.stability import stability_of
from sweepkit._analysis.runs import Outputs, classify_rows, regime_name, sample_rows
from sweepkit._verdict.regimes import EQUILIBRIA, Regime
from sweepkit._verdict.settings import Settings

_STARTS_IN_ALL = 1024
_STARTS_A_FACE = (2, 24)


@dataclass(frozen=True)
class BoundarySet:
    kind: str  # "equilibrium", "line of equilibria", or a regime
    present: np.ndarray
    average: np.ndarray
    growth: np.ndarray  # of each absent population when rare; g for one with z' = z**2 g
    attracts_within_face: bool
    period: float = nan


def of_equilibrium(field: Field, root: Root, p: np.ndarray) -> BoundarySet:
    found = stability_of(field, root, p)
    kind = found.words if root.dimension else "equilibrium"
    return BoundarySet(kind, root.present, root.y, found.growth, found.attracts_within_face)


def runs_on_faces(problem: Problem, faces: np.ndarray, roots: list[Root], settings: Settings) -> Outputs:
    """Runs within each face, from around its equilibria and from afar. `face` holds each run's flags."""
    field, scale = problem.field, problem.scale
    if roots:
        largest = np.max(
            [abs(root.y) for root in roots if root.present.sum() < field.count] or [0 * scale], axis=0
        )
        middle = np.median([abs(root.y) for root in roots if root.present.all()] or [scale], axis=0)
        scale = np.where(largest > 0, largest, np.where(middle > 0, middle, scale))
    count = max(1, round(settings.effort * np.clip(_STARTS_IN_ALL // len(faces), *_STARTS_A_FACE)))
    generator = np.random.default_rng(0)
    face = np.repeat(faces, count, axis=0)
    spread = generator.random(face.shape)
    starts = [face * scale * np.where(field.populations, 10 ** (-2 * spread), 2 * spread - 1)]
    # Cycles surround the equilibria that repel within their face.
    judged = [(root, stability_of(field, root, problem.p)) for root in roots]
    centres = [root for root, found in judged if not found.attracts_within_face]
    starts += [root.y * generator.uniform(0.97, 1.03, (1, field.count)) for root in centres]
    face = np.vstack([face, *(root.present for root in centres)])
    # Where invasion rates are undefined, the fate of the rare populations depends on their ratios.
    for root in (root for root, found in judged if np.isnan(found.growth).any()):
        starts.append(root.y + ~root.present * scale * 10 ** generator.uniform(-24, 0, (count, field.count)))
        face = np.vstack([face, np.ones((count, field.count), bool)])
    found = classify_rows(field.system, problem.p, np.vstack(starts), settings)
    return {**found, "face": face}


def moving_sets(problem: Problem, runs: Outputs, forced: bool) -> list[BoundarySet]:
    """The distinct cycles and other attractors that the runs found with a population missing."""
    field = problem.field
    present = runs["survives"] | ~field.populations
    kinds = (Regime.PERIODIC, Regime.QUASIPERIODIC, Regime.CHAOTIC, *(EQUILIBRIA if forced else ()))
    rows = np.flatnonzero(np.isin(runs["regime"], kinds) & ~present.all(axis=1))
    if not len(rows):
        return []
    groups = group_runs(Signatures.of({name: values[None, rows] for name, values in runs.items()}))[0]
    sets = []
    for row in rows[np.unique(groups, return_index=True)[1]]:
        regime, period = runs["regime"][row], runs["period"][row]
        growth = np.where(present[row], 0.0, runs["invasion_rate"][row])
        if (slow := ~present[row] & (field.orders > 1)).any():
            duration = period if regime == Regime.PERIODIC else runs["elapsed"][row]
            times = np.linspace(0, duration, 8193)
            path = sample_rows(field.system, problem.p[None].copy(), runs["final"][[row]], times)[0]
            growth[slow] = field.reduced(path[1:], problem.p, times[1:]).mean(axis=0)[slow]
        kind = "equilibrium" if regime in EQUILIBRIA else regime_name(regime)
        sets.append(BoundarySet(kind, present[row], runs["average"][row], growth, True, period))
    return sets
