"""Time the atlas of food_chain against one sweep of the same grid. Run it on a quiet machine.

python experiments/benchmarks/atlas.py [--side 256] [--repeats 3]
"""

import argparse
from functools import partial

from workloads import FEAR, medians

import sweepkit as sk


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--side", type=int, default=256)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    axes = FEAR.axes(options.side)
    print(sk.summary(sk.atlas(FEAR.model, axes, progress=False)))  # which also compiles
    print(f"\nfood_chain, {options.side} x {options.side}; medians of {options.repeats}")
    for threads in (1, 2):
        contenders = {
            call.__name__: partial(call, FEAR.model, axes, threads=threads, progress=False)
            for call in (sk.sweep, sk.atlas)
        }
        sweep, atlas = medians(contenders, options.repeats).values()
        print(f"  threads={threads}: sweep {sweep:.2f} s, atlas {atlas:.2f} s, {atlas / sweep:.1f} x")


if __name__ == "__main__":
    main()
