"""Results in the model's own states."""

import numpy as np

from sweepkit._kernel.forcing import forcing_period
from sweepkit._model.structure.chart import ON_FACE, ON_SUM, Chart, values_of
from sweepkit._model.symbolic.numeric import evaluator
from sweepkit._model.symbolic.system import TIME
from sweepkit._verdict.outputs import OUTPUTS
from sweepkit._verdict.regimes import EQUILIBRIA, Regime

Results = dict[str, np.ndarray]  # every output, as doubles with a row for each run

RANGE = ("minimum", "maximum", "average")
_BESIDE_FACE = 1e-6  # of its level; nearer, the distance is more exact than the states
_CLEAR = 4.0  # times the distance within which a start counts as on a face
_AT_THE_CUT = 1e-9  # of a turn; an angle this near to minus half a turn is plus half a turn


def restore(chart: Chart, parameters: np.ndarray, found: Results) -> Results:
    """`parameters` and `found` are those of the chart's system."""
    model, system = chart.model, chart.system
    if system.states == model.states:
        return found
    values = values_of(system, parameters, found["final"])
    _meet_faces(chart, values, found)
    if any(expression.has(TIME) for expression in chart.exit.values()):  # a forced run ends on a strobe
        period = forcing_period(system, parameters)
        with np.errstate(all="ignore"):
            values[TIME] = np.where(period > 0, np.ceil(found["elapsed"] / period) * period, found["elapsed"])

    results = {}
    for name, inner in found.items():
        output = OUTPUTS[name]
        results[name] = (
            np.full((len(inner), len(model.states)), float(output.fill)) if output.dimension else inner
        )
        if output.dimension == "exponent":
            results[name][:, : inner.shape[1]] = inner[:, : len(model.states)]
    at_rest, value = np.isin(found["regime"], EQUILIBRIA), evaluator(values)
    has_attractor = ~np.isin(found["regime"], (Regime.PENDING, Regime.DIVERGENT, Regime.UNDECIDED))
    for i, state in enumerate(model.states):
        inner_state = chart.exit.get(state, state)
        if inner_state in system.states:
            for name in (name for name in found if OUTPUTS[name].dimension == "state"):
                results[name][:, i] = found[name][:, system.states.index(inner_state)]
            continue
        final = np.where(found["regime"] == Regime.PENDING, np.nan, value(inner_state))
        if state in chart.turns:
            turn = value(chart.turns[state])
            final = np.where(final < (_AT_THE_CUT - 0.5) * turn, final + turn, final)
        results["final"][:, i], results["survives"][:, i] = final, has_attractor & model.populations[i]
        for name in () if inner_state.has(TIME) else RANGE:
            results[name][at_rest, i] = final[at_rest]
    name_equilibria(model.populations, results)
    return results


def name_equilibria(populations: tuple[bool, ...], results: Results) -> None:
    """By the model's populations, which are not the chart's."""
    alive = results["survives"][:, populations].sum(axis=1)
    kinds = np.where(
        alive == sum(populations),
        Regime.COEXISTENCE,
        np.where(alive, Regime.BOUNDARY_POINT, Regime.EXTINCTION),
    )
    at_rest = np.isin(results["regime"], EQUILIBRIA)
    results["regime"][at_rest] = kinds[at_rest] if any(populations) else Regime.EQUILIBRIUM


def _meet_faces(chart: Chart, values: dict, found: Results) -> None:
    """Put `final` exactly on a face that the run ends on, and clear of any other, to restart alike."""
    states = chart.system.states
    for face, (distance, side) in chart.faces.items():
        value = evaluator(values)
        level, gap = value(face.level), values[distance]
        least = _CLEAR * (ON_FACE if len(face.terms) == 1 else ON_SUM) * abs(level)
        wanted = level - values[side] * np.where(gap > 0, np.maximum(gap, least), 0.0)
        near, at_rest = gap < _BESIDE_FACE * abs(level), np.isin(found["regime"], EQUILIBRIA)
        total = sum(value(weight) * values[state] for state, weight in face.terms)
        for state, weight in face.terms:
            column = states.index(state)
            with np.errstate(all="ignore"):
                exact = wanted * (values[state] / total if len(face.terms) > 1 else 1 / value(weight))
            found["final"][:, column] = np.where(near, exact, values[state])
            for name in RANGE:
                figures = np.where(at_rest, found["final"][:, column], found[name][:, column])
                if len(face.terms) == 1:  # interpolation can carry an extreme a little past the face
                    edge, below = level / value(weight), values[side] * value(weight) > 0
                    figures = np.where(
                        np.isinf(figures),
                        figures,
                        np.where(below, np.minimum(figures, edge), np.maximum(figures, edge)),
                    )
                found[name][:, column] = figures
