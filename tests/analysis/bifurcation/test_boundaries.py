import numpy as np
import pytest

import sweepkit as sk

PREDATION = sk.Model(
    {"x": "x*(1 - x/K - y/(1 + x))", "y": "y*(x/(1 + x) - d)"}, {"K": 2, "d": 0.5}, {"x": 1, "y": 1}
)
GRID = {"K": np.linspace(0.2, 6, 24), "d": np.linspace(0.2, 0.8, 20)}


def check_predation(table):
    assert table.groupby("curve").type.first().tolist() == ["hopf", "transcritical"]
    for kind, exact in (("transcritical", table.d / (1 - table.d)), ("hopf", (1 + table.d) / (1 - table.d))):
        curve = table[table.type == kind]
        assert len(curve) > 20
        np.testing.assert_allclose(curve.K, exact[curve.index], rtol=1e-9)
        assert curve.d.is_monotonic_increasing
    assert set(table[table.type == "hopf"].criticality) == {"supercritical"}


def test_curves_match_their_closed_forms():
    check_predation(sk.boundaries(sk.sweep(PREDATION, GRID)))


def test_a_store_with_log_and_descending_axes_and_no_final_states(tmp_path):
    grid = {"d": GRID["d"][::-1], "K": np.geomspace(0.2, 6, 24)}
    sk.sweep(PREDATION, grid, store=tmp_path / "map.zarr", outputs=["period"])
    check_predation(sk.boundaries(tmp_path / "map.zarr"))


def test_a_fold_between_cells_of_one_regime_and_several_starts():
    model = sk.Model({"x": "a + b*x - x^3"}, {"a": 0, "b": 1}, populations=False)
    grid = {"a": np.linspace(-1, 1, 31), "b": np.linspace(0.3, 1.5, 20)}
    table = sk.boundaries(sk.sweep(model, grid, initial=[{"x": -3}, {"x": 3}]))
    assert set(table.type) == {"fold"}
    assert table.curve.nunique() == 2
    np.testing.assert_allclose(27 * table.a**2, 4 * table.b**3, rtol=1e-9)


def test_a_closed_curve_ends_where_it_began():
    model = sk.Model({"x": "x*(1 - a^2 - b^2 - x)"}, {"a": 0, "b": 0}, {"x": 1})
    table = sk.boundaries(sk.sweep(model, dict.fromkeys("ab", np.linspace(-1.3, 1.3, 20))))
    np.testing.assert_allclose(np.hypot(table.a, table.b), 1, rtol=1e-9)
    turns = np.diff(np.unwrap(np.arctan2(table.b, table.a)))
    assert abs(turns).sum() == pytest.approx(2 * np.pi)


def test_the_food_chain_map():
    ds = sk.sweep("food_chain", {"w1": np.linspace(0.3, 8, 32), "w9": np.linspace(0, 40, 32)})
    table = sk.boundaries(ds)
    assert set(table.type) == {"transcritical", "fold", "hopf"}
    np.testing.assert_allclose(table[table.type == "transcritical"].w1, 3.4737252, rtol=1e-7)
    assert table[(table.type == "hopf") & (table.w1 == 0.3)].w9.item() == pytest.approx(24.906947, rel=1e-7)


def test_a_slice_keeps_its_third_parameter():
    model = sk.Model({"x": "x*(a - b*c - x)"}, dict.fromkeys("abc", 1), {"x": 1})
    ds = sk.sweep(model, {"a": np.linspace(0.1, 2, 8), "b": np.linspace(0.1, 1, 8), "c": [1, 1.5]})
    with pytest.raises(sk.SweepkitError, match="exactly two parameters"):
        sk.boundaries(ds)
    table = sk.boundaries(ds.sel(c=1.5))
    assert len(table) > 7
    np.testing.assert_allclose(table.a, 1.5 * table.b)


def test_a_map_of_one_regime_has_no_curves():
    table = sk.boundaries(sk.sweep(PREDATION, {"K": [1.5, 2], "d": [0.45, 0.5]}))
    assert table.empty
    assert list(table.columns[:4]) == ["curve", "type", "K", "d"]


def test_a_forced_model_is_refused():
    model = sk.Model({"x": "x*(r + a*sin(t) - x)"}, {"r": 1, "a": 0}, {"x": 1})
    with pytest.raises(sk.SweepkitError, match="forced"):
        sk.boundaries(sk.sweep(model, {"r": [1, 2], "a": [0, 0.5]}))


def test_a_conserved_total_holds_over_long_steps():
    equations = {"S": "0.05*R - b*S*I", "I": "b*S*I - g*I", "R": "g*I - 0.05*R"}
    model = sk.Model(equations, {"b": 2, "g": 1}, {"S": 0.99, "I": 0.01, "R": 0})
    table = sk.boundaries(sk.sweep(model, {"b": np.linspace(0.2, 3, 10), "g": np.linspace(0.3, 2, 10)}))
    assert set(table.curve) == {0}
    np.testing.assert_allclose(table.b, table.g, rtol=1e-7)


def test_curves_go_on_to_where_they_meet():
    model = sk.Model(
        {"n": "n*(1 - n/k) - (1 + a*p)*n*p", "p": "(1 + a*p)*n*p - p"}, {"k": 0.8, "a": 1}, {"n": 0.5, "p": 2}
    )
    table = sk.boundaries(sk.sweep(model, {"k": np.linspace(0.2, 2, 24), "a": np.linspace(0, 30, 24)}))
    hopf, fold = (table[table.type == kind] for kind in ("hopf", "fold"))
    assert hopf.a.max() == pytest.approx(28.142135624)
    assert (fold.a.min(), fold.a.max()) == pytest.approx((1, 30))
    assert fold.a[fold.stable].max() == pytest.approx(28.142135624)
