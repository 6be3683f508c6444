"""What an installation gets."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

import sweepkit as sk

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def files(folder, pattern):
    return {path.relative_to(folder) for path in folder.rglob(pattern)}


def test_the_wheel_holds_one_typed_package_with_every_module_and_model(unpacked):
    assert {path.name for path in unpacked.iterdir()} == {"sweepkit", f"sweepkit-{sk.__version__}.dist-info"}
    assert (unpacked / "sweepkit/py.typed").is_file()
    assert files(unpacked / "sweepkit", "*.py") == files(ROOT / "sweepkit", "*.py")
    assert files(unpacked / "sweepkit/_models", "*.toml") == files(ROOT / "models", "*.toml")


def test_a_built_in_model_loads_outside_the_checkout(unpacked):
    script = "import sweepkit as sk; print(sk.__file__); print(*sk.load_model('food_chain').states)"
    result = subprocess.run(
        [sys.executable, "-W", "error", "-c", script],
        cwd=unpacked.parent,
        env={**os.environ, "PYTHONPATH": str(unpacked)},
        capture_output=True,
        text=True,
    )
    assert result.stderr == ""
    assert result.stdout.splitlines() == [str(unpacked / "sweepkit/__init__.py"), "x y z"]
