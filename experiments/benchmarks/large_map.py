"""Time drawing and saving the regime map of a large store. Making the store is not timed."""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

import sweepkit as sk


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=4096)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()

    axes = {"w1": np.linspace(0, 8, options.side), "w9": np.linspace(0, 18, options.side)}
    draw = sk.plot.regime_map
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "map.zarr")
        sk.sweep("food_chain", axes, store=store, outputs=["survives", "period", "lyapunov"])
        print(
            f"{options.side} x {options.side} runs, from the store to the file, median of {options.repeats}"
        )
        for kind in ("png", "pdf", "html"):
            path, seconds = Path(folder, f"map.{kind}"), []
            for _ in range(options.repeats):
                began = time.perf_counter()
                sk.plot.save(draw(store), path)
                seconds.append(time.perf_counter() - began)
            print(f"{kind:5} {statistics.median(seconds):6.2f} s  {path.stat().st_size / 1e6:6.2f} MB")


if __name__ == "__main__":
    main()
