"""Where the built-in models are. Importing this needs no SymPy."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def builtin_models() -> dict[str, Path]:
    """Each built-in model's file by name: inside the package in a wheel, beside it in a checkout."""
    packaged = _PACKAGE / "_models"
    folder = packaged if packaged.is_dir() else _PACKAGE.parent / "models"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
