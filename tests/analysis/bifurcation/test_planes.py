"""Diagrams in two parameters, on normal forms."""

import numpy as np
import pytest

import sweepkit as sk

pytestmark = pytest.mark.filterwarnings("error")


def diagram(equations, box, populations=False):
    model = sk.Model(
        equations, dict.fromkeys(box, 0.1), dict.fromkeys(equations, 0.5), populations=populations
    )
    return sk.bifurcations(model, box, effort=0.2)


def curve(found, kind):
    rows = found.branches[found.branches.type == kind]
    assert len(rows) > 5
    return rows


def places(found):
    return {row.type: pytest.approx((row.a, row.b), abs=1e-7) for row in found.points.itertuples()}


def test_a_cusp():
    found = diagram({"x": "a + b*x - x^3"}, {"a": (-1, 1), "b": (-1, 1)})
    assert places(found) == {"cusp": (0, 0)}
    fold = curve(found, "fold")
    np.testing.assert_allclose(27 * fold.a**2, 4 * fold.b**3, atol=1e-9)


def test_a_bautin_point_parts_the_hopf_curve_and_starts_a_fold_of_cycles():
    growth = "(a + b*(x^2 + y^2) - (x^2 + y^2)^2)"
    found = diagram({"x": f"{growth}*x - y", "y": f"x + {growth}*y"}, {"a": (-1, 1), "b": (-1, 1)})
    assert places(found) == {"bautin": (0, 0)}
    hopf, fold = curve(found, "hopf").query("point == ''"), curve(found, "cycle_fold")
    assert (hopf.criticality == np.where(hopf.b > 0, "subcritical", "supercritical")).all()
    np.testing.assert_allclose(fold.a, -(fold.b**2) / 4, atol=1e-6)
    assert sorted(fold.b.iloc[[0, -1]]) == pytest.approx([0, 1], abs=1e-7)


def test_a_homoclinic_curve_leaves_a_bogdanov_takens_point():
    found = diagram({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"a": (-0.1, 0.1), "b": (-0.3, 0.3)})
    assert places(found) == {"bogdanov_takens": (0, 0)}
    loop = curve(found, "homoclinic")
    assert "bogdanov_takens" in loop.point.tolist()
    close = loop[(loop.b < -0.01) & (loop.b > -0.1)]
    assert len(close) > 3
    np.testing.assert_allclose(close.a / close.b**2, -6 / 25, rtol=0.02)


@pytest.mark.slow
def test_curves_on_different_faces_meet():
    found = diagram({"x": "x*(a - x - 0.5*y)", "y": "y*(b - y - 0.5*x)"}, {"a": (-1, 1), "b": (-1, 1)}, True)
    assert places(found) == {"double_transcritical": (0, 0)}
    alone = curve(found, "transcritical").query("x > 0")
    np.testing.assert_allclose(alone.b, alone.a / 2, atol=1e-9)


@pytest.mark.slow
def test_a_pitchfork_curve_and_a_zero_hopf_point():
    equations = {"x": "a*x - y - x*(x^2 + y^2)", "y": "x + a*y - y*(x^2 + y^2)", "z": "b + a/2 - z^2"}
    assert places(diagram(equations, {"a": (-1, 1), "b": (-1, 1)}))["zero_hopf"] == (0, 0)
    pitchfork = curve(diagram({"x": "(a - b^2)*x - x^3"}, {"a": (-1, 1), "b": (-2, 2)}), "pitchfork")
    np.testing.assert_allclose(pitchfork.a, pitchfork.b**2, atol=1e-8)
