"""A file that is lost must not read as a result."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sweep.support import PREY, RAGGED

import sweepkit as sk
from sweepkit._cli import main

BISTABLE = sk.Model({"x": "x*(x - a)*(1 - x)"}, {"a": 0.3}, {"x": 0.5})
ALLEE = {"a": np.linspace(-0.9, 0.9, 200)}  # four tiles; one attractor below 0, and two above


@pytest.fixture
def copy(undisturbed, store):
    return shutil.copytree(undisturbed, store)


@pytest.mark.parametrize("lose", [Path.unlink, lambda path: path.write_bytes(b"")])
@pytest.mark.parametrize("key", ["persistent/c.1.0", "final/c.1.0.0"])
def test_runs_that_have_lost_a_file_are_pending(key, lose, copy, undisturbed):
    whole = sk.open_store(undisturbed).load()
    lose(copy / key)
    with pytest.warns(UserWarning, match="lost files from 1 of its 3 chunks"):
        ds = sk.open_store(copy).load()
    assert np.flatnonzero((ds.regime == 0).any("d")).tolist() == list(range(6, 12))
    assert ds.elapsed[6:12].isnull().all()
    xr.testing.assert_identical(ds.drop_isel(b=range(6, 12)), whole.drop_isel(b=range(6, 12)))
    with warnings.catch_warnings(action="error"):
        xr.testing.assert_identical(sk.sweep(PREY, RAGGED, store=copy), whole)


def test_the_commands_notice(copy, tmp_path, capsys):
    (copy / "survives/c.2.0.0").unlink()
    for words in (["info"], ["export", tmp_path / "runs.csv"], ["plot", "-o", tmp_path / "map.html"]):
        assert main([words[0], str(copy), *map(str, words[1:])]) == 0
        assert capsys.readouterr().err.count("has lost files") == 1
    assert (pd.read_csv(tmp_path / "runs.csv").regime == "pending").sum() == 50


@pytest.mark.parametrize("name", ["b", "state"])
def test_a_lost_coordinate_is_refused(name, copy):
    (copy / name / "c.0").unlink()
    with pytest.raises(sk.SweepkitError, match=f"lost the values of {name}"):
        sk.open_store(copy)


@pytest.mark.parametrize("name", ["persistent", "regime"])
def test_a_file_that_goes_after_opening_is_an_error(name, copy):
    ds = sk.open_store(copy)
    (copy / name / "c.0.0").unlink()
    with pytest.raises(sk.SweepkitError, match="was there when the store was opened"):
        ds[name].mean().compute()


@pytest.mark.parametrize("key", ["persistent/c.3.1", "initial/c.3.0.0", "n_attractors/c.3"])
def test_an_atlas_lacks_the_files_of_unused_slots_and_no_others(key, store):
    with warnings.catch_warnings(action="error"):
        whole = sk.atlas(BISTABLE, ALLEE, store=store).load()
    assert not (store / "persistent/c.0.1").exists()
    opened = sk.open_store(store)
    (store / key).unlink()
    with pytest.raises(sk.SweepkitError, match="was there when the store was opened"):
        opened.load()
    with pytest.warns(UserWarning, match="lost files from 1 of its 4 chunks"):
        ds = sk.open_store(store).load()
    assert sk.summary(ds).regimes["pending"] == 50
    xr.testing.assert_identical(ds.isel(a=slice(150)), whole.isel(a=slice(150)))


@pytest.mark.filterwarnings("error", "ignore:Consolidated metadata", "ignore:The data type")
def test_what_zarr_itself_leaves_out_is_not_lost(store, tmp_path):
    ds = sk.sweep(PREY, {"b": [0.1, 0.2], "a": [0.0]}, initial=[{"x": 0.4}], store=store)
    expected = ds.compute()
    assert not expected.persistent.any()
    ds.to_zarr(tmp_path / "copy.zarr")
    xr.testing.assert_identical(sk.open_store(tmp_path / "copy.zarr"), expected)
    expected.assign(mine=expected.elapsed)[["mine"]].to_zarr(store, mode="a")
    xr.testing.assert_equal(sk.open_store(store).drop_vars("mine"), expected)
