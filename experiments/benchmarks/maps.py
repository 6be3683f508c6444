"""The whole `sk.sweep` call, every run classified, against heyoka merely integrating the same grid."""

import tempfile
from importlib.util import find_spec
from pathlib import Path

import integrators
from workloads import CHAOS, FEAR, Workload, medians

import sweepkit as sk


def report(repeats: int, quick: bool) -> None:
    _compare("food_chain", FEAR, 8 if quick else 512, 2000.0, repeats)
    _compare("leslie_gower, chaotic", CHAOS, 2 if quick else 64, 20000.0, repeats)


def _compare(title: str, work: Workload, side: int, end: float, repeats: int) -> None:
    axes, table = work.axes(side), work.table(side)

    def to_store() -> None:
        with tempfile.TemporaryDirectory() as folder:
            sk.sweep(work.model, axes, store=Path(folder) / "map.zarr", threads=1, progress=False)

    contenders = {
        "sweepkit": lambda: sk.sweep(work.model, axes, threads=1, progress=False),
        "sweepkit, to zarr": to_store,
        "sweepkit, two threads": lambda: sk.sweep(work.model, axes, threads=2, progress=False),
    }
    if find_spec("heyoka"):
        peer = integrators.with_heyoka(work, 1e-9)
        contenders[f"heyoka to t = {end:g}"] = lambda: peer(table, end)
    to_store()
    seconds = medians(contenders, repeats)
    print(f"{title}, {side} x {side}")
    for name, taken in seconds.items():
        each = 1e6 * taken / len(table)
        print(f"  {name:24}{taken:8.2f} s {each:9.1f} us a run {taken / seconds['sweepkit']:7.2f} x")
