"""What an atlas finds: every attractor, each once, with a start that reaches it and a number that lasts."""

import numpy as np
import pandas as pd
import pytest
from analysis.atlas import closed_forms
from analysis.atlas.closed_forms import BAZYKIN, COOPERATION

import sweepkit as sk
from sweepkit._analysis.atlas import search
from sweepkit._verdict.regimes import EQUILIBRIA, Regime

# The model, its closed forms, the ranges of two parameters, and the largest density to start from.
CASES = {
    "food_chain": (sk.load_model("food_chain"), closed_forms.food_chain, {"w1": (0, 8), "w9": (0, 40)}, 2),
    "two_prey": (
        sk.load_model("two_prey", preset="bistable"),
        closed_forms.two_prey,
        {"m1": (0, 1), "m5": (0, 1)},
        2,
    ),
    "bazykin": (BAZYKIN, closed_forms.bazykin, {"alpha": (0.05, 0.6), "delta": (0.05, 0.4)}, 100),
    "cooperation": (COOPERATION, closed_forms.cooperation, {"k": (0.21, 2), "a": (0, 30)}, 3),
}
LAKE = sk.Model({"x": "a + b*x - x^3"}, {"a": 0, "b": 1}, {"x": 0.5}, populations=False)


def grid(ranges, side):
    return {name: np.linspace(*ends, side) for name, ends in ranges.items()}


def attractors(found):
    """The regime and the survivors of each attractor of one cell."""
    verdicts = (found.isel(attractor=slot) for slot in range(int(found.n_attractors)))
    return [
        (Regime(int(one.regime)).name.lower(), "".join(one.state.values[one.survives.values]))
        for one in verdicts
    ]


def assert_starts_lead_where_they_say(model, found):
    slots = found.stack(run=found.regime.dims).transpose("run", ...)
    slots = slots.isel(run=slots.regime.values > 0)
    table = {name: slots[name].values for name in found.n_attractors.dims}
    again = sk.sweep(
        model, pd.DataFrame(table | dict(zip(model.states, slots.initial.values.T, strict=True)))
    )
    for name in again.data_vars:
        np.testing.assert_array_equal(again[name].values, slots[name].values, name)


@pytest.mark.parametrize("case", CASES)
def test_the_equilibria_are_exactly_the_stable_ones_of_the_closed_forms(case):
    model, form, ranges, _ = CASES[case]
    axes = grid(ranges, 48)  # fine enough that most cells rely on their anchor and their neighbours
    found = sk.atlas(model, axes)
    rests, final = np.isin(found.regime, EQUILIBRIA), found.final.values
    for cell in np.ndindex(48, 48):
        values = {name: axes[name][index] for name, index in zip(axes, cell, strict=True)}
        expected = sorted(map(list, closed_forms.stable_equilibria(form, {**model.parameters, **values})))
        listed = sorted(final[cell][rests[cell]].tolist())
        np.testing.assert_allclose(listed, expected, rtol=1e-6, err_msg=str(values))
    assert (found.n_attractors == 2).sum() > 50
    assert not found.undecided.any()
    assert_starts_lead_where_they_say(model, found)


@pytest.mark.parametrize("case", CASES)
def test_it_holds_everything_that_256_random_starts_reach_and_nothing_twice(case):
    model, _, ranges, largest = CASES[case]
    found = sk.atlas(model, grid(ranges, 45)).thin(dict.fromkeys(ranges, 4))
    starts = sk.random_starts(256, dict.fromkeys(model.states, (1e-4 * largest, largest)), log=True)
    runs = sk.sweep(model, {name: found[name].values for name in ranges}, initial=starts)

    def same(one, other):
        close = abs(one.maximum - other.maximum) <= 1e-3 * other.maximum
        return (one.regime == other.regime) & close.all("state")

    assert (same(runs, found).sum("attractor") == 1).all()
    assert (same(found.rename(attractor="other"), found).sum("other") == (found.regime > 0)).all()


def test_bazykins_small_cycle_is_found_alone_and_on_a_map():
    alone = sk.atlas(BAZYKIN, {}, {"alpha": 0.42, "delta": 0.2})
    mapped = sk.atlas(BAZYKIN, {"alpha": np.arange(10, 74) / 100, "delta": np.arange(5, 69) / 100})
    for found in (alone, mapped.sel(alpha=0.42, delta=0.2)):
        assert attractors(found) == [("periodic", "xy"), ("coexistence", "xy")]
        cycle, rest = found.sel(state="x").maximum.values[:2]
        assert cycle < rest / 2


def test_leslie_gower_has_chaos_and_a_cycle_without_the_specialist():
    model = sk.load_model("leslie_gower", preset="chaotic")
    found = sk.atlas(model, {"a1": [model.parameters["a1"]]})
    assert attractors(found.isel(a1=0)) == [("chaotic", "xyz"), ("periodic", "xz")]
    assert_starts_lead_where_they_say(model, found)


def test_chaos_is_listed_once_and_its_mirror_image_apart():
    found = sk.atlas("lorenz", {"rho": [24.4, 28, 203]}, effort=0.25)
    assert [sorted(attractors(found.isel(rho=cell))) for cell in range(2)] == [
        [("chaotic", ""), ("equilibrium", ""), ("equilibrium", "")],
        [("chaotic", "")],
    ]
    # A chaotic flow whose forcing moves a particle in either of two wells.
    lorenz = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8*z/3", "u": "u - u^3 + 0.01*x"}
    wells = sk.atlas(sk.Model(lorenz, initial=dict.fromkeys(lorenz, 1.0), populations=False), {}, effort=0.25)
    assert attractors(wells) == [("chaotic", "")] * 2
    np.testing.assert_allclose(wells.average.sel(state="u"), [-1, 1], atol=0.02)


# The origin is stable, and so is a cycle of radius 1 + a. No equilibrium's manifold leads to the cycle.
RING = sk.Model(
    {"x": "x*g - y", "y": "y*g + x"},
    {"a": 0, "b": 0},
    {"x": 0.1, "y": 0.1},
    {"d": "(sqrt(x^2 + y^2) - 1 - a)/0.05", "g": "-0.2 + (0.2 - 2*d)*exp(-d^2)"},
    populations=False,
)


def test_a_hidden_cycle_is_carried_across_every_tile(monkeypatch):
    axes = {"a": np.linspace(0.05, 0.5, 150), "b": [0, 1, 2]}
    scatter = search._scatter

    def in_the_first_tile_only(found, *arguments, **keywords):
        if found.space.tile.number == 0:
            scatter(found, *arguments, **keywords)

    monkeypatch.setattr(search, "_scatter", in_the_first_tile_only)
    found = sk.atlas(RING, axes, initial={"x": 0.3, "y": 0.3})
    assert (found.n_attractors == 2).all()
    assert (found.attractor_id == found.attractor).all()
    radius = found.maximum.sel(state="x").max("attractor")
    np.testing.assert_allclose(radius - found.a, 1, rtol=1e-4)


def test_more_effort_or_a_given_start_finds_a_remote_basin():
    def count(**keywords):
        return int(sk.atlas(RING, {}, {"a": 5}, **{"initial": {"x": 0.6, "y": 0.6}, **keywords}).n_attractors)

    assert count(effort=0.1) == 1
    assert count(effort=30) == 2
    assert count(effort=0.1, initial=[{}, {"x": 6, "y": 0}]) == 2


def test_a_forced_model_has_its_coexisting_cycles():
    model = sk.Model(
        {"x": "v", "v": "-0.1*v - x - 0.1*x^3 + cos(w*t)"}, {"w": 1.6}, {"x": 1, "v": 1}, populations=False
    )
    found = sk.atlas(model, {"w": [1.0, 1.6, 3.0]}, effort=0.5)
    assert found.n_attractors.values.tolist() == [1, 2, 1]
    assert_starts_lead_where_they_say(model, found)


def test_each_branch_of_a_hysteresis_loop_keeps_its_number():
    found = sk.atlas(LAKE, {"a": np.linspace(-1, 1, 90), "b": np.linspace(0.6, 1.4, 40)})
    x, filled = found.final.sel(state="x"), found.attractor < found.n_attractors
    assert ((found.n_attractors == 2) == (27 * found.a**2 < 4 * found.b**3)).all()
    assert ((found.attractor_id == (x > 0)) | ~filled).all()
    assert (found.attractor_id.where(~filled, -1) == -1).all()


def test_numbers_agree_throughout_the_wedge_of_a_cusp():
    found = sk.atlas(LAKE, {"a": np.linspace(-1, 1, 61), "b": np.linspace(-0.9, 1.5, 50)})
    both = found.n_attractors.values == 2
    assert both.sum() > 300
    assert (found.attractor_id.values[both] == [0, 1]).all()
    assert len(np.unique(np.sign(found.final.values[both, :, 0]), axis=0)) == 1


def test_an_attractor_keeps_its_number_through_a_hopf_point_and_in_a_table():
    table = sk.samples(128, {"w1": (0, 8), "w9": (0, 40)})
    for over in (grid({"w1": (0, 8), "w9": (0, 40)}, 20), table):
        found = sk.atlas("food_chain", over)
        assert (found.regime == Regime.PERIODIC).any()
        assert (found.attractor_id == np.where(found.regime > 0, ~found.persistent, -1)).all()


def test_a_conserved_total_stays_at_the_models_own_value():
    equations = {"n": "(m*p - n*p^2/(0.05 + p^2))/q", "p": "n*p^2/(0.05 + p^2) - m*p"}
    model = sk.Model(equations, {"m": 1, "q": 2}, {"n": 0.5, "p": 0.25})
    found = sk.atlas(model, {"q": [1, 2], "n": np.linspace(0.05, 1.5, 12)})
    total = found.q * found.n + 0.25
    for name in ("initial", "final"):
        n, p = (found[name].sel(state=state, drop=True) for state in "np")
        assert float(abs(found.q * n + p - total).max()) < 1e-7
    # p survives where (total - p) p = q (0.05 + p^2) has a root.
    assert (found.n_attractors == 1 + (total**2 > 0.2 * found.q * (1 + found.q))).all()
    assert not found.continuum.any()


def test_frequencies_stay_frequencies():
    game = sk.Model({"x": "x*(1 - x)*(a - x)"}, {"a": 0.5}, {"x": 0.3})
    found = sk.atlas(game, {"a": [-0.5, 0.5, 1.5]})
    np.testing.assert_allclose(found.final.values.ravel(), [0, 0.5, 1], atol=1e-9)
    assert not found.diverges.any()

    shares = {name: f"{name}*({name} - x^2 - y^2 - z^2)" for name in "xyz"}
    found = sk.atlas(sk.Model(shares, initial={"x": 0.5, "y": 0.3, "z": 0.2}), {})
    assert attractors(found) == [("boundary_point", name) for name in "xyz"]
    np.testing.assert_allclose(found.initial.sum("state"), 1)

    allee = sk.Model({"x": "x*(x - 1)*(3 - x)"}, initial={"x": 0.5})
    np.testing.assert_allclose(sk.atlas(allee, {}).final.values.ravel(), [3, 0])


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"x": "x*(a - y)", "y": "y*(x - 1)"}, ("periodic", "xy")),
        ({"x": "x*(a - x - y)", "y": "y*(a - x - y)"}, ("coexistence", "xy")),
    ],
)
def test_a_continuum_is_listed_once_from_the_models_own_start(equations, expected):
    found = sk.atlas(sk.Model(equations, {"a": 1}, {"x": 0.5, "y": 0.25}), {"a": np.linspace(0.5, 2, 70)})
    assert found.sizes["attractor"] == 1
    assert attractors(found.isel(a=0)) == [expected]
    assert found.continuum.all()
    assert (found.initial == [0.5, 0.25]).all()
    assert "In 70 cells a continuum" in str(sk.summary(found))


def test_a_cell_exactly_on_an_invasion_threshold_has_no_second_name_for_its_boundary():
    found = sk.atlas(COOPERATION, {"a": [0.5, 3]}, {"k": 1}, effort=0.2)
    assert [attractors(found.isel(a=cell)) for cell in (0, 1)] == [
        [("boundary_point", "n")],
        [("coexistence", "np")],
    ]
    assert not found.continuum.any()


@pytest.mark.parametrize(
    ("equations", "regimes"),
    [
        ({"x": "x*(x - 0.4)*(2 - x)", "eaten": "x"}, ["coexistence", "extinction"]),
        ({"x": "-x", "eaten": "x^2"}, ["extinction"]),
        ({"x": "v", "v": "0.5 - sin(x) - 0.2*v"}, ["equilibrium", "periodic"]),
        ({"x": "(y - x) - (y - x)^3", "y": "(x - y) - (x - y)^3"}, ["equilibrium"]),
    ],
    ids=["a counter", "a counter that stops", "an angle", "a shared shift"],
)
def test_what_is_no_part_of_an_attractor_does_not_multiply_it(equations, regimes):
    model = sk.Model(equations, initial=dict(zip(equations, (0.5, 0.25), strict=True)))
    assert sorted(regime for regime, _ in attractors(sk.atlas(model, {}, effort=0.25))) == regimes


def test_every_mosaic_of_four_patches_with_an_allee_effect():
    equations = {f"x{k}": f"x{k}*(2 - x{k})*(x{k} - 0.8) + 0.01*(x{(k + 1) % 4} - x{k})" for k in range(4)}
    found = sk.atlas(sk.Model(equations, initial=dict.fromkeys(equations, 0.5)), {})
    assert len(np.unique(found.final.values > 1, axis=0)) == found.n_attractors == 16


def test_each_of_many_competitors_can_win_from_a_start_in_other_units():
    names = [f"n{k}" for k in range(14)]  # too many faces to list
    equations = {name: f"{name}*(1 + 1e-6*({name} - 2*({' + '.join(names)})))" for name in names}
    found = sk.atlas(sk.Model(equations, initial=dict.fromkeys(names, 1.0)), {}, effort=0.25)
    np.testing.assert_allclose(found.final, 1e6 * np.eye(14))


def test_cells_without_an_attractor_say_why():
    found = sk.atlas(sk.Model({"x": "a + x^2"}, {"a": 1}, {"x": -2}), {"a": [-1, 1]})
    assert found.n_attractors.values.tolist() == [1, 0]
    assert found.diverges.all()
    assert (found.divergent_start[0] > 1).all()
    assert found.regime.values.ravel().tolist() == [Regime.EQUILIBRIUM, -1]

    hurried = sk.atlas("lorenz", {}, effort=1e-3)
    assert (hurried.n_attractors, bool(hurried.undecided), hurried.regime.item()) == (0, True, -1)
    assert "an attractor may be missing" in str(sk.summary(hurried))
