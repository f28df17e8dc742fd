"""Packs, other sizes of cell, and logs that cannot be the model's cell."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cellzoo
from cellzoo import CellzooError, CellzooWarning
from cellzoo.data.columns import CURRENT, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.dataset import Cell, Dataset
from cellzoo.data.stored.store import add_dataset

pytestmark = pytest.mark.filterwarnings("error::cellzoo.CellzooWarning")


def test_a_pack_gives_the_single_cells_estimates(bundle, model, drive, pack_log):
    pack = cellzoo.load(bundle, capacity_ah=10.0, series=12)
    for column, values in model.estimate(drive).items():
        np.testing.assert_allclose(pack.estimate(pack_log)[column], values, atol=1e-6)


def test_a_packs_stream_outlives_its_gauge_and_refuses_another_pack(bundle, model, drive, pack_log):
    pack, state, streamed = cellzoo.load(bundle, capacity_ah=10.0, series=12), None, []
    for _, volts, amperes, degrees in pack_log.iloc[600:630].to_numpy():
        gauge = pack.stream(state)
        streamed.append(gauge.step(voltage=volts, current=amperes, temperature=degrees, dt=1.0))
        state = gauge.state()
    np.testing.assert_allclose(streamed, model.predict(drive.iloc[600:630]), atol=1e-5)
    with pytest.raises(cellzoo.RejectedSample, match="voltage"):
        model.stream().step(voltage=50.0, current=0.0, temperature=25.0, dt=1.0)


def test_the_export_command_passes_the_pack_on(bundle, cli, tmp_path):
    flags = ["--capacity", 10, "--series", 12, "--name", "soc", "-o", tmp_path / "command"]
    assert cli("export", bundle, "--format", "c", *flags).code == 0
    cellzoo.load(bundle, capacity_ah=10.0, series=12).export(tmp_path / "pack", name="soc")
    cellzoo.load(bundle).export(tmp_path / "cell", name="soc")
    command, pack, cell = (
        (tmp_path / f / "soc.c").read_text() for f in ("command", "pack", "cell")
    )
    assert command == pack != cell


def test_a_packs_dataset_gives_the_single_cells_scores(bundle, model, workspace, cli):
    sample = cellzoo.open_dataset("sample")
    (trace,) = sample.named(["25degC/test-highway2"])
    one = trace.signals
    scaled = replace(trace, signals=replace(one, voltage=12 * one.voltage, current=2 * one.current))
    add_dataset(Dataset.of("pack", Cell(capacity_ah=10), 1, [scaled]), workspace, track=False)
    cell = cellzoo.evaluate(model, replace(sample, traces=(trace,)), scenarios=["offset", "aged"])
    command = ["evaluate", bundle, "--data", "pack", "--scenario", "offset", "--scenario", "aged"]
    assert "--series" in cli(*command).err
    scores = json.loads(cli(*command, "--capacity", 10, "--series", 12, "--json").out)["scenarios"]
    for name, score in cell.scenarios.items():
        assert scores[name]["pooled"]["rmse"] == pytest.approx(score.pooled.rmse, abs=1e-3)
    with pytest.warns(CellzooWarning, match="--capacity 10"):
        cellzoo.evaluate(model, "pack", series=12, scenarios="nominal")


def test_each_cell_gets_its_own_soc(model, drive):
    cells = [drive.voltage_volt + shift for shift in (0.0, -0.04, 0.02)]
    log = drive.assign(
        voltage_volt=sum(cells), **{f"Cell {n} Voltage (V)": v for n, v in enumerate(cells, 1)}
    )
    table = cellzoo.predict(model, log.iloc[1500:]).to_frame()
    alone = [model.predict(drive.assign(voltage_volt=volts).iloc[1500:]) for volts in cells]
    np.testing.assert_allclose(table.filter(like="cell_").T, alone, atol=1e-6)
    np.testing.assert_allclose(table.soc_min, alone[1], atol=1e-6)
    np.testing.assert_allclose(table.soc_max, alone[2], atol=1e-6)
    assert table.soc.between(table.soc_min, table.soc_max).all()


def test_a_log_of_some_cells_still_tells_how_many_are_in_series(model, drive):
    cells = {f"cell_{n}_voltage_volt": drive.voltage_volt for n in range(1, 12)}
    log = drive.assign(voltage_volt=12 * drive.voltage_volt, **cells)
    np.testing.assert_allclose(model.predict(log), model.predict(drive), atol=1e-6)


def test_a_dead_cell_channel_is_left_out(model, drive):
    volts = drive.voltage_volt
    cells = {f"cell_{n}_voltage_volt": v for n, v in enumerate([volts, volts, 0 * volts], 1)}
    with pytest.warns(CellzooWarning, match="cell 3: .* left out"):
        estimates = model.estimate(drive.assign(voltage_volt=3 * volts, **cells))
    assert np.isnan(estimates["cell_3_soc"]).all()
    np.testing.assert_allclose(estimates["soc_min"], model.predict(drive), atol=1e-6)


@pytest.mark.parametrize(
    ("column", "change", "cause"),
    [
        (VOLTAGE, lambda volts: 12 * volts, "12 cell.* in series"),
        (VOLTAGE, lambda volts: 2 * volts, "2 cell.* in series"),
        (VOLTAGE, lambda volts: 1000 * volts, "millivolts"),
        (CURRENT, lambda amperes: 1000 * amperes, "mA"),
        (TEMPERATURE, lambda degrees: degrees + 273.15, "kelvin"),
        (TIME, lambda seconds: seconds / 3600, "hours"),
        (TIME, lambda seconds: seconds / 86400, "days"),
        (TIME, lambda seconds: 1000 * seconds, "ms"),
    ],
)
def test_what_cannot_be_the_cell_is_refused_with_its_cause(model, drive, column, change, cause):
    with pytest.raises(CellzooError, match=cause):
        model.predict(drive.assign(**{column: change(drive[column])}))


def test_a_nearly_empty_pack_is_refused(model, pack_log):
    with pytest.raises(CellzooError, match=r"1\d to 1\d cells in series"):
        model.predict(pack_log.tail(200))


@pytest.mark.parametrize(
    ("column", "factor", "flag"),
    [(TIME, 1 / 60, "time_unit"), (CURRENT, -1, "current_sign"), (CURRENT, 2, "capacity")],
)
def test_what_is_unlikely_is_flagged_in_the_table(model, drive, column, factor, flag):
    # The reader would refuse a reversed current itself, unless it is told.
    log = drive.assign(**{column: factor * drive[column]})
    with pytest.warns(CellzooWarning):
        table = cellzoo.predict(model, log, discharge_positive=False).to_frame()
    assert table.warning.str.contains(flag).all()


def test_a_dropout_is_skipped_and_flagged(model, drive):
    faulty = drive.copy()
    faulty.loc[700:701, VOLTAGE] = 50.0
    with pytest.warns(CellzooWarning, match="2 row.s., from row 701"):
        soc = model.predict(faulty)
    assert soc[699] == soc[700] == soc[701]
    np.testing.assert_array_equal(np.delete(soc, [700, 701]), model.predict(drive.drop([700, 701])))


def test_no_part_of_a_true_log_is_refused_or_blamed_on_its_units(model, traces):
    from cellzoo.models.inputs import read_signals
    from cellzoo.models.plausibility import check_charge_balance

    for name, log in traces.groupby("trace"):
        for rows in (20, 60, 300, 2000, len(log)):
            for part in (log.head(rows), log.tail(rows), log.iloc[1000:].head(rows), log[::60]):
                assert not check_charge_balance(read_signals(part, ()), model.info.data), name


def test_own_headers_and_dates_give_the_same_values_row_for_row(model, drive):
    dates = pd.Timestamp("2026-03-01", tz="UTC") + pd.to_timedelta(drive[TIME], unit="s")
    expected = model.predict(drive)
    np.testing.assert_array_equal(model.predict(drive.assign(**{TIME: dates})), expected)
    own = pd.DataFrame(
        {"U (mV)": 1000 * drive[VOLTAGE], "I [A]": drive[CURRENT], "T (°C)": drive[TEMPERATURE]}
    ).set_index(pd.DatetimeIndex(dates).rename(None))
    np.testing.assert_allclose(model.predict(own), expected, atol=1e-6)
    own.iloc[50, 0] = np.nan
    with warnings.catch_warnings(action="ignore"):
        soc = model.predict(own)
    assert np.flatnonzero(np.isnan(soc)).tolist() == [50]
    np.testing.assert_allclose(soc[51:], expected[51:], atol=2e-3)


@pytest.mark.parametrize(
    "pack", [{"series": 0}, {"series": 1.5}, {"capacity_ah": 0}, {"capacity_ah": float("nan")}]
)
def test_a_pack_that_cannot_exist_is_refused(bundle, pack):
    with pytest.raises(CellzooError, match="cannot be"):
        cellzoo.load(bundle, **pack)
