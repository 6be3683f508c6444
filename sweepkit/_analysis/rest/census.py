"""The faces and their equilibria: all of them, or in a large community those that can be reached."""

import warnings
from dataclasses import dataclass

import numpy as np

from sweepkit._analysis.problem import Problem
from sweepkit._analysis.rest.faces import invariant_faces, with_those_fed
from sweepkit._analysis.rest.roots import Root, find_roots
from sweepkit._analysis.runs import NO_VERDICT, classify_rows
from sweepkit._verdict.regimes import EQUILIBRIA, Regime
from sweepkit._verdict.settings import Settings

_STARTS_INSIDE, _INVASIONS_A_ROUND = 48, 12
_TRACE = 1e-4  # of an invader's typical size
_RUN_EFFORT, _SEARCH_EFFORT = 0.05, 0.1  # the runs have found the attractors, so the search adds only saddles


@dataclass(frozen=True)
class Census:
    faces: np.ndarray  # the smallest first and the whole space last
    roots: list[Root]
    partial: bool


def census(problem: Problem, effort: float, *, with_roots: bool = True) -> Census:
    field, p, scale = problem.field, problem.p, problem.scale
    faces, rests = invariant_faces(field, p, scale, effort), None
    if not len(faces):
        faces, rests = _reached(problem, effort)
        warnings.warn(
            f"The list is partial: {field.populations.sum()} populations can go missing in too many "
            f"combinations, so it covers the {len(faces)} that runs and invasions reach.",
            stacklevel=3,
        )
        effort *= _SEARCH_EFFORT
    return Census(
        faces, find_roots(field, p, faces, scale, effort, rests) if with_roots else [], rests is not None
    )


def _reached(problem: Problem, effort: float) -> tuple[np.ndarray, np.ndarray]:
    """The faces that runs end on, and the equilibria among those ends.

    Runs start with everyone, with all but one, with one alone, and with an invader added to an earlier end.
    """
    field, p, scale, generator = problem.field, problem.p, problem.scale, np.random.default_rng(0)
    one = np.eye(field.count, dtype=bool)
    everyone = np.ones((max(1, round(_STARTS_INSIDE * effort)), field.count), bool)
    flags = with_those_fed(field, np.vstack([np.zeros_like(one[0]), one, ~one, everyone]), p, scale)
    starts = flags * scale * 10 ** generator.uniform(-3, 0.5, flags.shape)
    faces, rests, tried = {tuple(flags[0]), tuple(flags[-1])}, [], set()
    for _ in range(field.count + 1):
        runs = classify_rows(field.system, p, starts, Settings(effort=max(_RUN_EFFORT * effort, 1e-4)))
        rests.append(runs["final"][np.isin(runs["regime"], EQUILIBRIA)])
        invasions = {}
        for row in np.flatnonzero(~np.isin(runs["regime"], (*NO_VERDICT, Regime.DIVERGENT))):
            present = runs["survives"][row] | ~field.populations
            faces.add(tuple(present))
            for invader in np.flatnonzero(~present & (runs["invasion_rate"][row] > 0)):
                invasions[*present, invader] = runs["final"][row] + _TRACE * scale * one[invader]
        new = [key for key in invasions if key not in tried]
        chosen = [
            new[place]
            for place in generator.permutation(len(new))[: max(1, round(_INVASIONS_A_ROUND * effort))]
        ]
        if not chosen:
            break
        tried.update(chosen)
        starts = np.array([invasions[key] for key in chosen])
    return np.array(sorted(faces, key=lambda face: (sum(face), [not flag for flag in face]))), np.vstack(
        rests
    )
