"""Random Lotka-Volterra communities: persistence and chaos against the strength of competition."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import sweepkit as sk

STRENGTHS = [0.025, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.3, 0.4, 0.55, 0.7, 0.85, 1.0]
IMMIGRATION = 1e-10
RESTLESS = {"periodic": "#eda326", "chaotic": "#c23e31", "heteroclinic": "#632d18", "undecided": "#999999"}


def closed(t, x, A, strength):
    return x * (1 - x - strength * (A @ x))


def with_immigration(t, x, A, strength):
    return closed(t, x, A, strength) + IMMIGRATION


def matrices(count, species, seed):
    """Each species harms each other one by an independent amount, exponentially distributed with mean 1."""
    return np.random.default_rng(seed).exponential(size=(count, species, species)) * (1 - np.eye(species))


def shares(rhs, communities, strengths):
    """For each strength, the shares of the communities in each regime, and of the species that survive."""
    start = np.full(communities.shape[-1], 0.1)
    model = sk.Model.from_function(rhs, start, {"A": communities[0], "strength": strengths[0]})
    ds = sk.sweep(model, {"strength": strengths, "A": communities}, outputs=["survives", "persistent"])
    code = dict(zip(ds.regime.flag_meanings.split(), ds.regime.flag_values, strict=True))
    decided = ds.where(ds.regime != code["undecided"])
    columns = {
        "all persist": decided.persistent.mean("run"),
        "species left": decided.survives.mean(["run", "state"]),
        **{name: (ds.regime == code[name]).mean("run") for name in RESTLESS},
    }
    return pd.DataFrame({name: column.to_series() for name, column in columns.items()})


def figure(alone, fed, count):
    page = Figure(figsize=(10, 3), layout="constrained")
    left, middle, right = page.subplots(1, 3, sharex=True)
    right.sharey(middle)
    left.plot(alone["all persist"], "o-", color="#2a975f", markersize=3, label="communities that lose none")
    left.plot(alone["species left"], "s-", color="#3275cd", markersize=3, label="species that survive")
    left.set(title="Persistence, closed", ylabel="share")
    for axes, table, title in ((middle, alone, "closed"), (right, fed, f"immigration {IMMIGRATION:g}")):
        for name, colour in RESTLESS.items():
            error = np.sqrt(table[name] * (1 - table[name]) / count)
            axes.errorbar(table.index, table[name], error, fmt="o-", color=colour, markersize=3, label=name)
        axes.set(title=f"Not at rest, {title}", ylabel="share of communities")
    for axes in (left, middle, right):
        axes.set_xlabel("strength of competition")
    left.legend(frameon=False, loc="upper right", fontsize="small")
    middle.legend(frameon=False, fontsize="small")
    return page


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--species", type=int, default=15)
    parser.add_argument("--communities", type=int, default=400)
    parser.add_argument("--strengths", type=float, nargs="+", default=STRENGTHS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("-o", "--output", type=Path, default="figures/communities.png")
    options = parser.parse_args()

    communities = matrices(options.communities, options.species, options.seed)
    alone, fed = (shares(rhs, communities, options.strengths) for rhs in (closed, with_immigration))
    print(f"Closed\n{alone.round(3)}\n\nWith immigration\n{fed[list(RESTLESS)].round(3)}")
    options.output.parent.mkdir(parents=True, exist_ok=True)
    figure(alone, fed, options.communities).savefig(options.output, dpi=120)
    print(f"\nThe figure is in {options.output}.")


if __name__ == "__main__":
    main()
