"""Arguments and options that several commands share."""

import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from sweepkit._cli import ranges
from sweepkit._errors import SweepkitError

if TYPE_CHECKING:
    from sweepkit import Model

ModelName = Annotated[
    str, Argument(metavar="MODEL", help="A built-in model (see `sweepkit models`), or a .toml or .ode file.")
]
Store = Annotated[str, Argument(metavar="STORE", help="The path or URL of a sweep's store.")]
Assignments = Annotated[
    list[str] | None,
    Argument(metavar="NAME=VALUE", help="A parameter's value, or a state's initial value."),
]
Preset = Annotated[str | None, Option("--preset", metavar="NAME", help="Use one of the model's presets.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Tolerance = Annotated[
    float, Option("--tolerance", metavar="NUMBER", help="The relative error allowed in one step.")
]
Effort = Annotated[
    float,
    Option("--effort", metavar="NUMBER", help="Multiplies a run's budget; raise it for undecided runs."),
]
ExtinctionThreshold = Annotated[
    float | None,
    Option(
        "--extinction-threshold",
        metavar="DENSITY",
        help="Count a population that falls below this as dead. Off unless given.",
    ),
]
Spectrum = Annotated[bool, Option("--spectrum", help="Compute every Lyapunov exponent.")]


def load(model: str, preset: str | None = None) -> "Model":
    from sweepkit import load_model

    return load_model(model, preset=preset)


def assigned(model: "Model", assignments: list[str] | None) -> "dict[str, ranges.Values]":
    """What each NAME=... word gives, by the model's name for it."""
    from sweepkit._model.values import resolve_name

    values = {}
    for word in assignments or ():
        name, text = ranges.split(word)
        name = resolve_name(model, name)
        if name in values:
            raise SweepkitError(f"{name} is given twice; sweep it or fix it, once.")
        values[name] = ranges.parse(name, text)
    return values


def fixed(model: "Model", assignments: list[str] | None) -> tuple[dict[str, float], dict[str, float]]:
    """The parameters and the initial values that NAME=VALUE words give."""
    parameters: dict[str, float] = {}
    initial: dict[str, float] = {}
    for name, value in assigned(model, assignments).items():
        if not isinstance(value, float):
            raise SweepkitError(
                f"{name} takes one number here, as in {name}=0.5; for several values use `sweepkit sweep`."
            )
        (initial if name in model.states else parameters)[name] = value
    return parameters, initial


def print_json(value: Any) -> None:
    print(json.dumps(_plain(value), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN, infinity or complex number."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return {"real": _plain(value.real), "imag": _plain(value.imag)}
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
