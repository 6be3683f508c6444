"""What a sweep returns."""

import json
import threading

import dask.config
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sweep.support import PREY, RAGGED

import sweepkit as sk
from sweepkit._sweep import results
from sweepkit._sweep.planning import blocks
from sweepkit._sweep.running import tasks
from sweepkit._sweep.running.threads import thread_count


def assert_on_the_equilibrium(ds, a=1.0, b=0.8, d=0.3):
    a, b, d = (ds.coords.get(name, value) + 0.0 * ds.regime for name, value in (("a", a), ("b", b), ("d", d)))
    np.testing.assert_allclose(ds.final.sel(state="x"), np.minimum(1, d / b).transpose(*ds.regime.dims), 1e-7)
    np.testing.assert_allclose(
        ds.final.sel(state="y"), np.maximum(0, (1 - d / b) / a).transpose(*ds.regime.dims), 1e-7
    )


def test_a_grid_has_the_closed_form_in_every_cell():
    ds = sk.sweep(PREY, RAGGED, parameters={"a": 2})
    assert ds.final.dims == ("b", "d", "state")
    assert list(ds.state.values) == ["x", "y"]
    assert_on_the_equilibrium(ds, a=2)
    np.testing.assert_array_equal(ds.regime, xr.where(ds.b > ds.d, 3, 2))
    np.testing.assert_array_equal(ds.persistent, ds.b > ds.d)
    assert ds.regime.dtype == np.int8
    assert ds.regime.flag_meanings.split()[ds.regime.flag_values.index(3)] == "coexistence"
    assert ds.b.long_name == "conversion"


def test_axes_may_be_integer_descending_or_single():
    ds = sk.sweep(PREY, {"d": [0.5, 0.25, 0.1], "a": range(1, 4), "b": (0.9,)})
    assert dict(ds.regime.sizes) == {"d": 3, "a": 3, "b": 1}
    assert ds.a.dtype == np.int64
    assert list(ds.d.values) == [0.5, 0.25, 0.1]
    assert_on_the_equilibrium(ds)


def test_an_empty_mapping_is_one_run():
    ds = sk.sweep(PREY, {})
    assert ds.regime.dims == ()
    assert_on_the_equilibrium(ds)


def test_a_table_is_one_run_a_row_and_keeps_its_index():
    table = pd.DataFrame({"b": [0.9, 0.2, 0.9], "a": [1, 2, 1]}, index=["wet", "dry", "again"])
    ds = sk.sweep(PREY, table)
    assert ds.regime.to_series().to_dict() == {"wet": 3, "dry": 2, "again": 3}
    assert_on_the_equilibrium(ds)
    assert list(sk.sweep(PREY, pd.concat([table, table])).run.values) == list(range(6))


def test_a_state_sweeps_its_initial_value_and_starts_add_a_dimension():
    ds = sk.sweep(PREY, {"y": [0, 0.1]}, initial=[{"x": 0.3}, {"x": 0}, {}])
    assert ds.regime.dims == ("y", "start")
    assert list(ds.initial_x.values) == [0.3, 0, 0.5]
    assert ds.regime.values.tolist() == [[2, 1, 2], [3, 1, 3]]


def test_a_model_without_a_start_needs_one_only_for_states_that_are_not_swept():
    model = sk.Model(PREY.equations, PREY.parameters)
    assert sk.sweep(model, {"x": [0.5]}, initial={"y": 0.1}).regime.item() == 3
    with pytest.raises(sk.SweepkitError, match="no initial value for y"):
        sk.sweep(model, {"x": [0.5]})


def test_outputs_keeps_the_chosen_variables_and_regime(store):
    assert list(sk.sweep(PREY, {"b": [1]}, outputs=["period"])) == ["regime", "period"]
    assert list(sk.sweep(PREY, {"b": [1]}, outputs="final", store=store)) == ["regime", "final"]
    assert {path.name for path in store.iterdir()} == {"zarr.json", "b", "state", "regime", "final"}


def test_settings_reach_the_runs_and_the_attributes():
    settings = {"tolerance": 1e-8, "effort": 2, "extinction_threshold": 0.01, "spectrum": True}
    ds = sk.sweep(PREY, {"a": [1, 1000]}, initial={"y": 0.02}, **settings)
    assert {name: ds.attrs[name] for name in settings} == settings
    assert ds.persistent.values.tolist() == [True, False]  # y = 0.625/a
    assert ds.lyapunov_spectrum.dims == ("a", "exponent")
    assert ds.lyapunov_spectrum[0].sum() == pytest.approx(-0.375)  # the trace, -d/b


@pytest.mark.parametrize(
    "arguments",
    [
        {"over": RAGGED},
        {"over": {}},
        {"over": {"a": [1, 2]}, "initial": [{"x": 0.1}, {"y": 0.3}], "spectrum": True},
        {"over": pd.DataFrame({"b": [0.9, 0.2], "x": [1, 2]}, index=["wet", "dry"])},
    ],
)
def test_a_store_gives_the_same_dataset_as_memory(arguments, store):
    stored, held = sk.sweep(PREY, **arguments, store=store), sk.sweep(PREY, **arguments)
    xr.testing.assert_identical(stored, held)
    assert {name: one.dtype for name, one in stored.variables.items()} == {
        name: one.dtype for name, one in held.variables.items()
    }


def test_results_do_not_depend_on_threads_or_block_size(monkeypatch):
    expected = sk.sweep(PREY, RAGGED, threads=1)
    xr.testing.assert_identical(sk.sweep(PREY, RAGGED, threads=3), expected)
    monkeypatch.setattr(blocks.Blocks, "_wanted", lambda self, slots: 1)
    xr.testing.assert_identical(sk.sweep(PREY, RAGGED, threads=1), expected)


def test_the_thread_count_follows_the_keyword_and_then_dask(monkeypatch):
    with dask.config.set(num_workers=5):
        assert (thread_count(), thread_count(2)) == (5, 2)
    with dask.config.set(scheduler="synchronous"):
        assert thread_count() == 1

    together, run, met = threading.Barrier(3, timeout=60), tasks.run, []

    def meeting(*arguments):
        if not met:
            together.wait()
            met.append(True)
        return run(*arguments)

    monkeypatch.setattr(tasks, "run", meeting)
    assert sk.sweep(PREY, {"b": np.linspace(0.5, 1, 5000)}, threads=3).regime.all()


def test_any_run_can_be_recovered_and_repeated_from_a_selection(store):
    starts = sk.random_starts(3, {"y": (0.1, 1)})
    sk.sweep(PREY, {"b": [0.2, 0.9], "x": [0.1, 0.4]}, {"a": 3}, starts, store, tolerance=1e-8)
    ds = sk.open_store(store)
    assert results.model_of(ds) == PREY
    assert results.axes_of(ds.transpose("x", ...)) == {"x": "x", "b": "b"}
    parameters, initial = results.run_inputs(ds.sel(b=0.9, state="x").transpose("start", ...))
    assert parameters[2, 1].tolist() == [3, 0.9, 0.3]
    assert initial[2, 1].tolist() == [0.4, starts[2]["y"]]
    run = ds.isel(b=1, x=0, start=2)
    assert sk.classify(run).elapsed == run.elapsed.values
    assert sk.classify(run, {"a": 1}).final["y"] == pytest.approx(2 / 3)
    with pytest.raises(sk.SweepkitError, match="lost the values of b"):
        results.run_inputs(ds.sel(b=0.9, drop=True))


def test_the_attributes_describe_the_sweep_to_plain_python(tmp_path):
    ds = sk.sweep(PREY, {"b": [0.2, 0.9]}, {"a": 3})
    assert json.loads(ds.attrs["parameters"]) == {"a": 3, "d": 0.3}
    (tmp_path / "model.toml").write_text(ds.attrs["model"])
    assert sk.load_model(tmp_path / "model.toml").equations == PREY.equations
    ds.to_netcdf(tmp_path / "sweep.nc", engine="scipy")
    assert sk.summary(xr.load_dataset(tmp_path / "sweep.nc")).regimes == {
        "boundary_point": 1,
        "coexistence": 1,
    }


def test_a_greek_name_is_saved_as_netcdf(tmp_path):
    ds = sk.sweep(sk.Model({"β": "β*(1 - δ*β)"}, {"δ": 1}, {"β": 0.5}), {"δ": [1.0, 2.0]})
    ds.to_netcdf(tmp_path / "sweep.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "sweep.nc"), ds)


def test_progress_stays_out_of_logs_unless_asked_for(capsys):
    sk.sweep(PREY, RAGGED)
    capsys.readouterr()
    sk.sweep(PREY, RAGGED)
    assert capsys.readouterr() == ("", "")
    sk.sweep(PREY, RAGGED, progress=True)
    shown = capsys.readouterr().err
    assert all(part in shown for part in ("170 of 170", "runs/s", "left"))


def test_classify_reads_as_words_attributes_and_items():
    verdict = sk.classify(PREY, parameters={"b": 0.2})
    assert verdict.regime == verdict["regime"] == "boundary_point"
    assert verdict.survivors == ("x",)
    assert verdict.final == pytest.approx({"x": 1, "y": 0})
    assert verdict["invasion_rate"]["y"] == pytest.approx(-0.1)
    assert verdict.persistent is False
    lines = [line.split() for line in str(verdict).splitlines()]
    assert lines[0][0] == "boundary_point:"
    assert ["lost", "y"] in lines
    assert ["y", "0", "-0.1"] in lines
    with pytest.raises(AttributeError, match="spectrum=True"):
        _ = verdict.lyapunov_spectrum
