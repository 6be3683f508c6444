import json
from pathlib import Path

import numpy as np
import pytest

import sweepkit as sk

KEY = json.loads((Path(__file__).parents[2] / "data" / "paper_thresholds.json").read_text())
LOCAL = [row for row in KEY if row["value"] is not None and row["type"] != "other"]
DOUBLINGS = [row for row in KEY if "doubling" in row["id"]]
ABSENT = [row for row in KEY if row["value"] is None]
DEGENERATE = [row for row in KEY if row["id"] in ("two_prey-m7-line", "leslie_gower-a11-blow-up")]
RESTING = {"extinction", "boundary_point", "coexistence"}


def each(rows):
    return pytest.mark.parametrize("row", rows, ids=[row["id"] for row in rows])


def search(row, **options):
    model = sk.load_model(row["model"], preset=row["preset"])
    return sk.thresholds(model, row["parameter"], row["range"], row["set"], row["initial"], **options)


def only(table):
    assert len(table) == 1, table.to_string()
    return table.iloc[0]


def nearest(table, value):
    return table.iloc[abs(table.value - value).argmin()]


@each(LOCAL)
def test_local_bifurcations_of_the_papers(row):
    found = only(search(row))
    assert found.value == pytest.approx(row["value"], rel=1e-6)
    assert (found.type, found.width) == (row["type"], 0)
    for side in ("below", "above"):
        assert ("equilibrium" if found[side] in RESTING else found[side]) == row[side]["kind"]
        if row[side]["kind"] != "divergent":
            assert list(found[f"survivors_{side}"]) == row[side]["survivors"]
    if row["type"] == "hopf":
        assert 2 * np.pi / found.frequency == pytest.approx(row["period_at_onset"], rel=1e-4)
        assert found.criticality == ("supercritical" if row["supercritical"] else "subcritical")


@each(DOUBLINGS)
def test_period_doublings_of_the_papers(row):
    found = nearest(search(row), row["value"])
    assert found.value == pytest.approx(row["value"], rel=1e-5)
    assert (found.type, found.below, found.above) == ("period_doubling", "periodic", "periodic")


@each(ABSENT)
def test_printed_thresholds_that_do_not_exist(row):
    table = search(row)
    assert table.empty, table.to_string()
    assert {"value", "type", "below", "above"} <= set(table.columns)


@each(DEGENERATE)
def test_degenerate_jumps_are_solved_but_not_named(row):
    found = only(search(row))
    assert (found.value, found.type) == (pytest.approx(row["value"], rel=1e-6), "other")


@each([row for row in KEY if row["id"].endswith(("a13-chaotic-y-kept", "a13-chaotic-y-lost"))])
def test_a_change_of_basin_and_a_crisis(row):
    table = search(row, points=16)
    found = only(table[table.survivors_below != table.survivors_above])
    assert (found.value, found.type) == (pytest.approx(row["value"], abs=1e-3), "other")
    assert 0 < found.width < 1e-3


def test_several_thresholds_come_in_order():
    table = sk.thresholds("food_chain", "w2", (1.2, 0))
    assert table.value.tolist() == pytest.approx([0.43074624, 13 / 15, 1], rel=1e-7)
    assert table.above.tolist() == ["boundary_point", "boundary_point", "extinction"]


def test_two_thresholds_within_one_step():
    assert sk.thresholds("food_chain", "w2", (0.5, 1.2), points=2).value.tolist() == pytest.approx(
        [13 / 15, 1]
    )


@pytest.mark.parametrize(
    ("rate", "start", "kind", "criticality"),
    [
        ("r*x - x^2", 2, "transcritical", ""),
        ("(x - 1)*(r - x + 1)", 3, "transcritical", ""),
        ("r*x - x^3", 2, "pitchfork", "supercritical"),
        ("r*x + x^3 - x^5", 0.01, "pitchfork", "subcritical"),
        ("r - x^2", 2, "fold", ""),
    ],
)
def test_normal_forms(rate, start, kind, criticality):
    model = sk.Model({"x": rate}, {"r": 0}, {"x": start}, populations=False)
    found = only(sk.thresholds(model, "r", (-1, 1)))
    assert (found.value, found.type, found.criticality) == (pytest.approx(0, abs=1e-10), kind, criticality)


@pytest.mark.parametrize("cubic", [-0.5, 0.5])
def test_first_lyapunov_coefficient(cubic):
    growth = "(r + c*(x^2 + y^2) - (x^2 + y^2)^2)"
    model = sk.Model(
        {"x": f"{growth}*x - 3*y", "y": f"3*x + {growth}*y"}, {"r": 0, "c": cubic}, {"x": 0.01, "y": 0}
    )
    found = only(sk.thresholds(model, "r", (-0.5, 0.5)))
    assert (found.type, found.value, found.frequency) == (
        "hopf",
        pytest.approx(0, abs=1e-10),
        pytest.approx(3),
    )
    assert found.lyapunov_coefficient == pytest.approx(2 * cubic / 3)


def test_lorenz():
    equations = {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"}
    model = sk.Model(equations, {"r": 28}, {"x": 1, "y": 1, "z": 1})
    found = only(sk.thresholds(model, "r", (0.2, 10)))
    assert (found.value, found.type, found.criticality) == (pytest.approx(1), "pitchfork", "supercritical")
    table = sk.thresholds(
        model, "r", (20, 28), initial={"x": 7.9, "y": 7.9, "z": 23.6}, points=12, effort=0.2
    )
    found = only(table[table.type == "hopf"])
    assert (found.value, found.criticality) == (pytest.approx(470 / 19, rel=1e-9), "subcritical")
    assert (found.below, found.above) == ("equilibrium", "chaotic")


@pytest.mark.parametrize(("time", "prey", "predator"), [(1, 1, 1), (1e-3, 1e6, 1e-6), (1e3, 1e-6, 1e-6)])
def test_rosenzweig_macarthur_in_any_units(time, prey, predator):
    model = sk.Model(
        {"x": "T*x*(1 - x/K - y/V/(1 + x/U))", "y": "T*y*(x/(U + x) - 0.5)"},
        {"K": prey, "T": time, "U": prey, "V": predator},
        {"x": prey, "y": predator},
    )
    table = sk.thresholds(model, "K", (0.5 * prey, 5 * prey))
    assert table.type.tolist() == ["transcritical", "hopf"]
    assert (table.value / prey).tolist() == pytest.approx([1, 3], rel=1e-9)
    assert table.frequency[1] / time == pytest.approx(np.sqrt(1 / 6))


def test_a_steep_branch_or_a_kink_is_no_bifurcation():
    for rate in ("r - x^3", "min(r, 0.3) - x"):
        assert sk.thresholds(sk.Model({"x": rate}, {"r": 0}, {"x": 3}, populations=False), "r", (-1, 1)).empty


@pytest.mark.parametrize("populations", [False, True])
def test_two_moving_branches_that_cross(populations):
    model = sk.Model({"x": "(r - x)*(r + x)"}, {"r": 0}, {"x": 2}, populations=populations)
    found = only(sk.thresholds(model, "r", (-1, 1)))
    assert (found.value, found.type) == (pytest.approx(0, abs=1e-7), "transcritical")


def test_allee_fold():
    model = sk.Model({"x": "x*((x - 0.2)*(1 - x) - h)"}, {"h": 0}, {"x": 1})
    found = only(sk.thresholds(model, "h", (0, 0.3)))
    assert (found.value, found.type, found.above) == (pytest.approx(0.16, rel=1e-9), "fold", "extinction")
    assert found.state["x"] == pytest.approx(0.6, rel=1e-5)


def test_a_change_of_basin_is_bracketed():
    model = sk.Model({"x": "x*(x - A)*(1 - x)"}, {"A": 0.2}, {"x": 0.5})
    for name, value in (("A", 0.5), ("x", 0.2)):
        found = only(sk.thresholds(model, name, (0.1, 0.9)))
        assert found.type == "other"
        assert abs(found.value - value) <= found.width < 1e-5
        assert "a basin's edge" in found.note


def test_a_conserved_total_is_no_zero_eigenvalue():
    model = sk.Model({"S": "I - b*S*I", "I": "b*S*I - I"}, {"b": 1}, {"S": 1.5, "I": 0.5})
    found = only(sk.thresholds(model, "b", (0.1, 2)))
    assert (found.value, found.type) == (pytest.approx(0.5, rel=1e-9), "transcritical")


def test_a_population_absent_from_the_start_brings_no_threshold():
    assert sk.thresholds("food_chain", "w1", (1, 6), initial={"z": 0}).empty


def test_the_invasion_of_a_forced_cycle():
    model = sk.Model({"x": "x*(1 + 0.5*sin(t) - x - y)", "y": "y*(x - d - y)"}, {"d": 1}, {"x": 1, "y": 1})
    found = only(sk.thresholds(model, "d", (0.5, 1.4), points=30))
    assert (found.value, found.type) == (pytest.approx(1, rel=1e-6), "transcritical")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("w99", (0, 1)), "w99"),
        (("w1", (1, 1)), "two different ends"),
        (("w1", (0, 1, 2)), "two numbers"),
        (("w1", (0, np.inf)), "finite"),
        (("w1", (0, 1), {"w1": 2}), "both varied and fixed"),
        (("x", (-1, 1)), "negative"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(sk.SweepkitError, match=message):
        sk.thresholds("food_chain", *arguments)


@pytest.mark.parametrize("end", [3, 30])
def test_a_wide_interval_does_not_move_a_change_of_basin(end):
    model = sk.Model({"x": "x*(1 - x - a*y)", "y": "y*(1 - y - 1.5*x)"}, {"a": 1}, {"x": 0.3, "y": 0.2})
    found = only(sk.thresholds(model, "a", (0.2, end)))
    # The separatrix is the ray through the saddle, x/y = (a - 1)/0.5.
    assert (found.value, found.type) == (pytest.approx(1.75, rel=1e-5), "other")


@pytest.mark.parametrize(("start", "value", "kind"), [(0.01, 0, "hopf"), (2, -0.04, "other")])
def test_a_fold_of_cycles_is_not_the_hopf_point_beside_it(start, value, kind):
    growth = "(r + 0.4*(x^2 + y^2) - (x^2 + y^2)^2)"
    model = sk.Model({"x": f"{growth}*x - 2*y", "y": f"2*x + {growth}*y"}, {"r": 0}, {"x": start, "y": 0})
    found = only(sk.thresholds(model, "r", (-1, 1)))
    assert (found.value, found.type) == (pytest.approx(value, rel=1e-4, abs=0), kind)
    assert "basin's edge" not in found.note
