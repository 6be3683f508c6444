"""One trial step of the Runge-Kutta method DOP853 in every lane."""

from sweepkit._kernel.compiler import compiled
from sweepkit._kernel.lanes import Lanes, spread
from sweepkit._kernel.layout import CURRENT, POINT, Bank
from sweepkit._kernel.rates import error_weight, evaluate
from sweepkit._kernel.tableau import ERROR_3, ERROR_5, FIRST_COLUMN, NODES, STAGES, WEIGHTS

EXPLICIT_ORDER = 8


@compiled
def explicit_trial(bank: Bank, step: Lanes) -> Lanes:
    """Leaves the step's end in POINT and its rate in END_RATE. Returns the squared relative error."""
    for stage in range(1, STAGES + 1):
        for r in range(bank.rows):
            row = bank.work[r]
            slope = WEIGHTS[stage, 0] * row[0, ...]
            for j in range(FIRST_COLUMN[stage], stage):
                slope += WEIGHTS[stage, j] * row[j, ...]
            row[POINT, ...] = row[CURRENT, ...] + step * slope
        evaluate(bank, stage, bank.time[...] + NODES[stage] * step)

    fifth = third = spread(0.0)
    for i in range(bank.states):
        row = bank.work[i]
        error_5, error_3 = ERROR_5[0] * row[0, ...], ERROR_3[0] * row[0, ...]
        for j in range(FIRST_COLUMN[STAGES], STAGES):
            error_5 += ERROR_5[j] * row[j, ...]
            error_3 += ERROR_3[j] * row[j, ...]
        weight = error_weight(bank, i, step)
        error_5, error_3 = error_5 * step * weight, error_3 * step * weight
        fifth += error_5 * error_5
        third += error_3 * error_3
    return fifth * fifth / ((fifth + 0.01 * third + 1e-300) * bank.states)
