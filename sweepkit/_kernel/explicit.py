"""One trial step of the Runge-Kutta method DOP853 in every lane."""

from collections.abc import Callable

from sweepkit._kernel.compiler import compiled
from sweepkit._kernel.lanes import Lanes, spread, weighted_sum
from sweepkit._kernel.layout import CURRENT, POINT, Bank
from sweepkit._kernel.rates import error_weight, evaluate
from sweepkit._kernel.tableau import ERROR_3, ERROR_5, NODES, STAGES, WEIGHTS

EXPLICIT_ORDER = 8
# Loose, and only there to keep tangents stable: a state that rests exactly on a saddle allows any step.
_TANGENT_TOLERANCE = 1e-3


@compiled
def _no_stages(bank: Bank, step: Lanes) -> None:
    pass


def _stages_up_to(stage: int) -> Callable[[Bank, Lanes], None]:
    """Each stage is a function of its own, so that its weights are constants and its zeros cost nothing."""
    earlier_stages = _stages_up_to(stage - 1) if stage > 1 else _no_stages
    slope, node = weighted_sum(WEIGHTS[stage]), NODES[stage]

    @compiled
    def stages(bank: Bank, step: Lanes) -> None:
        earlier_stages(bank, step)
        for r in range(bank.rows):
            row = bank.work[r]
            row[POINT, ...] = row[CURRENT, ...] + step * slope(row)
        evaluate(bank, stage, node * step)

    return stages


_all_stages = _stages_up_to(STAGES)
_error_5, _error_3 = weighted_sum(ERROR_5), weighted_sum(ERROR_3)


@compiled
def explicit_trial(bank: Bank, step: Lanes) -> Lanes:
    """Leaves the step's end in POINT and its rate in END_RATE. Returns the squared relative error."""
    _all_stages(bank, step)
    fifth = third = tangent_error = tangent_size = spread(0.0)
    for i in range(bank.states):
        weight = step * error_weight(bank, i, step)
        error_5, error_3 = weight * _error_5(bank.work[i]), weight * _error_3(bank.work[i])
        fifth += error_5 * error_5
        third += error_3 * error_3
        for j in range(bank.vectors):
            r = (j + 1) * bank.states + i
            error, size = weight * _error_5(bank.work[r]), weight * bank.work[r, CURRENT, ...]
            tangent_error += error * error
            tangent_size += size * size
    total = fifth * fifth / ((fifth + 0.01 * third + 1e-300) * bank.states)
    if bank.vectors:
        allowance = bank.tolerance[...] * step * (1.0 / _TANGENT_TOLERANCE)
        total += tangent_error * allowance * allowance / (tangent_size + 1e-300)
    return total
