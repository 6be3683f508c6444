"""Time an orbit diagram of leslie_gower's a12, exponents included, with a warm compile cache."""

import argparse
import statistics
import time

import dask.system
import numpy as np

import sweepkit as sk


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--values", type=int, default=2000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()

    model = sk.load_model("leslie_gower", preset="chaotic")
    values = np.linspace(0.01, 6, options.values)
    sk.orbit_diagram(model, "a12", [1.0, 4.0], state="z")
    print(f"{options.values} values of a12 on {dask.system.cpu_count()} cores, median of {options.repeats}")
    for title, carry in (("from a fixed start", False), ("carried up and down", True)):
        seconds = []
        for _ in range(options.repeats):
            began = time.perf_counter()
            diagram = sk.orbit_diagram(model, "a12", values, state="z", carry=carry)
            seconds.append(time.perf_counter() - began)
        print(f"{title:20} {statistics.median(seconds):6.2f} s  {int(diagram.maxima.count()):,} maxima")


if __name__ == "__main__":
    main()
