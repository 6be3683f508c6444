import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweepkit as sk
from sweepkit._analysis.basins import attractors as module

WELLS = sk.Model({"x": "a + b*x - x^3"}, {"a": 0, "b": 1}, populations=False)
LORENZ = sk.Model({"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"}, {"r": 28})


def starts(count, names="xyz", low=0.001, high=1, log=True):
    return sk.random_starts(count, dict.fromkeys(names, (low, high)), log=log)


def found_at(model, initial, parameters=None):
    return sk.attractors(sk.sweep(model, {}, parameters, initial))


def test_two_prey_is_bistable():
    found = found_at(sk.load_model("two_prey", preset="bistable"), starts(64))
    assert found.n_attractors == 2
    assert sorted(found.attractor_label.values) == ["boundary point (x, z)", "boundary point (y, z)"]
    assert found.basin_fraction.sum() == pytest.approx(1)


def test_food_chain_is_bistable():
    found = found_at("food_chain", starts(64), {"w1": 3.7, "w9": 12})
    assert sorted(found.attractor_label.values) == ["boundary point (x, y)", "coexistence (x, y, z)"]


def test_chaos_and_a_boundary_cycle():
    found = found_at(sk.load_model("leslie_gower", preset="chaotic"), starts(128, low=0.05, log=False))
    assert sorted(found.attractor_label.values) == ["chaotic (x, y, z)", "periodic (x, z)"]


def test_one_cycle_at_many_phases_is_one():
    found = found_at("food_chain", starts(200, low=0.1), {"w9": 30})
    assert found.n_attractors == 1
    assert (found.attractor == 0).all()


def test_one_chaotic_attractor_is_one_and_a_mirror_pair_is_two():
    box = sk.random_starts(48, {"x": (-20, 20), "y": (-20, 20), "z": (20, 200)})
    found = sk.attractors(sk.sweep(LORENZ, {"r": [28, 214, 240]}, initial=box))
    assert found.n_attractors.values.tolist() == [1, 2, 2]


def test_a_basin_map_over_initial_values():
    model = sk.Model({"x": "x*(x - 0.25)*(1 - x)*(x - 2)*(x - 3)"})
    found = sk.attractors(sk.sweep(model, {"x": np.arange(0.05, 4, 0.1) + 0.01}))
    assert found.attractor_average.values.ravel() == pytest.approx([0, 1, 3])
    assert found.basin_fraction.values == pytest.approx([0.05, 0.45, 0.5])
    assert found.basin_fraction_error[2] == pytest.approx(0.5 / np.sqrt(40))
    assert found.attractor.dims == ("x",)


def test_a_table_of_starts():
    assert sk.attractors(sk.sweep(WELLS, pd.DataFrame({"x": [-2, -1, 2]}))).attractor.values.tolist() == [
        0,
        0,
        1,
    ]


def test_identities_follow_the_branches():
    grid = {"b": np.linspace(1, 1.5, 5), "a": np.linspace(-1, 1, 21)}
    found = sk.attractors(sk.sweep(WELLS, grid, initial=starts(16, "x", -3, 3, log=False)))
    assert found.sizes["attractor_id"] == 2
    assert ((found.n_attractors == 2) == (27 * found.a**2 < 4 * found.b**3)).all()
    assert found.attractor_average[..., 0, 0].max() < 0 < found.attractor_average[..., 1, 0].min()


def test_an_identity_lasts_through_a_hopf_point():
    found = sk.attractors(sk.sweep("food_chain", {"w9": np.linspace(20, 30, 21)}, initial=starts(4, low=0.1)))
    assert found.attractor_label.values.tolist() == ["coexistence or periodic (x, y, z)"]


def test_a_store_in_small_blocks_gives_the_same(tmp_path, monkeypatch):
    grid = {"w1": np.linspace(3, 5, 7), "w9": np.linspace(0, 20, 5)}
    whole = sk.attractors(sk.sweep("food_chain", grid, initial=starts(16), store=tmp_path / "map.zarr"))
    monkeypatch.setattr(module, "_RUNS_A_BLOCK", 40)
    xr.testing.assert_identical(sk.attractors(tmp_path / "map.zarr"), whole)
    assert whole.sizes["attractor_id"] == 2


def test_divergent_runs_have_no_attractor():
    found = sk.attractors(sk.sweep(sk.Model({"x": "x*(x - 1)"}), {"x": [0.2, 0.5, 0.7, 2]}))
    assert found.attractor.values.tolist() == [0, 0, 0, -1]
    assert (found.n_attractors, found.basin_fraction.item(), found.divergent_fraction) == (1, 0.75, 0.25)
    assert sk.attractors(sk.sweep(sk.Model({"x": "x*(x - 1)"}), {"x": [2, 3]})).n_attractors == 0


def test_pending_runs_are_counted_and_not_grouped():
    ds = sk.sweep(WELLS, {"a": [-0.1, 0, 0.1], "x": [-2, 2]})
    ds["regime"][1] = 0
    found = sk.attractors(ds)
    assert found.attractor.values.tolist() == [[0, 1], [-1, -1], [0, 1]]
    assert found.unresolved_fraction.values.tolist() == [0, 1, 0]


def test_a_parameter_named_like_a_result():
    model = sk.Model({"x": "attractor*x - x^3"}, {"attractor": 1}, populations=False)
    found = sk.attractors(sk.sweep(model, {"attractor": [-1, 1], "x": [-2, 2]}))
    assert found.n_attractors.to_series().to_dict() == {-1: 1, 1: 2}
    assert found.attractor.dims == ("attractor_", "x")


def test_refusals():
    with pytest.raises(sk.SweepkitError, match="random_starts"):
        sk.attractors(sk.sweep("food_chain", {"w1": [1, 2]}))
    with pytest.raises(sk.SweepkitError, match="outputs="):
        sk.attractors(sk.sweep("food_chain", {"x": [1, 2]}, outputs=["final"]))
