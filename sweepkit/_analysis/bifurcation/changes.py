"""Turn the gaps between a scan's runs into thresholds: solve those that can be, and narrow the rest."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, pairwise

import numpy as np

from sweepkit._analysis.bifurcation.continuation import Lines, Stop, Tracker, typical_sizes
from sweepkit._analysis.bifurcation.cycles import Cycle, locate
from sweepkit._analysis.bifurcation.local import Bifurcation, bifurcations_at, joined
from sweepkit._analysis.bifurcation.scan import Gap, Run, run_at
from sweepkit._analysis.problem import Problem
from sweepkit._analysis.rest.faces import conservation_laws, with_those_fed
from sweepkit._verdict.regimes import Regime
from sweepkit._verdict.settings import Settings

_CUTS = 16
_MAX_DEPTH = 5
_RELATIVE_WIDTH = 1e-6
# A basin shrinks to nothing at a subcritical point, so any start leaves it a little early. The jump and
# the bifurcation count as one threshold only within these shares of the range and of the value.
_EARLY_EXIT = 0.05
_SAME_PLACE, _NEAR = 0.01, 0.1


@dataclass(frozen=True)
class Change:
    value: float
    gap: Gap
    bifurcation: Bifurcation | None = None
    note: str = ""


class Search:
    def __init__(self, problem: Problem, name: str, values: np.ndarray, settings: Settings) -> None:
        self.problem, self.name, self.settings = problem, name, settings
        self.runs = run_at(problem, name, values, settings)
        self.low, self.high = values[0], values[-1]
        self.cell = np.diff(values).max()
        bounded = [run.extent for run in self.runs if run.decided and run.regime != Regime.DIVERGENT]
        sizes = abs(np.reshape(bounded, (-1, 3, len(problem.start)))).max(axis=1)
        self.scale = typical_sizes(sizes, problem.scale)
        laws = conservation_laws(problem.field, self.scale, problem.inputs_at(name, values)[0], self.scale)
        self.tracker = Tracker(problem.field, self.scale, laws)

    def changes(self) -> list[Change]:
        # The ends stay even if undecided, because an equilibrium can be followed up to them.
        runs = [self.runs[0], *(run for run in self.runs[1:-1] if run.decided), self.runs[-1]]
        families = [[Gap(*pair)] for pair in pairwise(runs)]
        solved: list[Change] = []
        jumps: list[Gap] = []
        stuck: set[Gap] = set()  # gaps that undecided runs keep from narrowing
        for depth in range(_MAX_DEPTH + 1):
            gaps = [gap for family in families for gap in family]
            final = {gap for gap in gaps if gap in stuck or depth >= _deepest(gap) or self._is_narrow(gap)}
            events = self._events_in(gaps)
            found = {gap: self._explained(gap, events[gap], gap in final or depth >= 2) for gap in gaps}
            solved += [change for changes in found.values() for change in changes or ()]
            to_cut = [gap for gap in gaps if found[gap] is None and events[gap]]
            for family in families:
                unexplained = [gap for gap in family if found[gap] is None and not events[gap]]
                for gap in self._worth_narrowing(unexplained, depth):
                    (jumps if gap in final else to_cut).append(gap)
            if not to_cut:
                break
            families = self._cut(to_cut)
            for gap, family in zip(to_cut, families, strict=True):
                stuck |= {part for part in family if part.width > 2.5 * gap.width / _CUTS}
        return self._merged(solved, self._without_blips(jumps))

    def value_of(self, bifurcation: Bifurcation) -> float:
        value = float(bifurcation.p[list(self.problem.model.parameters).index(self.name)])
        return 0.0 if self.low <= 0 <= self.high and abs(value) < 1e-9 * self.cell else value

    def _is_narrow(self, gap: Gap) -> bool:
        return gap.width <= _RELATIVE_WIDTH * min(abs(gap.middle), self.high - self.low)

    def _cut(self, gaps: list[Gap]) -> list[list[Gap]]:
        values = np.concatenate([np.linspace(g.below.value, g.above.value, _CUTS + 1)[1:-1] for g in gaps])
        runs = iter(run_at(self.problem, self.name, values, self.settings))
        families = []
        for gap in gaps:
            inner = [run for run in islice(runs, _CUTS - 1) if run.decided]
            families.append([Gap(*pair) for pair in pairwise([gap.below, *inner, gap.above])])
        return families

    def _worth_narrowing(self, gaps: list[Gap], depth: int) -> list[Gap]:
        """Windows in chaos and fractal basins have changes without end; follow the greatest one of those."""
        chaotic = any(run.regime == Regime.CHAOTIC for gap in gaps for run in gap)
        if depth <= 1 and len(gaps) <= 3 and not chaotic:
            return gaps
        return sorted(gaps, key=lambda gap: -gap.difference(self.scale))[:1]

    def _followed(self, pairs: list[tuple[Run, float]]) -> tuple[list[Bifurcation | None], np.ndarray]:
        """Follow each run's equilibrium to a value: the bifurcations met, and the states that arrived."""
        values = np.array([(run.value, target) for run, target in pairs])
        (origin, starts), (target, _) = (self.problem.inputs_at(self.name, column) for column in values.T)
        possible = with_those_fed(self.problem.field, starts != 0, (origin + target) / 2, self.scale)
        first_step = self.cell / np.maximum(abs(values[:, 1] - values[:, 0]), self.cell)
        lines = Lines(np.array([run.final for run, _ in pairs]), origin, target, possible, first_step)
        ends = self.tracker.follow(lines)
        arrived = np.where((ends.stop == Stop.ARRIVED)[:, None], ends.y, np.nan)
        if self.name in self.problem.model.states:
            return [None] * len(pairs), arrived
        return bifurcations_at(self.tracker, lines, ends), arrived

    def _events_in(self, gaps: list[Gap]) -> dict[Gap, list[Bifurcation] | None]:
        """The bifurcations of the equilibria at each gap's ends; None where one branch joins the two."""
        events: dict[Gap, list[Bifurcation] | None] = {gap: [] for gap in gaps}
        sides = [(gap, run, other) for gap in gaps for run, other in (gap, gap[::-1]) if run.rests]
        if not sides:
            return events
        met, arrived = self._followed([(run, other.value) for _, run, other in sides])
        for (gap, _, other), bifurcation, y in zip(sides, met, arrived, strict=True):
            if bifurcation:
                events[gap] = [*(events[gap] or []), bifurcation]
            elif (
                other.rests
                and not events[gap]
                and (abs(y - other.final) < 1e-6 * self.tracker.units(y)).all()
            ):
                events[gap] = None
        return events

    def _explained(self, gap: Gap, events: list[Bifurcation] | None, last: bool) -> list[Change] | None:
        """The changes in a gap, or None if it has to be narrowed first."""
        if events is None:
            return []
        decided = gap.below.decided and gap.above.decided
        if not events:
            if not decided or not gap.difference(self.scale):
                return []
            return self._of_a_cycle(gap)
        values = list(map(self.value_of, events))
        if len(events) == 2 and abs(values[0] - values[1]) <= 1e-4 * gap.width + 1e-7 * abs(values[0]):
            events = [joined(events[0], events[1], self.tracker)]
        elif last or not decided or (len(events) == 1 and _gives_the_cycle(events[0], gap)):
            events = [joined(event, None, self.tracker) for event in events]
        else:
            return None
        return [Change(self.value_of(event), gap, event) for event in events]

    def _of_a_cycle(self, gap: Gap) -> list[Change] | None:
        """A period doubling, or the invasion of a cycle, that accounts for the gap."""
        if self.name in self.problem.model.states:
            return None
        field = self.problem.field

        def at(value: float) -> np.ndarray:
            return self.problem.inputs_at(self.name, np.array([value]))[0][0]

        for run, other in (gap, gap[::-1]):
            if not run.repeats or other.regime == Regime.DIVERGENT or (run.survives & ~other.survives).any():
                continue
            period = run.period if run.regime == Regime.PERIODIC else run.forcing_period
            invaders = other.survives & ~run.survives
            if invaders.any():
                kind, note = "transcritical", "of a cycle, by its Floquet multiplier"
                margin = partial(Cycle.invasion_margin, invaders=invaders)
            elif other.repeats and 1.7 < other.period / period < 2.3:
                kind, note = "period_doubling", f"a cycle of period {period:.4g} doubles"
                margin = partial(Cycle.flip_margin)
            else:
                continue
            cycle = Cycle(field, at(run.value), run.final, period, self.scale)
            # Runs close to the point are slow to tell, so it may lie a little beyond the gap.
            beyond = other.value + np.sign(other.value - run.value) * min(self.cell / 2, 2 * gap.width)
            if found := locate(cycle, margin, at, run.value, np.clip(beyond, self.low, self.high)):
                return [Change(found[0], gap, Bifurcation(kind, found[1].p, found[1].y, note))]
        return None

    def _without_blips(self, jumps: list[Gap]) -> list[Gap]:
        """Leave out a jump to one lone run and straight back."""
        by_lower_run = {gap.below: gap for gap in jumps}
        blips = set()
        for gap in jumps:
            back = by_lower_run.get(gap.above)
            if back and self._is_narrow(gap) and not Gap(gap.below, back.above).difference(self.scale):
                blips |= {gap, back}
        return [gap for gap in jumps if gap not in blips]

    def _merged(self, solved: list[Change], jumps: list[Gap]) -> list[Change]:
        """All changes in order, with each jump told what becomes of the equilibrium that it leaves."""
        changes = {gap: Change(gap.middle, gap) for gap in jumps}
        sides = [
            (gap, run, end) for gap in jumps for run, end in zip(gap, (self.high, self.low), strict=True)
        ]
        sides = [side for side in sides if side[1].rests]
        met = self._followed([(run, end) for _, run, end in sides])[0] if sides else []
        for (gap, run, _), event in zip(sides, met, strict=True):
            if event is None or gap not in changes:
                continue
            event, value = joined(event, None, self.tracker), self.value_of(event)
            if event.criticality == "supercritical":
                continue
            if self._leaves_early(gap, run, value):
                del changes[gap]
                solved.append(Change(value, gap, event, f"this start changes basin at {gap.middle:.6g}"))
            else:
                side = "below" if value > gap.middle else "above"
                fate = f"the equilibrium {side} lasts to {value:.8g} ({event.type})"
                changes[gap] = Change(
                    gap.middle, gap, note=f"{changes[gap].note or 'the attractor jumps'}; {fate}"
                )
        distinct: list[Change] = []
        for change in sorted(solved, key=lambda change: abs(change.value - change.gap.middle)):
            close = 3e-7 * abs(change.value) + 1e-9 * self.cell
            if all(abs(change.value - other.value) > close for other in distinct):
                distinct.append(change)
        return sorted([*distinct, *changes.values()], key=lambda change: change.value)

    def _leaves_early(self, gap: Gap, resting: Run, value: float) -> bool:
        """Whether the jump is only the basin of an equilibrium shrinking toward its end at `value`."""
        distance, span = abs(value - gap.middle), self.high - self.low
        size = span if self.low < 0 < self.high or value == 0 else abs(value)
        if distance > min(_EARLY_EXIT * span, _NEAR * size):
            return False
        other = gap.above if resting is gap.below else gap.below
        if distance <= _SAME_PLACE * abs(value) or other.rests or other.regime == Regime.DIVERGENT:
            return True
        # If the other attractor ends here, as in a crisis or a fold of cycles, that is the threshold.
        behind = np.clip([resting.value + (gap.middle - value) / 4], self.low, self.high)
        carried = run_at(replace(self.problem, start=other.final), self.name, behind, self.settings)[0]
        return not carried.rests


def _deepest(gap: Gap) -> int:
    """Next to an irregular orbit runs are slow, and the change is blurred by transients or by windows."""
    if not any(run.regime in (Regime.CHAOTIC, Regime.QUASIPERIODIC, Regime.HETEROCLINIC) for run in gap):
        return _MAX_DEPTH
    return 1 if (gap.below.survives == gap.above.survives).all() else 2


def _gives_the_cycle(event: Bifurcation, gap: Gap) -> bool:
    """Whether the cycle at one end of the gap is the one born in this bifurcation."""
    if event.type != "hopf" or event.criticality != "supercritical":
        return False
    same_survivors = (gap.below.survives == gap.above.survives).all()
    return same_survivors and any(
        run.regime == Regime.PERIODIC and abs(run.period * event.frequency / (2 * np.pi) - 1) < 0.2
        for run in gap
    )
