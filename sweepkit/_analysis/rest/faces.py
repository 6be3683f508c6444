"""The invariant faces: the sets of states that can be present while the other populations stay at 0."""

import numpy as np
import sympy

from sweepkit._analysis.field import Field

MAX_FACES = 4096
_PROBES = 24


def with_those_fed(field: Field, faces: np.ndarray, p: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The smallest invariant face around each row of flags: add every state that the present ones feed."""
    faces = faces | ~field.populations
    if not (field.populations & (field.orders == 0)).any():
        return faces
    generator = np.random.default_rng(0)
    decades = generator.normal(size=(_PROBES, field.count)) * np.linspace(0, 4, _PROBES)[:, None]
    probes = scale * 10**decades * np.where(field.populations, 1, generator.choice([-1, 1], decades.shape))
    times = 10 ** generator.uniform(-3, 4, _PROBES)
    while True:
        fed = (field.rates(faces[:, None] * probes, p[..., None, :], times) > 0).any(axis=1)
        if not (fed & ~faces).any():
            return faces
        faces = faces | fed


def invariant_faces(
    field: Field, p: np.ndarray, scale: np.ndarray, effort: float, most: int = MAX_FACES
) -> np.ndarray:
    """A row of flags for each face, the smallest first and the whole space last; none if too many."""
    limit = int(most * max(effort, 1))
    found = [tuple(with_those_fed(field, ~field.populations[None], p, scale)[0])]
    for state in range(field.count):
        larger = np.array(found)
        larger[:, state] = True
        found = list({*found, *map(tuple, with_those_fed(field, larger, p, scale))})
        if len(found) > limit:
            return np.zeros((0, field.count), bool)
    return np.array(sorted(found, key=lambda face: (sum(face), [not flag for flag in face])))


def can_balance(field: Field, faces: np.ndarray, p: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """False for a face on which some population only has losses, such as a predator with no prey."""
    probes = scale * 10 ** np.random.default_rng(0).uniform(-12, 12, (_PROBES, field.count))
    reduced, size = field.reduced_with_size(faces[:, None] * probes, p)
    starves = ((reduced < 0) & (-reduced >= size)).all(axis=1)
    # Any other function, or a signed state, may turn a loss into a gain somewhere between the probes.
    plain = [not rate.atoms(sympy.Function, sympy.Min, sympy.Max) for rate in field.system.rates]
    return ~(starves & faces & plain & field.populations.all()).any(axis=1)


def conservation_laws(field: Field, y: np.ndarray, p: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Rows c for which c @ y never changes at any row of `p`, such as the total of a closed epidemic."""
    generator = np.random.default_rng(0)
    count = 4 * field.count + 8
    probes = (abs(y) + scale) * generator.uniform(0.2, 1.5, (count, field.count))
    rates = field.rates(probes, p[generator.integers(len(p), size=count)])
    rates = rates[np.isfinite(rates).all(axis=1)]
    if len(rates) <= field.count:
        return np.zeros((0, field.count))
    speeds = np.median(abs(rates), axis=0)
    speeds[speeds == 0] = 1.0
    rates = rates / speeds
    lengths = np.linalg.norm(rates, axis=1, keepdims=True)
    _, strengths, directions = np.linalg.svd(rates / np.where(lengths > 0, lengths, 1))
    return directions[strengths < 1e-13 * np.sqrt(count)] / speeds
