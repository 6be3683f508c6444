"""A store of format 1, which every later version must open. Never make it again.

sweepkit 0.1.0 wrote it with the call in `test_the_call_that_made_it_still_matches_it`, and then the last
chunk of each variable was deleted, as if the sweep had been killed. The expected values are closed forms.
"""

import json
import shutil

import numpy as np
import pytest
from sweep.support import ROOT, open_plainly

import sweepkit as sk
from sweepkit._cli import main

FIXTURE = ROOT / "tests" / "data" / "store_format_1"
MODEL = sk.Model(
    {"x": "x*(1 - x) - period*x*β", "β": "β*(K*x - k)"},
    parameters={"period": 1, "K": 0.8, "k": 0.3, "unused": 7},
    initial={"x": 0.5, "β": 0.2},
    labels={"K": "conversion"},
    title="Prey and predator",
)
CALL = {
    "over": {"K": np.linspace(1.05, 0.25, 9), "k": [0.1, 0.3, 0.5], "period": [1, 2]},
    "initial": [{"β": 0.1}, {"β": 0.4}],
    "parameters": {"unused": 8},
    "spectrum": True,
    "extinction_threshold": 1e-30,
}


def test_it_opens_with_its_values():
    ds = sk.open_store(FIXTURE).load()
    assert ds.final.dims == ("K", "k", "period_", "start", "state")
    assert list(ds.state.values) == ["x", "β"]
    assert list(ds["initial_β"].values) == [0.1, 0.4]
    done, pending = ds.isel(K=slice(5)), ds.isel(K=slice(5, None))
    assert (done.regime == 3).all()
    assert done.survives.all()
    assert abs(done.final.sel(state="β") - (1 - done.k / done.K) / done.period_).max() < 1e-6
    assert abs(done.lyapunov_spectrum.sum("exponent") + done.k / done.K).max() < 1e-6
    assert (pending.regime == 0).all()
    assert pending.final.isnull().all()
    np.testing.assert_array_equal(open_plainly(FIXTURE).final, ds.final)


def test_its_runs_can_be_repeated():
    verdict = sk.classify(sk.open_store(FIXTURE).isel(K=-1, k=2, period_=1, start=1))
    assert verdict.parameters == {"period": 2, "K": 0.25, "k": 0.5, "unused": 8}
    assert verdict.initial == {"x": 0.5, "β": 0.4}
    assert verdict.survivors == ("x",)


def test_the_commands_read_it(tmp_path, capsys):
    assert main(["info", str(FIXTURE), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["regimes"] == {"coexistence": 60, "pending": 48}
    assert (facts["title"], facts["extinction_threshold"]) == ("Prey and predator", 1e-30)
    assert main(["export", str(FIXTURE), str(tmp_path / "table.csv")]) == 0
    assert main(["plot", str(FIXTURE), "-o", str(tmp_path / "map.html")]) == 0


def test_the_call_that_made_it_still_matches_it(store, monkeypatch):
    shutil.copytree(FIXTURE, store)
    with pytest.raises(sk.SweepkitError, match=r"begun by sweepkit 0\.1\.0"):
        sk.sweep(MODEL, **CALL, store=store)
    with monkeypatch.context() as patch:
        patch.setattr("sweepkit._sweep.planning.rules.stamp", lambda: {"sweepkit_version": "0.1.0"})
        sk.sweep(MODEL, **CALL, store=store)
    with pytest.warns(UserWarning, match="to recompute it"):
        ds = sk.sweep(MODEL, **CALL, store=store)
    assert (ds.persistent == (ds.k < ds.K)).all()


def test_a_later_format_is_refused(store):
    root = shutil.copytree(FIXTURE, store) / "zarr.json"
    root.write_text(root.read_text().replace('"sweepkit_format": 1', '"sweepkit_format": 2'))
    with pytest.raises(sk.SweepkitError, match="upgrade sweepkit"):
        sk.open_store(store)
