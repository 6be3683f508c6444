"""Check where a figure is to go, without waiting for a plotting library to load."""

import os
from pathlib import Path

from sweepkit._errors import SweepkitError

FORMATS = ("png", "svg", "pdf", "html")


def figure_format(path: str | os.PathLike[str]) -> str:
    """The format that `path` asks for, if a figure can be written there."""
    path = Path(path).expanduser()
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise SweepkitError(f"Cannot save a figure as {path}; end the name in .png, .svg, .pdf or .html.")
    if path.is_dir():
        raise SweepkitError(f"Cannot save a figure as {path}, which is a folder; choose another name.")
    if not path.parent.is_dir():
        raise SweepkitError(f"Cannot save {path}: there is no folder {path.parent}; create it first.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise SweepkitError(f"Cannot save {path}: no permission to write there; choose another place.")
    return kind
