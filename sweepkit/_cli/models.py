"""`sweepkit models`."""

import tomllib
from typing import Annotated

from typer import Argument, Option, echo

from sweepkit._cli import arguments
from sweepkit._errors import SweepkitError
from sweepkit._model.builtin import builtin_models


def models(
    name: Annotated[
        str | None, Argument(metavar="[MODEL]", help="A built-in model, or a .toml or .ode file.")
    ] = None,
    preset: arguments.Preset = None,
    toml: Annotated[bool, Option("--toml", help="Print the model as a file to start from.")] = False,
) -> None:
    """List the built-in models, or show one model's equations and values.

    \b
    Examples:
      sweepkit models
      sweepkit models leslie_gower --preset chaotic
      sweepkit models rosenzweig_macarthur --toml > mine.toml
      sweepkit models colleague.ode
    """
    if name is None:
        if toml or preset is not None:
            raise SweepkitError("name a model, as in `sweepkit models food_chain --toml`.")
        _list_builtins()
    elif not toml:
        print(arguments.load(name, preset))
    elif preset is None and name in builtin_models():
        echo(builtin_models()[name].read_bytes(), nl=False)  # the file itself, for its comments
    else:
        echo(arguments.load(name, preset).to_toml().encode(), nl=False)  # TOML is UTF-8 in any locale


def _list_builtins() -> None:
    files = builtin_models()
    width = max(map(len, files))
    for name, path in files.items():
        document = tomllib.loads(path.read_text("utf-8"))
        presets = ", ".join(document.get("presets", ()))
        print(f"{name:<{width}}  {document['title']}{f'  [{presets}]' if presets else ''}")
    print("\nPresets are in brackets. `sweepkit models NAME` shows a model; add --toml for a file to edit.")
