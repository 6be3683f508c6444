import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from plot.painted import Printed, painted

import sweepkit as sk

REGIMES = np.array([3, 4, 5, 9, 0, 8])


@pytest.fixture
def ds():
    return painted(
        {"a": np.arange(6), "b": [0, 1]}, lambda a, b: (REGIMES[a], np.where(a == 0, 0b011, 0b111))
    )


def shade(scale, share):
    return pytest.approx(colormaps[scale](share)[:3], abs=0.02)


def test_the_exponent_is_centred_at_zero_and_gaps_are_keyed(ds):
    printed = Printed(sk.plot.variable_map(ds, "lyapunov"))
    for a, share in enumerate([0.0, 0.5, 1.0]):
        assert to_rgb(printed.colour_at(a, 0)) == shade("RdYlBu_r", share)
    assert [printed.entry_at(a, 0) for a in (3, 4, 5)] == [
        "undecided (no verdict)",
        "pending (not run yet)",
        "divergent",
    ]
    (bar,) = printed.axes.child_axes
    assert (bar.get_ylim(), bar.get_ylabel()) == ((-0.02, 0.02), "largest Lyapunov exponent")
    assert printed.faults() == []


def test_a_log_scale_and_limits(ds):
    printed = Printed(sk.plot.variable_map(ds, "period", log=True, limits=(1.25, 125)))
    assert to_rgb(printed.colour_at(1, 0)) == shade("viridis", 0.5)
    assert printed.entry_at(0, 0) == "does not apply"


def test_a_variable_without_any_value_still_draws(ds):
    assert (
        Printed(sk.plot.variable_map(ds.isel(a=[3, 4]), "period")).entry_at(4, 0) == "pending (not run yet)"
    )
    assert Printed(sk.plot.variable_map(ds.isel(a=[3, 4], b=0), "period")).faults() == []


def test_states_are_chosen_or_become_sliders(ds):
    printed = Printed(sk.plot.variable_map(ds, "final", state="z"))
    assert to_rgb(printed.colour_at(0, 0)) == shade("viridis", 0.0)
    assert printed.axes.child_axes[0].get_ylabel() == "final value of z"
    assert sk.plot.variable_map(ds, "final").keys() == ["x", "y", "z"]


def test_one_axis_gives_a_curve_for_each_state(ds):
    printed = Printed(sk.plot.variable_map(ds.isel(b=0), "final"))
    assert list(printed.legend) == ["x", "y", "z"]
    np.testing.assert_array_equal(printed.axes.lines[2].get_ydata(), [0, 1, 1, np.nan, np.nan, np.nan])


def test_richness_counts_survivors(ds):
    assert Printed(sk.plot.variable_map(ds, "richness")).axes.child_axes[0].get_ylim() == (2, 3)


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("exponent", {}, "no variable 'exponent'; choose from final, period, lyapunov"),
        ("regime", {}, "draw it with regime_map"),
        ("final", {"state": "w"}, "no state 'w'; choose from x, y, z"),
        ("period", {"state": "x"}, "leave out the state"),
        ("period", {"limits": (0, 1), "log": True}, "both above 0"),
    ],
)
def test_bad_choices_are_named(ds, name, keywords, message):
    with pytest.raises(sk.SweepkitError, match=message):
        sk.plot.variable_map(ds, name, **keywords)
