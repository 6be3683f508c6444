"""The vector kernel against the same method at one lane. Each width needs a process of its own."""

import json
import os
import statistics
import subprocess
import sys

import integrators
from workloads import CHAOS, POWERS, WEB, medians

from sweepkit._native.width import LANES

WORK = {"leslie_gower": CHAOS, "exp and real powers": POWERS, "10-state food web": WEB}


def time_this_width(side: int) -> dict[str, float]:
    contenders = {}
    for name, work in WORK.items():
        integrate, table = integrators.with_sweepkit(work, 1e-9), work.table(side)
        integrate(table, 1.0)
        contenders[name] = lambda integrate=integrate, table=table: integrate(table, 2000.0)
    return {name: 1e6 * seconds / side**2 for name, seconds in medians(contenders, 1).items()}


def _in_process(lanes: int, side: int) -> dict[str, float]:
    environment = os.environ | {"SWEEPKIT_LANES": str(lanes)}
    return json.loads(subprocess.check_output([sys.executable, __file__, str(side)], env=environment))


def report(repeats: int, quick: bool) -> None:
    turns = [[_in_process(lanes, 2 if quick else 24) for lanes in (1, LANES)] for _ in range(repeats)]
    print(f"Integration to t = 2000 in 1 lane and in {LANES}")
    for name in WORK:
        one, many = (statistics.median(turn[k][name] for turn in turns) for k in (0, 1))
        print(f"  {name:24}{one:8.0f} and {many:5.0f} us a run {one / many:7.1f} x")


if __name__ == "__main__":
    print(json.dumps(time_this_width(int(sys.argv[1]))))
