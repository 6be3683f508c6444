"""Load a model by name or from a file."""

import json
import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from sweepkit._errors import SweepkitError
from sweepkit._model.builtin import builtin_models
from sweepkit._model.formats.document import from_document, to_document
from sweepkit._model.formats.text_files import decode, decode_unicode, read_bytes
from sweepkit._model.formats.toml_files import read_toml
from sweepkit._model.formats.xpp.reader import read_xpp
from sweepkit._model.model import Model
from sweepkit._model.names import brief, suggestion

MAX_FILE_BYTES = 2_000_000


def load_model(source: str | os.PathLike[str], preset: str | None = None) -> Model:
    """Load a built-in model by name, or a TOML or XPPAUT (.ode) file by its path.

    `preset` names a set of values in the model, which replace its defaults.
    """
    path = _locate(source)
    try:
        model = Model(**{"title": path.stem, **from_document(_read(path))})
    except SweepkitError as error:
        raise SweepkitError(f"{source}: {error}") from None
    return model if preset is None else with_preset(model, preset)


@lru_cache(maxsize=16)
def parse_model(text: str) -> Model:
    """The inverse of `Model.to_toml`."""
    return Model(**from_document(read_toml(text)))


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
    changes: dict[str, Any] = {
        "parameters": {name: values.get(name, value) for name, value in model.parameters.items()},
        "initial": {name: value for name, value in {**defaults, **values}.items() if name in model.states},
        "labels": model.labels,
        "presets": {name: {**undo, **others} for name, others in presets.items()},
    }
    return Model(**to_document(model) | changes)


def _read(path: Path) -> dict[str, Any]:
    data = read_bytes(path, MAX_FILE_BYTES)
    reader = read_xpp if path.name.lower().endswith((".ode", ".ode.txt")) else read_toml
    if (text := decode_unicode(data)) is not None:
        return reader(text)
    # The code page does not matter as long as only comments depend on it.
    text = decode(data, "latin-1")
    with suppress(SweepkitError):
        if json.dumps(document := reader(text), ensure_ascii=False, default=str).isascii():
            return document
    for number, line in enumerate(text.split("\n"), start=1):
        if not line.isascii() and not line.lstrip().startswith("#"):
            raise SweepkitError(f"line {number} is in an unknown code page; save the file as UTF-8")
    return reader(text)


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
    if path.suffix or len(path.parts) > 1:
        built_in = f", or write {path.stem} for the built-in model" if path.stem in builtins else ""
        raise SweepkitError(f"there is no model file {brief(str(source), 300)}; check the path{built_in}")
    raise SweepkitError(
        f"unknown model {brief(str(source))}; {suggestion(path.stem, builtins, 'built-in models')}"
    )
