"""What is recorded for each run, declared once."""

from dataclasses import dataclass
from enum import IntEnum
from math import nan

from sweepkit._verdict.regimes import Reason, Regime


@dataclass(frozen=True)
class Output:
    name: str
    dtype: str
    fill: float  # the value where the run is pending or the quantity does not apply
    meaning: str
    dimension: str | None = None  # an extra dimension, as long as the model has states
    flags: type[IntEnum] | None = None


OUTPUTS = {
    output.name: output
    for output in (
        Output("regime", "int8", 0, "kind of attractor", flags=Regime),
        Output("reason", "int8", 0, "why the run is divergent or undecided", flags=Reason),
        Output("survives", "bool", False, "the population persists on the attractor", "state"),
        Output("persistent", "bool", False, "all populations survive"),
        Output("final", "float64", nan, "the equilibrium, or else the last point", "state"),
        Output("minimum", "float64", nan, "minimum on the attractor", "state"),
        Output("maximum", "float64", nan, "maximum on the attractor", "state"),
        Output("average", "float64", nan, "time average on the attractor", "state"),
        Output("period", "float64", nan, "least period"),
        Output("cycle_order", "int32", 0, "maxima of the first surviving state in one period"),
        Output("lyapunov", "float64", nan, "largest Lyapunov exponent"),
        Output("lyapunov_error", "float64", nan, "standard error of the largest Lyapunov exponent"),
        Output("lyapunov_spectrum", "float64", nan, "Lyapunov exponents, largest first", "exponent"),
        Output("invasion_rate", "float64", nan, "growth rate of a lost species when rare", "state"),
        Output("elapsed", "float64", nan, "model time that the verdict took"),
    )
}
