"""A fleet's batch, and long logs that are taken in parts."""

import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import cellzoo
from cellzoo.data.columns import CURRENT, TIME, UNIX_TIME, VOLTAGE, cell_voltage
from cellzoo.data.reader import parts

pytestmark = pytest.mark.filterwarnings("ignore::cellzoo.CellzooWarning")

GAUGE, SIZE = "lg-hg2-fusion", {"capacity_ah": 5.0}


@pytest.fixture(autouse=True)
def small_parts(monkeypatch, tmp_path):
    monkeypatch.setattr(parts, "PART_BYTES", 40_000)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def dated(drive):
    """Three cells in series, with a dropout."""
    cells = {cell_voltage(n): drive[VOLTAGE] + 0.02 * (n - 2) for n in (1, 2, 3)}
    log = drive.assign(**cells, **{VOLTAGE: 3 * drive[VOLTAGE], UNIX_TIME: 1.8e9 + drive[TIME]})
    log.loc[2000, CURRENT] = -900
    return log.round(5)


def write(log, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    log.assign(**{TIME: log[TIME] - log[TIME].iloc[0]}).to_csv(path, index=False)


def test_days_go_on_as_one_log_and_no_row_is_taken_twice(dated, tmp_path):
    write(dated[:900], tmp_path / "monday/van 1.csv")
    write(dated[800:1500], tmp_path / "tuesday/van 1/trip2.csv")
    write(dated[1500:], tmp_path / "tuesday/van 1/trip10.csv")
    write(dated[1500:], tmp_path / "tuesday/van 2.csv")
    (tmp_path / "tuesday/readme.txt").write_text("Logs of the depot.")
    monday, tuesday, again = (
        cellzoo.predict_fleet(GAUGE, day, "states", **SIZE)
        for day in ("monday", "tuesday", "tuesday")
    )
    model = cellzoo.load(GAUGE, **SIZE)
    for asset, log in (("van 1", dated), ("van 2", dated[1500:])):
        whole = model.estimate(log)
        for name in ("soc", "soc_std", "soh", "soc_min", "empties_first"):
            assert tuesday.loc[asset, name] == pytest.approx(whole[name][-1], abs=1e-9)
            assert again.loc[asset, name] == tuesday.loc[asset, name]
    assert monday.rows["van 1"] + tuesday.rows["van 1"] == len(dated) and not again.rows.any()
    drawn_ah = -dated[CURRENT][1:].drop(2000).clip(upper=0).sum() / 3600
    assert monday.discharged_ah["van 1"] + tuesday.discharged_ah["van 1"] == pytest.approx(drawn_ah)
    assert {"taken_before", "impossible_sample"} <= set(tuesday.warning["van 1"].split())


def test_without_dates_a_sleep_is_assumed_and_a_repeat_is_known(bundles, drive):
    logs = [log.assign(**{TIME: np.arange(100.0)}) for log in (drive[:100], drive[100:200])]
    joined = pd.concat([logs[0], logs[1].assign(**{TIME: logs[1][TIME] + 99 + 8 * 3600})])
    for model in (cellzoo.load(GAUGE, **SIZE), cellzoo.load(bundles / "lstm")):
        days = [
            cellzoo.predict_fleet(model, {"a/b": log}, model.info.family).loc["a/b"]
            for log in (*logs, logs[0])
        ]
        assert [day.rows for day in days] == [100, 100, 0]
        assert days[2].soc == pytest.approx(model.predict(joined)[-1], abs=1e-6)


def test_a_bad_log_or_state_stops_its_asset_alone(drive, cli, tmp_path):
    for name in ("=sound", "bad log/1", "bad log/3", "bad state"):
        write(drive[:200] if name != "bad log/3" else drive[200:400], tmp_path / f"day/{name}.csv")
    write(drive[:200].assign(**{VOLTAGE: 50.0}), tmp_path / "day/bad log/2.csv")
    (tmp_path / "states").mkdir()
    (tmp_path / "states/bad state.json").write_text('{"format_version": 1, "gauge": "AAAA"}')
    done = cli("predict", GAUGE, "day", "--states", "states", "--rows", "rows", "--horizon", 10)
    table = pd.read_csv(io.StringIO(done.out), index_col="asset")
    assert done.code == 2 and table.rows.to_dict() == {
        "'=sound": 200,
        "bad log": 200,
        "bad state": 0,
    }
    assert "2.csv" in table.refused["bad log"] and "state" in table.refused["bad state"]
    assert "AAAA" in (tmp_path / "states/bad state.json").read_text()
    rows = pd.read_csv(tmp_path / "rows/=sound.csv")
    assert rows.max_discharge_watt.iloc[-1] == pytest.approx(table.max_discharge_watt["'=sound"])
    assert "among the logs" in cli("predict", GAUGE, "day", "--states", "day/states").err


@pytest.mark.parametrize("order", [1, -1])
def test_a_long_log_gives_the_estimates_of_the_whole(dated, cli, tmp_path, order):
    dated[::order].to_csv(tmp_path / "long.csv", index=False)
    assert cli("predict", GAUGE, "long.csv", "--capacity", 5, "-o", "soc.csv").code == 0
    found, whole = pd.read_csv("soc.csv"), cellzoo.predict(GAUGE, "long.csv", **SIZE).to_frame()
    assert list(found) == list(whole) and "impossible_sample" in found.warning[2000]
    np.testing.assert_allclose(found.iloc[:, :-1], whole.iloc[:, :-1].astype(float), atol=1e-9)


def test_memory_does_not_grow_with_a_logs_length(drive, tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "PART_BYTES", 300_000)
    model, peaks = cellzoo.load(GAUGE, **SIZE), []
    for drives in (5, 5, 30):
        days = [drive.assign(**{TIME: drive[TIME] + 86400 * day}) for day in range(drives)]
        write(pd.concat(days), tmp_path / "van.csv")
        tracemalloc.start()
        table = cellzoo.predict_fleet(model, "van.csv", f"states{len(peaks)}")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert table.rows["van"] == drives * len(drive)
    assert peaks[2] < 1.3 * peaks[1]
