"""The coordinates in which a run is integrated, chosen so that the rules need no special cases.

What is no part of the attractor is left out, an angle becomes its sine and cosine, and the distance from each
invariant face becomes a state. Whatever must then stay constant is listed, for the kernel to hold it so.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from sweepkit._model.structure.bystanders import angles, counters, translations
from sweepkit._model.structure.endings import read_time, settled
from sweepkit._model.structure.faces import Face, always_attracts, invariant_faces, with_distance
from sweepkit._model.structure.probes import is_fixed
from sweepkit._model.structure.switches import with_switches
from sweepkit._model.structure.totals import linear_totals
from sweepkit._model.symbolic.conditions import choose, compare, substituter
from sweepkit._model.symbolic.numeric import evaluator, is_real_operation
from sweepkit._model.symbolic.system import MAX_STATES, MAX_SWITCHES, TIME, System

# Of a face's level. A start this near is on it: 1 - 0.7 - 0.3 is not 0, and a table may have only 12 digits.
ON_FACE = 4e-16
ON_SUM = 2e-12
_MOST_CONSTRAINTS = MAX_STATES - 2 * MAX_SWITCHES
# Parameters at exactly 0 can add structure, as no mutation does. Each pattern of them costs an analysis.
_MOST_ZEROS = 3
_MOST_PARAMETERS = 64


@dataclass(frozen=True, eq=False)
class Chart:
    model: System
    system: System  # what the kernel integrates
    entry: dict[sympy.Symbol, sympy.Expr] = field(
        default_factory=dict
    )  # each new symbol, from those before it
    # The model's states that the system lacks, from the system's; or NaN where only their rates are known.
    exit: dict[sympy.Symbol, sympy.Expr] = field(default_factory=dict)
    turns: dict[sympy.Symbol, sympy.Expr] = field(default_factory=dict)  # the length of each angle's circle
    shifted: tuple[tuple[sympy.Symbol, ...], ...] = ()  # groups of states that are known only up to a shift
    faces: dict[Face, tuple[sympy.Symbol, sympy.Symbol]] = field(default_factory=dict)  # distance and side

    def enter(self, parameters: np.ndarray, initial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The system's parameters and starts, from the model's. There is a row for each run."""
        if self.system.states == self.model.states and not self.entry:
            return parameters, initial
        values = values_of(self.model, parameters, np.nan_to_num(initial))  # a counter's `final` can be NaN
        for symbol, expression in self.entry.items():
            values[symbol] = np.broadcast_to(evaluator(values)(expression), len(initial))
        new_parameters, new_initial = (
            np.array([values[symbol] for symbol in symbols], float).reshape(len(symbols), len(initial)).T
            for symbols in (self.system.parameters, self.system.states)
        )
        return new_parameters, new_initial


def values_of(system: System, parameters: np.ndarray, states: np.ndarray) -> dict[sympy.Symbol, Any]:
    return dict(zip(system.parameters + system.states, [*parameters.T, *states.T], strict=True))


def charts_for(
    system: System, parameters: np.ndarray, initial: np.ndarray, judged: bool
) -> Iterator[tuple[Chart, Any]]:
    """Each chart that some run needs, with its rows. Only a run that is `judged` loses states."""
    zero = (
        parameters == 0 if len(system.parameters) <= _MOST_PARAMETERS else np.zeros((len(initial), 0), bool)
    )
    negative = np.asarray((initial[:, np.array(system.populations)] < 0).any(axis=1))
    if not (zero.any() or negative.any()):
        yield chart_of(system, judged), slice(None)
        return
    zero = zero & (zero.sum(axis=1, keepdims=True) <= _MOST_ZEROS)
    codes = (zero.astype(np.uint64) << np.arange(zero.shape[1], dtype=np.uint64)).sum(axis=1)
    rows: dict[Chart, np.ndarray] = {}
    for code in np.unique(codes[~negative]):
        zeros = tuple(symbol for k, symbol in enumerate(system.parameters) if int(code) >> k & 1)
        chart = chart_of(_with_zeros(system, zeros), judged)
        rows[chart] = rows.get(chart, False) | ((codes == code) & ~negative)
    if negative.any():
        rows[chart_of(replace(system, populations=(False,) * len(system.states)), judged)] = negative
    yield from ((chart, slice(None) if chosen.all() else chosen) for chart, chosen in rows.items())


@lru_cache(maxsize=1024)
def _with_zeros(system: System, zeros: tuple[sympy.Symbol, ...]) -> System:
    """The simpler system, if it has more structure. Otherwise the same one, which needs no compiling."""
    try:
        simpler = replace(
            system, rates=tuple(map(substituter(dict.fromkeys(zeros, sympy.S.Zero)), system.rates))
        )
    except (ArithmeticError, TypeError):  # SymPy refuses to compare after a zero divisor
        return system
    if not all(is_real_operation(part) for rate in simpler.rates for part in sympy.preorder_traversal(rate)):
        return system
    gains = len(_faces(simpler)) > len(_faces(system)) or len(linear_totals(simpler)) > len(
        linear_totals(system)
    )
    # A state that is merely left without a rate or a reader keeps its place in the verdict.
    idle = any(rate == 0 for rate in simpler.rates) or counters(simpler) != counters(system)
    return simpler if gains and not idle else system


def _faces(system: System) -> list[Face]:
    """Those that a run can near and leave. Where a state follows only itself, a face is an equilibrium."""
    return [
        face
        for face in invariant_faces(system)
        if len(face.speed(system).free_symbols & {TIME, *system.states}) > 1
        and not always_attracts(system, face)
    ]


@lru_cache(maxsize=256)
def chart_of(model: System, judged: bool) -> Chart:
    chart = Chart(model, model)
    if judged:
        chart = _without_shifts(_without_counters(_without_clock(chart)))
    totals, faces = linear_totals(chart.system), _faces(chart.system)
    round_states = angles(chart.system) if judged else ()
    chart = _with_totals(
        chart, [w for w in totals if not any(w[chart.system.states.index(s)] != 0 for s, _ in round_states)]
    )
    for face in faces:
        chart = (
            chart if any(state in dict(round_states) for state, _ in face.terms) else _with_face(chart, face)
        )
    chart = replace(chart, system=with_switches(chart.system))
    for state, turn in round_states:
        chart = _with_circle(chart, state, turn)
    return chart


def _new_symbol(chart: Chart, role: str, offset: int = 0) -> sympy.Symbol:
    return sympy.Symbol(f"{role}{len(chart.entry) + offset}", real=True)


def _has_room(system: System) -> bool:
    return len(system.states) < MAX_STATES and len(system.totals + system.constraints) < _MOST_CONSTRAINTS


def _rewritten(system: System, values: dict[sympy.Symbol, Any], dropped: Any) -> System:
    """With `values` put in everywhere, and without the states in `dropped`."""
    kept, put = [i for i, state in enumerate(system.states) if state not in dropped], substituter(values)
    return replace(
        system,
        states=tuple(system.states[i] for i in kept),
        rates=tuple(put(system.rates[i]) for i in kept),
        populations=tuple(system.populations[i] for i in kept),
        switches=tuple(
            replace(
                s,
                level=put(s.level),
                speed=put(s.speed),
                margin=put(s.margin),
                pushes=(put(s.pushes[0]), put(s.pushes[1])),
            )
            for s in system.switches
        ),
    )


def _without_clock(chart: Chart) -> Chart:
    """A state that only tells the time becomes the time, if that makes a forcing or an input that ends."""
    system = chart.system
    clocks = [
        (s, rate)
        for s, rate in zip(system.states, system.rates, strict=True)
        if rate != 0 and is_fixed(system, rate)
    ]
    if len(clocks) != 1 or len(system.states) == 1 or system.depends_on_time:
        return chart
    ((clock, speed),), start = clocks, _new_symbol(chart, "start")
    timed = read_time(
        replace(
            _rewritten(system, {clock: start + speed * TIME}, [clock]), parameters=(*system.parameters, start)
        )
    )
    if not (timed.forcing_periods or (timed.breaks and not settled(timed).depends_on_time)):
        return chart
    return replace(
        chart,
        system=timed,
        entry=chart.entry | {start: clock},
        exit=chart.exit | {clock: start + speed * TIME},
    )


def _without_counters(chart: Chart) -> Chart:
    unread = counters(chart.system)
    return replace(
        chart, system=_rewritten(chart.system, {}, unread), exit=chart.exit | dict.fromkeys(unread, sympy.nan)
    )


def _without_shifts(chart: Chart) -> Chart:
    """Each group is measured from its first member, which then drops out."""
    for group in translations(chart.system):
        system, (first, *others) = chart.system, group
        if dict(angles(system)).keys() & set(group) or any(
            system.populations[system.states.index(s)] for s in group
        ):
            continue
        rates = dict(zip(system.states, system.rates, strict=True))
        offsets = {state: _new_symbol(chart, "offset", k) for k, state in enumerate(others)}
        relative = replace(
            system,
            states=tuple(offsets.get(state, state) for state in system.states),
            rates=tuple(rate - rates[first] if state in offsets else rate for state, rate in rates.items()),
        )
        chart = replace(
            chart,
            system=_rewritten(relative, {first: sympy.S.Zero} | offsets, [first]),
            entry=chart.entry | {offset: state - first for state, offset in offsets.items()},
            exit=chart.exit | {first: sympy.S.Zero} | offsets,
            shifted=(*chart.shifted, group),
        )
    return chart


def _with_totals(chart: Chart, totals: list[tuple[sympy.Expr, ...]]) -> Chart:
    for weights in totals[: _MOST_CONSTRAINTS // 2]:
        system, level = chart.system, _new_symbol(chart, "total")
        total = sympy.Add(*(w * state for w, state in zip(weights, system.states, strict=True)))
        system = replace(
            system, parameters=(*system.parameters, level), totals=(*system.totals, total - level)
        )
        chart = replace(chart, system=system, entry=chart.entry | {level: total})
    return chart


def _with_face(chart: Chart, face: Face) -> Chart:
    members = set(dict(face.terms))
    # The corrections that keep two overlapping sums would disturb one another.
    overlaps = len(members) > 1 and any(
        len(other.terms) > 1 and members & set(dict(other.terms)) for other in chart.faces
    )
    if overlaps or not _has_room(chart.system):
        return chart
    distance, side = _new_symbol(chart, "distance"), _new_symbol(chart, "side_of_face")
    size, level = (sympy.Abs(part, evaluate=False) for part in (face.gap, face.level))
    entry = {
        side: choose(compare(sympy.Lt, face.gap, sympy.S.Zero), -1, 1),
        distance: choose(
            compare(sympy.Le, size, (ON_FACE if len(members) == 1 else ON_SUM) * level), 0, size
        ),
    }
    return replace(
        chart,
        system=with_distance(chart.system, face, distance, side),
        entry=chart.entry | entry,
        faces=chart.faces | {face: (distance, side)},
    )


def _with_circle(chart: Chart, angle: sympy.Symbol, turn: sympy.Expr) -> Chart:
    system = chart.system
    if not _has_room(system):
        return chart
    sine, cosine, per_turn = _new_symbol(chart, "sine"), _new_symbol(chart, "cosine"), 2 * math.pi / turn
    at, value = system.states.index(angle), sympy.atan2(sine, cosine, evaluate=False) / per_turn
    speed = per_turn * system.rates[at]

    def spliced(items: tuple[Any, ...], *new: Any) -> tuple[Any, ...]:
        return (*items[:at], *new, *items[at + 1 :])

    system = replace(
        system,
        states=spliced(system.states, sine, cosine),
        rates=spliced(system.rates, speed * cosine, -speed * sine),
        populations=spliced(system.populations, False, False),
        constraints=(*system.constraints, sine**2 + cosine**2 - 1),
        angles=system.angles + 1,
    )
    return replace(
        chart,
        system=_rewritten(system, {angle: value}, ()),
        entry=chart.entry | {sine: sympy.sin(per_turn * angle), cosine: sympy.cos(per_turn * angle)},
        exit=chart.exit | {angle: value},
        turns=chart.turns | {angle: turn},
    )
