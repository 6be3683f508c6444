"""Load a model by name or from a file."""

import os
import tomllib
from pathlib import Path

from sweepkit._errors import SweepkitError
from sweepkit._model.builtin import builtin_models
from sweepkit._model.document import from_document, to_document
from sweepkit._model.model import Model
from sweepkit._model.names import brief, suggestion


def load_model(source: str | os.PathLike[str], preset: str | None = None) -> Model:
    """Load a built-in model by name, or a TOML or XPPAUT (.ode) file by its path.

    `preset` names a set of values in the model, which replace its defaults.
    """
    path = _locate(source)
    try:
        model = Model(**{"title": path.stem, **from_document(tomllib.loads(path.read_text("utf-8")))})
    except SweepkitError as error:
        raise SweepkitError(f"{source}: {error}") from None
    return model if preset is None else with_preset(model, preset)


def with_preset(model: Model, preset: str) -> Model:
    """The model with a preset's values as its defaults."""
    presets = {"default": {}, **model.presets}
    if not isinstance(preset, str) or preset not in presets:
        raise SweepkitError(f"unknown preset {brief(preset)}; {suggestion(preset, presets, 'presets')}")
    if not (values := presets[preset]):
        return model
    defaults = {**model.parameters, **model.initial}
    # The other presets keep their meaning: they undo what this one changes.
    undo = {name: defaults[name] for name in values if name in defaults}
    changes = {
        "parameters": {name: values.get(name, value) for name, value in model.parameters.items()},
        "initial": {name: value for name, value in {**defaults, **values}.items() if name in model.states},
        "labels": model.labels,
        "presets": {name: {**undo, **others} for name, others in presets.items()},
    }
    return Model(**to_document(model) | changes)


def _locate(source: object) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise SweepkitError(f"load_model takes a built-in model's name or a path, not {brief(source)}")
    builtins = builtin_models()
    if isinstance(source, str) and source in builtins:
        return builtins[source]
    path = Path(os.path.expanduser(source))
    if os.path.isfile(path) or (os.path.exists(path) and not os.path.isdir(path)):
        return path
    for suffix in (".toml", ".ode"):
        if os.path.isfile(f"{path}{suffix}"):
            raise SweepkitError(f"there is no model {brief(str(source))}; did you mean '{path}{suffix}'?")
    if os.path.isdir(path):
        raise SweepkitError(
            f"{str(source)!r} is a folder; give a .toml or .ode file, or a built-in model's name"
        )
    if (path.suffix or len(path.parts) > 1) and path.stem not in builtins:
        raise SweepkitError(f"there is no model file {brief(str(source), 300)}; check the path")
    raise SweepkitError(
        f"unknown model {brief(str(source))}; {suggestion(path.stem, builtins, 'built-in models')}"
    )
