"""Verdicts of different rules are never mixed in silence."""

import json
import shutil

import pytest
import xarray as xr
from sweep.support import PREY, RAGGED, contents, finished_chunks

import sweepkit as sk
from sweepkit._sweep.planning import rules

OLD_RELEASE = {"sweepkit_version": "0.1.0", "sweepkit_rules": None}
OTHER_COMMIT = {"sweepkit_rules": "0123456789ab"}
each_age = pytest.mark.parametrize("stamp", [OLD_RELEASE, OTHER_COMMIT])
each_kind = pytest.mark.parametrize("call", [sk.sweep, sk.atlas])


def restamp(store, **attributes):
    root = json.loads((store / "zarr.json").read_bytes())
    root["attributes"] = {k: v for k, v in (root["attributes"] | attributes).items() if v is not None}
    (store / "zarr.json").write_text(json.dumps(root))


@each_age
@each_kind
def test_a_finished_store_is_returned_with_one_warning_and_an_unfinished_one_refused(call, stamp, store):
    expected = call(PREY, RAGGED, store=store).load()
    assert expected.attrs["sweepkit_rules"] == rules.digest()
    restamp(store, **stamp)
    (store / "regime/.claim").write_text("{}")  # of a sweep that was killed at the very end
    before = contents(store)
    with pytest.warns(UserWarning, match="recompute it, add overwrite=True") as warned:
        xr.testing.assert_equal(call(PREY, RAGGED, store=store), expected)
    assert [warning.filename for warning in warned] == [__file__]
    assert contents(store) == before

    finished_chunks(store)[0].unlink()
    before = contents(store)
    with pytest.raises(sk.SweepkitError, match="begun by sweepkit"):
        call(PREY, RAGGED, store=store)
    assert contents(store) == before
    xr.testing.assert_identical(call(PREY, RAGGED, store=store, overwrite=True), expected)


@pytest.mark.parametrize(
    ("equations", "then", "now"),
    [
        ({"n": "n*(1 - n) - a*n*v^2", "v": "-1 - v"}, False, ("n",)),
        ({"n": "n*(a - n)", "v": "n"}, True, ("n",)),
    ],
)
def test_populations_that_were_inferred_otherwise_are_no_difference(equations, then, now, store):
    arguments, over = (equations, {"a": 0.5}, {"n": 0.5, "v": 0.1}), {"a": [0.2, 0.4]}
    assert sk.Model(*arguments).populations == now
    text = sk.sweep(sk.Model(*arguments, populations=False), over, store=store).attrs["model"]
    restamp(store, **OLD_RELEASE, model=text.replace("false", json.dumps(then)))
    with pytest.warns(UserWarning, match="sweepkit 0.1.0") as warned:
        assert sk.sweep(sk.Model(*arguments), over, store=store).regime.all()
    assert len(warned) == 1
    with pytest.raises(sk.SweepkitError, match="the model's populations are"):
        sk.sweep(sk.Model(*arguments, populations=["v"]), over, store=store)


@each_age
def test_a_second_pass_says_that_its_rules_are_others(stamp, store):
    sk.sweep("lorenz", {"rho": [0.5, 28]}, effort=1e-3, store=store)
    restamp(store, **stamp)
    with pytest.warns(UserWarning, match="one set of rules"):
        ds = sk.retry(store)
    assert json.loads(ds.attrs["passes"])[0]["sweepkit_rules"] == rules.digest()


def test_the_digest_follows_the_code_and_not_the_platform(tmp_path):
    def after(name, change):
        copy = shutil.copytree(rules.PACKAGE, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
        path = copy / "_verdict/rest/face.py"
        path.write_bytes(change(path.read_bytes()))
        return rules.digest(copy)

    assert after("windows", lambda text: b"\r\n".join([b"# a remark", *text.splitlines()])) == rules.digest()
    assert after("mended", lambda text: text + b"LIMIT = 2\n") != rules.digest()
