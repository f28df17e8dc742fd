"""Warnings for logs that are unlike the training traces."""

from dataclasses import replace

import numpy as np
import pytest

from cellzoo.errors import CellzooWarning
from cellzoo.models.profile import InputProfile


@pytest.fixture(scope="module")
def profile(sample):
    return InputProfile.of([trace.signals for trace in sample.select("train")])


@pytest.fixture(scope="module")
def drive(sample):
    return max(sample.select("test", "drive"), key=lambda t: (t.ambient_c == 25, len(t))).signals


def test_held_out_logs_of_the_same_cell_raise_no_doubt(profile, sample):
    for trace in sample.select("test"):
        unknown = replace(trace.signals, temperature=np.full(len(trace), np.nan))
        for signals in (trace.signals, trace.signals[::60], trace.signals[:1], unknown):
            assert profile.doubts(signals) == [], trace.name


def test_leaving_a_range_is_named(profile, drive):
    (doubt,) = profile.doubts(replace(drive, temperature=drive.temperature - 60))
    assert doubt.startswith("temperature leaves the training range")


def test_another_resistance_is_another_cell(profile, drive):
    (difference,) = profile.signature.differences(
        replace(drive, voltage=drive.voltage + 0.03 * (drive.current - drive.current.mean()))
    )
    assert "resistance" in difference


def test_a_flat_voltage_curve_is_another_cell(profile, drive):
    resting = np.polyval(np.polyfit(drive.time, drive.voltage, 3), drive.time)
    flat = replace(drive, voltage=drive.voltage - 0.8 * (resting - resting.mean()))
    (doubt,) = profile.doubts(flat)
    assert "another cell: its charge per volt" in doubt


def test_predict_warns_of_a_cell_of_half_the_size(gauges, drive, frame_of):
    with pytest.warns(CellzooWarning, match="looks like another cell"):
        gauges["fusion"].predict(frame_of(replace(drive, current=drive.current / 2)))


def test_a_profile_without_a_signature_still_serves(profile, drive):
    assert InputProfile.of([drive[:50]]).signature is None
    assert InputProfile.model_validate({"ranges": profile.ranges}).doubts(drive) == []
