"""An atlas as a sweep: the same on any workers, resumable from a store, and checked before it starts."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from distributed import Client
from sweep.support import PREY, contents, open_plainly

import sweepkit as sk
from sweepkit._analysis.atlas import atlas as atlas_module
from sweepkit._analysis.atlas.search import Search
from sweepkit._sweep.running import tasks

MODEL = sk.load_model("food_chain")
AXES = {"w1": np.linspace(0, 8, 17), "w9": np.linspace(40, 0, 13)}  # four tiles, some of them short


@pytest.fixture(scope="module")
def expected():
    return sk.atlas(MODEL, AXES, threads=1)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("atlas") / "atlas.zarr"
    sk.atlas(MODEL, AXES, store=path, threads=3)
    return path


def searched(computed):
    return [task.tile.number for task in computed if isinstance(task, Search)]


def test_the_dataset_is_a_sweeps_with_a_slot_for_each_attractor(expected):
    plain = sk.sweep(MODEL, AXES)
    for name, variable in plain.data_vars.items():
        assert expected[name].dims == ("w1", "w9", "attractor", *variable.dims[2:])
        assert expected[name].dtype == variable.dtype
    assert expected.initial.dims == ("w1", "w9", "attractor", "state")
    assert (expected.n_attractors.dims, expected.sizes["attractor"]) == (("w1", "w9"), 2)
    names = dict(zip(expected.regime.flag_values, expected.regime.flag_meanings.split(), strict=True))
    empty = (expected.attractor >= expected.n_attractors).transpose(*expected.regime.dims).values
    assert {names[code] for code in expected.regime.values[empty]} == {"empty"}
    assert np.isnan(expected.initial.values[empty]).all()
    assert (expected.regime.values[~empty] > 0).all()

    cell = expected.sel(w1=5, w9=20)
    assert [sk.classify(cell.isel(attractor=slot)).survivors for slot in (0, 1)] == [
        ("x", "y", "z"),
        ("x", "y"),
    ]
    with pytest.raises(sk.SweepkitError, match="slot of the atlas is empty"):
        sk.classify(expected.isel(w1=0, w9=0, attractor=1))


def test_threads_a_store_and_a_cluster_give_the_same_bits(expected, stored, store):
    xr.testing.assert_identical(sk.open_store(stored).load(), expected)
    xr.testing.assert_equal(open_plainly(stored).drop_vars("state"), expected.drop_vars("state"))
    xr.testing.assert_equal(open_plainly(stored, consolidated=False), open_plainly(stored))
    with Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as client:
        xr.testing.assert_identical(sk.atlas(MODEL, AXES, client=client), expected)
        sk.atlas(MODEL, AXES, store=store, client=client)
    assert contents(store) == contents(stored)


def test_an_interrupted_atlas_can_be_read_and_resumes(expected, stored, store, computed, monkeypatch):
    run = tasks.run

    def three_then_stop(*arguments):
        if len(computed) == 3:
            raise KeyboardInterrupt
        return run(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(tasks, "run", three_then_stop)
        with pytest.raises(KeyboardInterrupt):
            sk.atlas(MODEL, AXES, store=store, threads=1)
    partial = sk.open_store(store).load()
    done = partial.regime.values[..., 0] != 0
    assert 0 < sk.summary(store).regimes["pending"] == (~done).sum() < done.size
    assert partial.sizes["attractor"] == 2
    np.testing.assert_array_equal(partial.n_attractors.values[done], expected.n_attractors.values[done])

    sk.atlas(MODEL, AXES, store=store)
    assert sorted(searched(computed)) == list(range(4))
    assert contents(store) == contents(stored)
    computed.clear()
    xr.testing.assert_identical(sk.atlas(MODEL, AXES, store=store).load(), expected)
    assert not computed


def test_an_atlas_stopped_before_its_numbering_is_not_taken_for_finished(
    stored, store, computed, monkeypatch
):
    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(atlas_module, "numbered", stop)
        with pytest.raises(KeyboardInterrupt):
            sk.atlas(MODEL, AXES, store=store)
    computed.clear()
    sk.atlas(MODEL, AXES, store=store)
    assert not searched(computed)
    assert contents(store) == contents(stored)


def test_only_lost_or_damaged_tiles_are_searched_again(stored, store, computed):
    shutil.copytree(stored, store)
    (store / "regime/c.0.1.0").write_bytes(b"damaged")
    (store / "final/c.1.0.1.0").unlink()
    sk.atlas(MODEL, AXES, store=store)
    assert sorted(searched(computed)) == [1, 2]
    assert contents(store) == contents(stored)


def test_fewer_outputs_change_nothing_else(expected, store):
    kept = [
        "regime",
        "period",
        "initial",
        "attractor_id",
        "continuum",
        "n_attractors",
        "diverges",
        "divergent_start",
        "undecided",
    ]
    for where in (None, store):
        found = sk.atlas(MODEL, AXES, outputs=["period"], store=where).load()
        assert list(found.data_vars) == kept
        xr.testing.assert_equal(found, expected[kept])
    assert not [name for name in contents(store) if "final" in name]
    assert sk.summary(store).counts == sk.summary(expected).counts


def test_any_number_of_axes_and_names_that_an_atlas_uses_itself(store):
    model = sk.Model(
        {"x": "initial + attractor*x - c*x^3"}, {"initial": 0, "attractor": 1, "c": 1}, populations=False
    )
    axes = {"initial": np.linspace(-1, 1, 6), "attractor": np.linspace(-1, 2, 5), "c": [1, 2, 3]}
    found = sk.atlas(model, axes, store=store, spectrum=True).load()
    assert found.regime.dims == ("initial_", "attractor_", "c", "attractor")
    assert (found.n_attractors == 1 + (27 * found.c * found.initial_**2 < 4 * found.attractor_**3)).all()
    assert (found.lyapunov_spectrum.isel(exponent=0) < 0).sum() == found.n_attractors.sum()


def test_a_store_holds_one_thing_unless_it_is_replaced(stored, store):
    shutil.copytree(stored, store)
    with pytest.raises(sk.SweepkitError, match="it is an atlas"):
        sk.sweep(MODEL, AXES, store=store)
    with pytest.raises(sk.SweepkitError, match="the list of starts differs"):
        sk.atlas(MODEL, AXES, initial=[{}, {"z": 1}], store=store)
    with pytest.raises(sk.SweepkitError, match="none to retry"):
        sk.retry(store)
    sk.sweep(PREY, {"b": [0.5, 1]}, store=store, overwrite=True)
    sk.sweep(PREY, {"b": [0.5, 1]}, store=store.with_name("fresh.zarr"))
    assert contents(store) == contents(store.with_name("fresh.zarr"))
    with pytest.raises(sk.SweepkitError, match="it is not an atlas"):
        sk.atlas(PREY, {"b": [0.5, 1]}, store=store)
    assert json.loads((stored / "zarr.json").read_text())["attributes"]["sweepkit_kind"] == "atlas"


def test_what_makes_no_sense_for_an_atlas_is_refused(expected):
    with pytest.raises(sk.SweepkitError, match="initial value of z cannot be an axis"):
        sk.atlas(MODEL, {"z": [0.1, 1]})
    with pytest.raises(sk.SweepkitError, match="does not size their basins"):
        sk.attractors(expected)
    with pytest.raises(sk.SweepkitError, match="give a store"):
        sk.atlas(MODEL, dict.fromkeys(("w1", "w2", "w3"), np.arange(5000)))
