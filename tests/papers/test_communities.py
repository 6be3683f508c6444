"""The experiment on random communities."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

SCRIPT = str(Path(__file__).parents[2] / "experiments/communities.py")


def test_under_weak_competition_all_persist_where_the_equilibrium_is_positive():
    script = runpy.run_path(SCRIPT)
    communities, strengths = script["matrices"](50, 6, 0), [0.1, 0.2, 0.25]
    feasible = [(np.linalg.solve(np.eye(6) + s * communities, np.ones(6)) > 0).all(axis=1) for s in strengths]
    table = script["shares"](script["closed"], communities, strengths)
    assert table["all persist"].values == pytest.approx(np.mean(feasible, axis=1))
    assert table["all persist"].iloc[-1] < table["species left"].iloc[-1] < 1


def test_it_prints_both_tables_and_saves_the_figure(tmp_path, monkeypatch, capsys):
    options = f"--species 6 --communities 4 --strengths 0.1 0.2 -o {tmp_path}/new/figure.svg"
    monkeypatch.setattr(sys, "argv", [SCRIPT, *options.split()])
    runpy.run_path(SCRIPT, run_name="__main__")
    assert capsys.readouterr().out.count("heteroclinic") == 2
    assert "strength of competition" in (tmp_path / "new/figure.svg").read_text()
