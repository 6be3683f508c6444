"""Time sweepkit and its peers side by side, and print medians and ratios. Run it on a quiet machine.

pip install ".[benchmark]"
python experiments/benchmarks/compare.py [integration] [maps] [lanes] [waiting]
"""

import argparse
import os
import platform
from functools import partial
from pathlib import Path

import lanes
import maps
import waiting
import work_precision
from llvmlite.binding import get_host_cpu_name

import sweepkit as sk


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="all of them by default")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--figure", type=Path, help="where to save the work-precision plot")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, only to see that it runs")
    options = parser.parse_args()
    parts = {
        "integration": partial(work_precision.report, figure=options.figure),
        "maps": maps.report,
        "lanes": lanes.report,
        "waiting": waiting.report,
    }
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()!r}; choose from {', '.join(parts)}")

    hardware = f"{get_host_cpu_name()} ({platform.machine()}), {os.cpu_count()} cores, {lanes.LANES} lanes"
    print(f"sweepkit {sk.__version__} on {hardware}; medians of {options.repeats}")
    for name in options.parts or parts:
        print(flush=True)
        parts[name](options.repeats, options.quick)


if __name__ == "__main__":
    main()
