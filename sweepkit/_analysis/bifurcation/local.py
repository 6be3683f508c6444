"""Name what happens where a branch of stable equilibria ends."""

from dataclasses import dataclass, replace
from math import nan

import numpy as np

from sweepkit._analysis.bifurcation.continuation import Ends, Lines, Stop, Tracker
from sweepkit._analysis.bifurcation.normal_forms import Expansion, ZeroEigenvalue


@dataclass(frozen=True)
class Bifurcation:
    type: str
    p: np.ndarray
    y: np.ndarray
    note: str = ""
    criticality: str = ""
    frequency: float = nan
    lyapunov_coefficient: float = nan
    # A second eigenvalue is zero too, so only the other side can tell an exchange from a jump.
    double: bool = False
    # Found from a branch that goes on beyond it, which fixes the state far more sharply than one that ends.
    crossed: bool = True


def bifurcations_at(tracker: Tracker, lines: Lines, ends: Ends) -> list[Bifurcation | None]:
    """For each line, the bifurcation that ended it, if one did."""
    present = tracker.present(lines.y)
    p, reach = lines.at(ends.share), lines.reach(ends.share)
    falling = -ends.slope * 1e-9 * reach[:, None] > ends.y
    vanishing = present & tracker.field.populations & falling
    y = np.where(vanishing, 0.0, ends.y)
    leaves = vanishing.any(axis=1)
    polished = tracker.polish(y[leaves], p[leaves], (present & ~vanishing)[leaves])
    y[leaves] = np.where(np.isnan(polished), y[leaves], polished)
    found: list[Bifurcation | None] = [None] * len(y)
    for row in np.flatnonzero(~np.isin(ends.stop, (Stop.ARRIVED, Stop.NEVER_STABLE))):
        change = (lines.target[row] - lines.origin[row]) * reach[row]
        event = None
        if leaves[row] or ends.stop[row] == Stop.INVADED:
            event = _on_a_face(tracker, y[row], p[row], change, lines.possible[row])
        # A state that is fed can reach 0 too, but there is no face there to bifurcate from.
        if event is None and ends.stop[row] != Stop.INVADED:
            event = _within_a_face(tracker, ends.y[row], p[row], change)
        found[row] = event and replace(event, crossed=event.crossed and not leaves[row])
    return found


def joined(first: Bifurcation, second: Bifurcation | None, tracker: Tracker) -> Bifurcation:
    """One account of a bifurcation from the branches that end there, on one side or on both."""
    best = second if second and second.crossed and not first.crossed else first
    meet = second is not None and (abs(first.y - second.y) < 1e-2 * tracker.units(first.y)).all()
    return replace(best, type="other") if best.double and not meet else best


def _on_a_face(
    tracker: Tracker, y: np.ndarray, p: np.ndarray, change: np.ndarray, possible: np.ndarray
) -> Bifurcation | None:
    absent = ~tracker.present(y)
    field = tracker.field.lowered(absent)
    # A population held at 0 by constant harvesting, or by a rate with no derivative, takes no part.
    regular = (field.rates(y, p) == 0) & np.isfinite(np.diag(field.jacobian(y, p)))
    among = ~absent | (possible & regular)
    expansion = Expansion(field, y, p, among, tracker.units(y), tracker.laws)
    if not (among & absent).any() or not np.isfinite(jacobian := expansion.jacobian()).all():
        return None
    if _has_two_zeros(jacobian):
        return Bifurcation("transcritical", p, y, "degenerate: two eigenvalues are zero", double=True)
    return _branch_point(expansion.zero_eigenvalue(change, absent), y, p, one_sided=True)


def _within_a_face(tracker: Tracker, y: np.ndarray, p: np.ndarray, change: np.ndarray) -> Bifurcation | None:
    present = tracker.present(y)
    expansion = Expansion(tracker.field, y, p, present, tracker.units(y), tracker.laws)
    if not present.any() or not np.isfinite(jacobian := expansion.jacobian()).all():
        return None
    values = np.linalg.eigvals(jacobian).astype(complex)
    turning = values[(values.imag > 0) & (abs(values.real) < 1e-6 * values.imag)]
    if len(turning):
        frequency = float(turning[np.argmax(turning.real)].imag)
        coefficient = expansion.first_lyapunov_coefficient(frequency)
        return Bifurcation("hopf", p, y, "", _criticality(coefficient), frequency, coefficient)
    form = expansion.zero_eigenvalue(change, np.zeros_like(present))
    # At a turning point the state is only known to the square root of the parameter's error.
    if abs(form.shift) > max(1e-4 * abs(form.tilt), 100 * abs(form.eigenvalue)):
        return Bifurcation("fold", p, y, crossed=False) if _turns(form) else None
    return _branch_point(form, y, p, one_sided=False)


def _turns(form: ZeroEigenvalue) -> bool:
    """Whether a steep branch turns back here, as u**2 = -shift*m/square does, and u**3 = -m does not."""
    return abs(form.square) > _blur(form) and form.eigenvalue**2 <= 1e-8 * abs(form.shift * form.square)


def _blur(form: ZeroEigenvalue) -> float:
    """How large `square` can be merely because the search ended a little short of the point."""
    return 1e-8 * max(abs(form.tilt), abs(form.cube)) + 10 * np.sqrt(abs(form.eigenvalue * form.cube))


def _branch_point(form: ZeroEigenvalue, y: np.ndarray, p: np.ndarray, one_sided: bool) -> Bifurcation | None:
    if abs(form.eigenvalue) > 1e-4 * max(map(abs, form[1:])):
        return None
    if abs(form.square) > _blur(form):
        return Bifurcation("transcritical", p, y, criticality=_criticality(form.square) if one_sided else "")
    if abs(form.cube) > 1e-8 * abs(form.tilt):
        crossed = abs(form.square) <= 1e-8 * abs(form.cube)
        return Bifurcation("pitchfork", p, y, criticality=_criticality(form.cube), crossed=crossed)
    return Bifurcation("other", p, y, "degenerate: an eigenvalue is zero, and so are the next two orders")


def _has_two_zeros(jacobian: np.ndarray) -> bool:
    sizes = np.sort(abs(np.linalg.eigvals(jacobian)))
    return len(sizes) > 1 and sizes[1] <= 1e-8 * max(sizes[-1], abs(jacobian).max())


def _criticality(coefficient: float) -> str:
    return "supercritical" if coefficient < 0 else "subcritical" if coefficient > 0 else "degenerate"
