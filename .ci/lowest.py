"""Install the lowest version of every dependency that pyproject.toml allows, and use sweepkit with them.

python .ci/lowest.py         # in an environment of its own, which is removed afterwards
python .ci/lowest.py --use   # only the second half, in this one
"""

import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def install_and_use(folder):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    pins = [re.sub(r">=([^,]+).*", r"==\1", requirement) for requirement in declared]
    assert all("==" in pin for pin in pins), "every dependency needs a lower bound"
    venv.create(folder, with_pip=True)
    python = folder / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    options = ["--quiet", "--disable-pip-version-check", "--no-compile", "--only-binary", ":all:"]
    subprocess.run([python, "-m", "pip", "install", *options, *pins, ROOT], check=True)
    subprocess.run([python, __file__, "--use"], check=True, timeout=900)


def use(folder):
    import numpy as np
    import xarray as xr
    from distributed import Client

    import sweepkit as sk
    from sweepkit._cli import main

    equations = {"x": "x*(1 - x - y)", "y": "y*(b*x - δ)"}
    model = sk.Model(equations, {"b": 1, "δ": 0.3}, {"x": 0.5, "y": 0.2})
    axes = {"b": np.linspace(0.11, 1.01, 17), "δ": np.linspace(0.1, 0.55, 10)}
    ds = sk.sweep(model, axes)
    assert (ds.persistent == (ds.b > ds["δ"])).all()
    xr.testing.assert_identical(sk.sweep(model, axes, store=folder / "threads.zarr").load(), ds)
    ds.to_netcdf(folder / "sweep.nc")
    xr.testing.assert_equal(xr.load_dataset(folder / "sweep.nc"), ds)

    atlas = sk.atlas(model, axes)
    with Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"):
        stored = sk.sweep(model, axes, store=folder / "cluster.zarr")
        assert stored.regime.chunks
        xr.testing.assert_identical(stored.load(), ds)
        xr.testing.assert_identical(sk.atlas(model, axes, store=folder / "atlas.zarr").load(), atlas)

    for name in ("map.png", "map.html"):
        assert main(["plot", str(folder / "threads.zarr"), "-o", str(folder / name)]) == 0
        assert (folder / name).stat().st_size > 5000
    print("A sweep, an atlas, a store, a cluster and a figure all work.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        (use if "--use" in sys.argv else install_and_use)(Path(temporary))
