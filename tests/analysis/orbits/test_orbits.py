import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import sweepkit as sk

CHAOTIC = sk.load_model("leslie_gower", preset="chaotic")
LOGISTIC = sk.Model({"x": "r*x*(1 - x)"}, {"r": 1}, {"x": 0.01})


def test_maxima_in_a_period_match_the_reference():
    diagram = sk.orbit_diagram(CHAOTIC, "a12", [0.7, 1.2, 2.2, 4.0], state="z")
    assert diagram.maxima.count("point").values.tolist() == [2, 4, 3, 64]
    assert diagram.lyapunov.values == pytest.approx([0, 0, 0, 0.0141], abs=2e-3)


def test_an_equilibrium_and_then_a_circle():
    growth = "(r - x^2 - y^2)"
    model = sk.Model({"x": f"{growth}*x - y", "y": f"x + {growth}*y"}, {"r": 0}, {"x": 1, "y": 0})
    diagram = sk.orbit_diagram(model, "r", [-1, 0.25, 4], count=8)
    assert diagram.maxima[:, 0].values == pytest.approx([0, 0.5, 2], rel=1e-5)
    assert diagram.maxima[:, 1:].isnull().all()


def test_a_species_lost_from_a_cycle_is_zero():
    assert sk.orbit_diagram(CHAOTIC, "a12", [6.0], state="y").maxima.dropna("point").item() == 0


def test_carrying_shows_hysteresis_between_the_folds():
    model = sk.Model({"x": "a + x - x^3"}, {"a": 0}, {"x": 0.1}, populations=False)
    values = np.linspace(1, -1, 150)
    x = sk.orbit_diagram(model, "a", values, carry=True).maxima.isel(point=0)
    fold = 2 / np.sqrt(27)
    assert ((x.sel(direction="up") > 0) == (values > fold)).all()
    assert ((x.sel(direction="down") > 0) == (values > -fold)).all()


def test_a_lost_species_returns_where_it_can_invade():
    values = np.linspace(3, 6, 60)
    z = sk.orbit_diagram("food_chain", "w1", values, {"w9": 12}, state="z", carry=True).maxima.isel(point=0)
    assert ((z.sel(direction="down") > 0) == (values < 3.4737252)).all()
    assert z.sel(direction="up").sel(w1=3.7, method="nearest") > 0


def test_carrying_equals_one_run_after_another():
    model = sk.Model({"x": "a + 4*sin(x) - x"}, {"a": 0}, {"x": 0}, populations=False)
    values = np.linspace(-9, 9, 41)
    x, expected = 0.0, []
    for value in [*values, *values[::-1]]:
        x = sk.classify(model, {"a": value}, {"x": x}).final["x"]
        expected.append(x)
    up, down = sk.orbit_diagram(model, "a", values, carry=True).maxima.isel(point=0).values
    assert [*up, *down[::-1]] == pytest.approx(expected)
    assert abs(up - down).max() > np.pi


def test_the_benchmark_runs(monkeypatch, capsys):
    script = Path(__file__).parents[3] / "experiments" / "benchmarks" / "orbit_diagram.py"
    monkeypatch.setattr(sys, "argv", [str(script), "--values", "4", "--repeats", "1"])
    runpy.run_path(str(script), run_name="__main__")
    assert "from a fixed start" in capsys.readouterr().out


def logistic(time, start=0.01):
    return 1 / (1 + (1 / start - 1) * np.exp(-time))


@pytest.mark.parametrize("rate", [1e-6, 1, 1e6])
def test_a_series_runs_until_it_has_settled(rate):
    series = sk.trajectory(LOGISTIC, {"r": rate})
    np.testing.assert_allclose(series.x, logistic(rate * series.time), rtol=1e-7)
    assert 9 < rate * series.time[-1] < 30


def test_a_power_law_decline_is_followed_most_of_the_way():
    series = sk.trajectory(sk.Model({"x": "-x^2"}, initial={"x": 1}))
    assert 1e-4 < series.x[-1] < 0.02


def test_chosen_times_and_several_starts():
    series = sk.trajectory(LOGISTIC, initial=[{"x": 0.1}, {"x": 2}], times=[1, 2.5])
    assert series.x.dims == ("start", "time")
    np.testing.assert_allclose(series.x, logistic(np.array([1, 2.5]), np.array([[0.1], [2]])), rtol=1e-8)
    assert sk.trajectory(LOGISTIC, duration=4, points=5).time.values.tolist() == [0, 1, 2, 3, 4]


def test_straight_lines_follow_sharp_jumps():
    model = sk.Model({"x": "y", "y": "30*(1 - x^2)*y - x"}, initial={"x": 2, "y": 0})
    series = sk.trajectory(model, duration=200)
    dense = sk.trajectory(model, duration=200, points=50001)
    assert series.sizes["time"] < 5000
    assert abs(np.interp(dense.time, series.time, series.y) - dense.y).max() < 0.005 * np.ptp(dense.y.values)


def test_chaos_is_shown_for_a_few_dozen_oscillations():
    z = sk.trajectory(CHAOTIC).z.values
    assert 20 <= ((z[1:-1] > z[2:]) & (z[1:-1] > z[:-2])).sum() <= 60


def test_time_without_a_period_needs_a_duration():
    model = sk.Model({"time": "t"}, initial={"time": 0})
    with pytest.raises(sk.SweepkitError, match="duration"):
        sk.trajectory(model)
    assert sk.trajectory(model, duration=2).time_[-1] == pytest.approx(2)


def test_a_blow_up_ends_in_nan():
    x = sk.trajectory(sk.Model({"x": "x^2"}, initial={"x": 1}), times=[0.5, 2]).x.values
    np.testing.assert_allclose(x, [2, np.nan])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [2, 1]}, "increase"),
        ({"times": 100}, "use duration"),
        ({"times": [1], "duration": 1}, "leave out"),
        ({"duration": -1}, "above 0"),
        ({"duration": 1, "points": 0}, "points"),
    ],
)
def test_bad_times(options, message):
    with pytest.raises(sk.SweepkitError, match=message):
        sk.trajectory(LOGISTIC, **options)


def test_bad_diagrams():
    with pytest.raises(sk.SweepkitError, match="state must be"):
        sk.orbit_diagram(LOGISTIC, "r", [1], state="r")
    with pytest.raises(sk.SweepkitError, match="carry"):
        sk.orbit_diagram(LOGISTIC, "x", [1], carry=True)


@pytest.mark.parametrize("count", [11, 41])
def test_a_cycle_beside_a_separatrix_is_carried_to_its_end(count):
    model = sk.Model(
        {"x": "x - x*y/(1 + a*x) - 0.01*x^2", "y": "-y + x*y/(1 + a*x) - 0.2*y^2"},
        {"a": 0.3},
        {"x": 2, "y": 1},
    )
    up = sk.orbit_diagram(model, "a", np.linspace(0.3, 0.5, count), carry=True).sel(direction="up")
    assert (np.isfinite(up.period) == (up.a < 0.426984)).all()
