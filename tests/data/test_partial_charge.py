import numpy as np
import pytest
from scipy.signal import savgol_filter

from cellzoo.data.ageing.partial_charge import PartialCharge
from cellzoo.data.signals import Signals
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError


def charge(start_v=3.5, dt=1.0, noise_v=0.0):
    """At 1 A, with Q = (V - 3.5)², so that dQ/dV = 2 (V - 3.5)."""
    time = np.arange(0, 1800, dt)
    voltage = 3.5 + np.sqrt((start_v - 3.5) ** 2 + time / 3600)
    voltage += np.random.default_rng(0).normal(0, noise_v, len(time))
    return Signals(time, voltage, np.ones(len(time)), np.full(len(time), np.nan))


@pytest.mark.parametrize(("dt", "noise_v", "rtol"), [(1, 0, 1e-4), (30, 0, 0.01), (1, 0.001, 0.05)])
def test_features_match_a_closed_form(dt, noise_v, rtol):
    features = PartialCharge(features=("v", "ica", "dva", "q"))
    (curve,) = features.curves(charge(dt=dt, noise_v=noise_v))
    v = np.linspace(3.86, 4.14, 15)
    expected = np.column_stack([v, 2 * (v - 3.5), 0.5 / (v - 3.5), (v - 3.49) ** 2 - 0.35**2])
    np.testing.assert_allclose(curve.values, expected, rtol=2 * rtol if noise_v else rtol)


def test_a_curve_is_known_when_voltage_reaches_the_top_and_never_changes():
    signals, features = charge(noise_v=0.001), PartialCharge(smoothing=5)
    (curve,) = features.curves(signals)
    assert curve.row == np.argmax(signals.voltage >= 4.15)
    assert features.curves(signals[: curve.row]) == []
    np.testing.assert_array_equal(features.curves(signals[: curve.row + 1])[0].values, curve.values)


def test_smoothing_is_savitzky_golay():
    signals = charge(noise_v=0.002)
    raw, smooth = (PartialCharge(smoothing=n).curves(signals)[0].values[:, 0] for n in (0, 7))
    np.testing.assert_allclose(smooth, savgol_filter(raw, 7, 2))


def test_a_charge_that_jumps_into_the_range_gives_no_curve():
    signals = charge(start_v=3.9)
    signals.voltage[:20], signals.current[:20] = 3.8, 0.004
    assert PartialCharge().curves(signals) == []


def test_every_simulated_charge_gives_one_curve_and_no_drive_does():
    traces = open_dataset("sample-aged", None).traces
    counts = {(trace.kind, len(PartialCharge().curves(trace.signals))) for trace in traces}
    assert counts == {("charge", 1), ("drive", 0)}


@pytest.mark.parametrize(
    "options",
    [{"high_v": 3.0}, {"step_v": 0}, {"smoothing": 4}, {"smoothing": 17}, {"features": ("ic",)}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(CellzooError):
        PartialCharge(**options)
