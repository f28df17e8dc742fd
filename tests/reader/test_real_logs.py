"""Real exports, checked against their own dates and counters."""

import numpy as np
import pandas as pd
import pytest
from reader.log_files import reported

from cellzoo.data.columns import CURRENT, NET_CAPACITY, TIME, UNIX_TIME, VOLTAGE
from cellzoo.data.reader import ReadOptions, read_log
from cellzoo.errors import CellzooError

WARNED = {"maccor_002.txt": {"time-unit", "current-sign"}, "SINTEF": {"time-strays"}}


@pytest.mark.parametrize(
    "maker", ["arbin", "basytec", "biologic", "digatron", "maccor", "neware", "novonix"]
)
def test_time_follows_the_dates_and_current_the_counter(real_data, maker):
    paths = sorted((real_data / "cyclers" / maker).iterdir())
    assert paths
    for path in paths:
        log = read_log(path)
        frame = log.frame
        assert reported(log) == WARNED.get(path.name, set()), path
        assert frame[VOLTAGE].between(-0.2, 4.8).all(), path
        if UNIX_TIME in frame:
            assert np.ptp(frame[TIME]) == pytest.approx(np.ptp(frame[UNIX_TIME]), 1e-3, 1), path
        hours = np.diff(frame[TIME]) / 3600
        throughput = frame[CURRENT].abs()[1:] @ hours
        error = frame[CURRENT][1:] @ hours - frame[NET_CAPACITY].iloc[-1]
        # In a handful of rows, one step of current is a large share of the charge.
        assert abs(error) <= (0.03 if len(frame) > 20 else 0.6) * throughput, path


def test_unsigned_maccor_current(real_data):
    frame = read_log(real_data / "cyclers/maccor/maccor_002.txt").frame
    assert (frame[CURRENT] < 0).sum() == 3417


def test_faulty_clocks_are_named(real_data):
    strays = read_log(next(real_data.glob("cyclers/bdf/SINTEF*")))
    assert reported(strays) == WARNED["SINTEF"]
    assert strays.frame[TIME].iloc[-1] == pytest.approx(125628.17)
    too_slow = next(real_data.glob("cyclers/bdf/DLR*"))
    with pytest.raises(CellzooError, match="its time is faulty"):
        read_log(too_slow)
    mended = read_log(too_slow, ReadOptions(time_divisor=3600)).frame
    assert mended[TIME].diff().median() == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize(
    ("pattern", "net_ah"),
    [
        ("lg-hg2/25degC/551_US06.csv", -2.59),
        ("lg-hg2/25degC/551_Charge2.csv", 2.73),
        ("panasonic-18650pf/0degC/*/*US06*.mat", -2.32),
        ("calce-cs2/CS2_35/CS2_35_9_8_10.xlsx", -0.18),
        ("tesla-2170/*.mat", -3.85),
    ],
)
def test_datasets(real_data, pattern, net_ah):
    frame = read_log(next(real_data.glob(pattern))).frame
    assert frame[NET_CAPACITY].iloc[-1] == pytest.approx(net_ah, abs=0.01)
    assert np.trapezoid(frame[CURRENT], frame[TIME]) / 3600 == pytest.approx(net_ah, abs=0.04)


def test_the_sign_of_a_pack_whose_voltage_lags(real_data):
    path = real_data / "vehicles/bmw-i3/TripB06.csv"
    assert not reported(read_log(path))
    assert "current-sign" in reported(read_log(path, ReadOptions(discharge_positive=True)))


def test_a_cars_pack_is_told_from_its_heater_without_their_names(real_data):
    path = real_data / "vehicles/bmw-i3/TripB06.csv"
    table = pd.read_csv(path, sep=";", encoding="cp1252").drop(columns="Heater Voltage [V]")
    names = {"Battery Current [A]": "Second [A]", "Heater Current [A]": "First [A]"}
    log = read_log(table.rename(columns=names).iloc[:, ::-1])
    assert list(log.frame[CURRENT]) == list(table["Battery Current [A]"])
