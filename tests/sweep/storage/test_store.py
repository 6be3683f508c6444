"""Resuming, refusing and replacing a store."""

import errno
import json
import os
import shutil
import unicodedata
from pathlib import Path

import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sweep.support import PREY, RAGGED, assert_whole_or_pending, contents, finished_chunks, open_plainly

import sweepkit as sk
from sweepkit._sweep import results
from sweepkit._sweep.running import tasks
from sweepkit._sweep.storage import files

OTHER = {"a": [1, 2]}


@pytest.fixture
def finished(undisturbed, store):
    return Path(shutil.copytree(undisturbed, store))


def test_a_store_is_lazy_and_opens_in_plain_xarray(undisturbed):
    ds = sk.open_store(undisturbed)
    assert all(variable.chunks for variable in ds.data_vars.values())
    xr.testing.assert_identical(open_plainly(undisturbed), ds)
    xr.testing.assert_identical(open_plainly(undisturbed, consolidated=False), ds)
    assert ds.regime.encoding["chunks"] == (6, 10)
    assert [path.name for path in undisturbed.parent.iterdir()] == [undisturbed.name]


def test_a_finished_store_is_reused_untouched(finished, computed):
    stamps = {path: path.stat().st_mtime_ns for path in [finished.parent, *finished.rglob("*")]}
    relabelled = sk.Model(PREY.equations, {"a": 7, "b": 0, "d": 0}, PREY.initial, title="Another title")
    assert sk.sweep(relabelled, RAGGED, {"a": 1}, store=finished).regime.all()
    assert not computed
    assert stamps == {path: path.stat().st_mtime_ns for path in stamps}


@pytest.mark.parametrize(
    "damage",
    [
        lambda store: (store / "regime/c.1.0").unlink(),
        lambda store: (store / "regime/c.1.0").write_bytes((store / "regime/c.1.0").read_bytes()[:-3]),
        lambda store: (store / "final/c.1.0.0").unlink(),
        lambda store: (store / "period/c.1.0").write_bytes(b""),
    ],
)
def test_only_what_is_missing_is_computed(damage, finished, undisturbed, computed):
    damage(finished)
    sk.sweep(PREY, RAGGED, store=finished, threads=2)
    assert [task.block.ranges for task in computed] == [(range(60, 120),)]
    assert contents(finished) == contents(undisturbed)


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(b"")])
def test_a_lost_coordinate_is_restored(damage, finished, undisturbed, computed):
    damage(finished / "b/c.0")
    np.testing.assert_array_equal(sk.sweep(PREY, RAGGED, store=finished).b, RAGGED["b"])
    assert not computed
    assert contents(finished) == contents(undisturbed)


def test_a_lost_coordinate_is_not_restored_as_another_type(store):
    sk.sweep(PREY, {"a": [1, 2]}, store=store)
    (store / "a/c.0").unlink()
    with pytest.raises(sk.SweepkitError, match="values of a as int64"):
        sk.sweep(PREY, {"a": [1.0, 2.0]}, store=store)


def snapshots(monkeypatch, folder, destination, action):
    """Copies of `folder` from just before each file operation, which is what a kill then would leave."""
    taken = []

    def copying(operation):
        def wrapped(*arguments, **options):
            if str(arguments[0]).startswith(str(folder)):
                taken.append(shutil.copytree(folder, destination / str(len(taken))))
            return operation(*arguments, **options)

        return wrapped

    with monkeypatch.context() as patch:
        for name in ("replace", "rename", "unlink"):
            patch.setattr(os, name, copying(getattr(os, name)))
        action()
    return [copy / "sweep.zarr" for copy in taken]


@pytest.mark.parametrize("before", ["nothing", "an empty folder", "another sweep"])
def test_a_kill_between_any_two_file_operations_loses_nothing(before, tmp_path, monkeypatch):
    store = tmp_path / "live" / "sweep.zarr"
    store.parent.mkdir()
    call = {"over": RAGGED, "outputs": ["final"], "threads": 1}
    if before == "an empty folder":
        store.mkdir()
    elif before == "another sweep":
        old = sk.sweep(PREY, **call, parameters={"a": 2}, store=store).load()
    moments = snapshots(
        monkeypatch, store.parent, tmp_path, lambda: sk.sweep(PREY, **call, store=store, overwrite=True)
    )
    expected, done = open_plainly(store), set()
    for moment in moments:
        is_old = False
        if (moment / "zarr.json").exists():
            is_old = json.loads(open_plainly(moment).attrs["parameters"])["a"] == 2
            done.add(assert_whole_or_pending(moment, old if is_old else expected))
        else:
            assert before == "an empty folder" or not moment.exists()
        sk.sweep(PREY, **call, store=moment, overwrite=is_old)
        assert contents(moment) == contents(store)
        assert not list(moment.parent.glob("*.partial"))
    assert done >= {0, 60, 120, 170}


def test_a_full_disk_is_reported_and_resumed(store, undisturbed, monkeypatch):
    def filling(path, mode):
        if "/maximum/c.1" in path:
            Path(path).write_bytes(b"half")
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return Path(path).open(mode)

    with monkeypatch.context() as patch:
        patch.setattr(files, "open", filling, raising=False)
        with pytest.raises(sk.SweepkitError, match=r"No space left.*run the same sweep again") as failure:
            sk.sweep(PREY, RAGGED, store=store, threads=1)
    assert failure.value.errno == errno.ENOSPC
    assert 60 <= assert_whole_or_pending(store, open_plainly(undisturbed)) < 170
    sk.sweep(PREY, RAGGED, store=store)
    assert contents(store) == contents(undisturbed)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parameters": {"a": 2}}, "a is 1.0 there and 2.0 here"),
        ({"initial": {"y": 0.3}}, "y is 0.2 there and 0.3 here"),
        ({"initial": [{}, {}]}, "start: 2"),
        ({"over": {**RAGGED, "d": [0.1, 0.2]}}, "d is 10 values from 0.1 to 0.55 there and 2 values"),
        ({"over": {**RAGGED, "d": np.geomspace(0.1, 0.55, 10)}}, "d has other values"),
        ({"over": dict(reversed(RAGGED.items()))}, r"\(b: 17, d: 10\) there and \(d: 10, b: 17\) here"),
        ({"tolerance": 1e-8}, "tolerance is 1e-09 there"),
        ({"effort": 10}, "effort is 1.0 there.*retry"),
        ({"extinction_threshold": 1e-6}, "extinction_threshold is off there"),
        ({"outputs": ["period"]}, r"\(regime, period\) here"),
        (
            {"model": sk.Model({**PREY.equations, "y": "y*(b*x - 2*d)"}, PREY.parameters, PREY.initial)},
            "for y",
        ),
        (
            {"model": sk.Model(PREY.equations, PREY.parameters, PREY.initial, populations=False)},
            "populations",
        ),
    ],
)
def test_a_different_sweep_is_refused_with_what_differs(change, message, finished, undisturbed):
    with pytest.raises(sk.SweepkitError, match=message):
        sk.sweep(**{"model": PREY, "over": RAGGED, **change}, store=finished)
    assert contents(finished) == contents(undisturbed)


def test_a_file_that_windows_holds_for_a_moment_is_waited_for(store, undisturbed, monkeypatch):
    refused = set()

    def refusing_once(operation):
        def wrapped(path, *arguments, **options):
            if str(path).startswith(str(store.parent)) and (operation, path) not in refused:
                refused.add((operation, path))
                raise PermissionError(errno.EACCES, "Access is denied")
            return operation(path, *arguments, **options)

        return wrapped

    monkeypatch.setattr(files, "PAUSES", (0, 0))
    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, refusing_once(getattr(os, name)))
    sk.sweep(PREY, OTHER, store=store)
    sk.sweep(PREY, RAGGED, store=store, overwrite=True)
    assert len({operation for operation, _ in refused}) == 3
    assert contents(store) == contents(undisturbed)


def test_overwrite_replaces_the_sweep_and_keeps_what_else_is_in_the_folder(finished, tmp_path):
    kept = {"notes.txt": b"mine", "b/figure.png": b"mine too"}
    for name, data in kept.items():
        (finished / name).write_bytes(data)
    sk.sweep(PREY, OTHER, store=finished, overwrite=True)
    sk.sweep(PREY, OTHER, store=tmp_path / "fresh.zarr")
    assert contents(finished) == contents(tmp_path / "fresh.zarr") | kept


@pytest.mark.parametrize("kind", ["file", "folder", "zarr"])
def test_overwrite_never_touches_what_is_not_a_store(kind, store):
    if kind == "file":
        store.write_text("thesis")
    elif kind == "folder":
        store.mkdir()
        (store / "thesis.tex").write_text("thesis")
    else:
        xr.Dataset({"regime": ("x", [1])}).to_zarr(store, consolidated=False)
    before = contents(store.parent)
    with pytest.raises(sk.SweepkitError, match="not a sweepkit store"):
        sk.sweep(PREY, OTHER, store=store, overwrite=True)
    assert contents(store.parent) == before


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_copy_saved_by_xarray_is_read_but_not_written_to(undisturbed, store):
    sk.open_store(undisturbed).drop_encoding().to_zarr(store)
    xr.testing.assert_identical(sk.open_store(store), sk.open_store(undisturbed))
    assert sk.summary(store) == sk.summary(undisturbed)
    with pytest.raises(sk.SweepkitError, match="rewritten by another program"):
        sk.sweep(PREY, RAGGED, store=store)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("over", [RAGGED, {}])
@pytest.mark.parametrize("scheme", ["", "memory:/"])
def test_a_copy_saved_by_xarray_can_be_overwritten(over, scheme, store, tmp_path):
    address, fresh = f"{scheme}{store}", f"{scheme}{tmp_path}/fresh.zarr"
    sk.sweep(PREY, over).to_zarr(address)
    sk.sweep(PREY, OTHER, store=address, overwrite=True)
    sk.sweep(PREY, OTHER, store=fresh)
    assert dict(fsspec.get_mapper(address)) == dict(fsspec.get_mapper(fresh))


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_an_array_that_someone_adds_survives_resuming_and_overwriting(finished):
    ds = sk.open_store(finished).load()
    ds.assign(mine=2 * ds.elapsed)[["mine"]].to_zarr(finished, mode="a")
    mine = contents(finished / "mine")
    finished_chunks(finished)[0].unlink()
    resumed = sk.sweep(PREY, RAGGED, store=finished)
    xr.testing.assert_equal(resumed, ds.assign(mine=2 * ds.elapsed))
    assert "mine" not in sk.sweep(PREY, OTHER, store=finished, overwrite=True)
    assert contents(finished / "mine") == mine


def test_another_programs_lock_file_is_left_alone(tmp_path):
    (tmp_path / "uv.lock").write_text("mine")
    sk.sweep(PREY, OTHER, store=tmp_path / "uv")
    assert (tmp_path / "uv.lock").read_text() == "mine"


def during_the_first_task(monkeypatch, action):
    run, waiting = tasks.run, [action]

    def interleaved(*arguments):
        if waiting:
            waiting.pop()()
        return run(*arguments)

    monkeypatch.setattr(tasks, "run", interleaved)


def test_a_second_sweep_is_refused_while_the_first_writes(store, undisturbed, monkeypatch):
    def intrude():
        with pytest.raises(sk.SweepkitError, match="Another sweep is writing"):
            sk.sweep(PREY, OTHER, store=store, overwrite=True)

    during_the_first_task(monkeypatch, intrude)
    sk.sweep(PREY, RAGGED, store=store, threads=1)
    assert contents(store) == contents(undisturbed)


def test_without_locks_a_replaced_sweep_stops_and_leaves_the_new_one_whole(store, monkeypatch):
    url = f"memory:/{store}"
    expected = sk.sweep(PREY, RAGGED, {"a": 2})
    during_the_first_task(monkeypatch, lambda: sk.sweep(PREY, RAGGED, {"a": 2}, store=url, overwrite=True))
    with pytest.raises(sk.SweepkitError, match="taken over"):
        sk.sweep(PREY, RAGGED, store=url, threads=1)
    xr.testing.assert_identical(sk.open_store(url), expected)


def test_a_sweep_replaced_in_the_middle_of_a_write_leaves_no_wrong_run(store, monkeypatch):
    url, write, waiting = f"memory:/{store}", files.RemoteFiles.write, [True]
    expected = sk.sweep(PREY, RAGGED, {"a": 2})

    def interleaved(self, written):
        if "final/c.0.0.0" in written and waiting and waiting.pop():
            sk.sweep(PREY, RAGGED, {"a": 2}, store=url, overwrite=True)
        write(self, written)

    monkeypatch.setattr(files.RemoteFiles, "write", interleaved)
    with pytest.raises(sk.SweepkitError, match="taken over"):
        sk.sweep(PREY, RAGGED, store=url, threads=1)
    assert_whole_or_pending(url, expected)
    xr.testing.assert_identical(sk.sweep(PREY, RAGGED, {"a": 2}, store=url), expected)
    fsspec.filesystem("memory").rm(str(store), recursive=True)


def renamed(a, b, d):
    equations = {"S": f"S*(1 - S) - {a}*S*s", "s": f"s*({b}*S - {d})"}
    return sk.Model(equations, {a: 1, b: 0.8, d: 0.3}, {"S": 0.5, "s": 0.2})


@pytest.mark.parametrize("as_table", [False, True])
@pytest.mark.parametrize(
    "coordinates",
    [
        {"period": "period_", "state": "state_", "run": "run_"},
        {"period": "period__", "period_": "period_", "start": "start_"},
        {"K": "K", "k": "k", "k_": "k_"},
        {"Regime": "Regime", "aux": "aux", "initial_S": "initial_S"},
        {"δ": "δ", "Δ": "Δ", "lambda": "lambda"},
    ],
)
def test_awkward_names_are_ordinary(coordinates, as_table, store):
    values = dict(zip(coordinates, [[1, 2], [0.8, 0.9], [0.2, 0.3]], strict=True))
    call = (renamed(*coordinates), pd.DataFrame(values) if as_table else values, None, [{"S": 0.1, "s": 0.3}])
    ds = sk.sweep(*call, store=store)
    xr.testing.assert_identical(ds, sk.sweep(*call))
    xr.testing.assert_identical(results.as_dataset(open_plainly(store)), ds)
    a, b, d = (ds[name] for name in coordinates.values())
    assert abs(ds.final.sel(state="s") - (1 - d / b) / a).max() < 1e-7
    parameters, initial = results.single_run(ds.isel(dict.fromkeys(ds.regime.dims, -1)))
    assert (parameters, initial) == ({name: values[name][-1] for name in values}, {"S": 0.1, "s": 0.3})
    folders = [unicodedata.normalize("NFKC", path.name).casefold() for path in store.iterdir()]
    assert len(set(folders)) == len(folders)
    assert "aux" not in folders
