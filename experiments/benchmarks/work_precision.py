"""Integration alone: time against achieved error, for sweepkit and its peers."""

from pathlib import Path

import integrators
import numpy as np
from workloads import CHAOS, medians

# Each contender, its tolerances, and the side of the grid that it is timed on.
CONTENDERS = {
    "sweepkit": (integrators.with_sweepkit, [1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11], 32),
    "heyoka": (integrators.with_heyoka, [1e-7, 1e-8, 1e-9, 1e-10, 1e-11], 32),
    "diffrax": (integrators.with_diffrax, [1e-8, 1e-10, 1e-12], 16),
    "pynamicalsys": (integrators.with_pynamicalsys, [1e-9, 1e-11, 1e-12], 3),
    "SciPy": (integrators.with_scipy, [1e-8, 1e-10, 1e-12], 2),
}
CLOSE_RACE = ("sweepkit", "heyoka")  # these take three times the turns, so that noise does not decide
ERROR_AT, END = 200.0, 5000.0
COMPARED_AT = 4e-9  # about what heyoka achieves at tolerance 1e-9

# By contender, rows of (error, microseconds a run).
Curves = dict[str, np.ndarray]


def measure(names: list[str], repeats: int, quick: bool) -> Curves:
    points = CHAOS.table(2 if quick else 32)
    exact = integrators.reference(CHAOS)(points, ERROR_AT)
    errors, timed, runs = {}, {}, {}
    for name in names:
        build, tolerances, side = CONTENDERS[name]
        table, end = (CHAOS.table(2), 20.0) if quick else (CHAOS.table(side), END)
        for tolerance in tolerances:
            try:
                integrate = build(CHAOS, tolerance)
            except ImportError:
                print(f'{name} is left out; install it with pip install ".[benchmark]"')
                break
            key = f"{name} {tolerance:g}"
            errors[key] = np.median(np.abs(integrate(points, ERROR_AT) - exact).max(axis=1))
            integrate(table, 1.0)
            timed[key], runs[key] = lambda f=integrate, table=table, end=end: f(table, end), len(table)
    curves: dict[str, list[tuple[float, float]]] = {}
    for key, seconds in medians(timed, repeats).items():
        curves.setdefault(key.split()[0], []).append((errors[key], 1e6 * seconds / runs[key]))
    return {name: np.array(sorted(rows)) for name, rows in curves.items()}


def report(repeats: int, quick: bool, figure: Path | None = None) -> None:
    if quick:
        curves = measure(["sweepkit", "SciPy"], repeats, quick)
    else:
        curves = measure(list(CLOSE_RACE), 3 * repeats, quick)
        curves |= measure([name for name in CONTENDERS if name not in CLOSE_RACE], repeats, quick)
    cost = {name: np.exp(np.interp(np.log(COMPARED_AT), *np.log(curve).T)) for name, curve in curves.items()}
    print(f"Integration to t = {END:g}, at a median error of {COMPARED_AT:g} at t = {ERROR_AT:g}")
    print(f"({' and '.join(CLOSE_RACE)} take turns with each other, three times as often as the rest)")
    for name, microseconds in cost.items():
        errors = curves[name][:, 0]
        note = "" if errors[0] <= COMPARED_AT <= errors[-1] else "  (at the nearest error that it reached)"
        print(f"  {name:14}{microseconds:12,.0f} us a run {microseconds / cost['sweepkit']:9.1f} x{note}")
    if figure:
        draw(curves, figure)


def draw(curves: Curves, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    colours = ["#D55E00", "#0072B2", "#009E73", "#CC79A7", "#555555"]
    for (name, curve), colour, marker in zip(curves.items(), colours, "osD^v", strict=False):
        axes.loglog(*curve.T, marker=marker, color=colour, label=name)
    axes.set(xlabel=f"median error at t = {ERROR_AT:g}", ylabel=f"microseconds a run to t = {END:g}")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False, reverse=True)
    figure.savefig(path, dpi=130)
