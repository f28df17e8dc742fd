from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from data.made_up import TIME, VOLTAGE, build, cc_cv, log_of, write

from cellzoo.data.dataset import Dataset
from cellzoo.data.stored.record import read_dataset, write_dataset
from cellzoo.errors import CellzooError

DT = 10.0
SETTINGS = {"period_s": DT, "cell_pattern": r"(cell\d)", "ageing": {"reference_cycles": 1}}


def cycle(capacity_ah, seed, *, hold=True, depth=1.0):
    """Rest, charge from empty, rest and discharge, in a whole number of rows."""
    charge = cc_cv(0.0, dt=DT, capacity_ah=capacity_ah, hold=hold)
    discharge = np.full(300, -depth * charge.sum() / 300)
    current = np.concatenate([np.zeros(5), charge, np.zeros(5), discharge])
    return log_of(current, 0.0, dt=DT, capacity_ah=capacity_ah, seed=seed).iloc[:, :4]


def joined(cycles, day=None):
    frame = pd.concat(cycles, ignore_index=True)
    frame[TIME] = np.arange(len(frame)) * DT
    if day:
        frame["Date_Time"] = pd.Timestamp(2024, 1, day) + pd.to_timedelta(frame[TIME], "s")
    return frame


def two_more_cells():
    return {f"cell{n}/log.csv": joined([cycle(2.0, n), cycle(1.9, 10 + n)]) for n in (2, 3)}


def life_of(dataset):
    return [trace for trace in dataset.traces if trace.cell_id == "cell1"]


def test_each_cycle_gives_a_charge_then_a_discharge_with_its_soh(tmp_path):
    log = joined([cycle(2.0, 20), cycle(1.8, 21), cycle(1.6, 22)])
    dataset, _ = build(write(tmp_path, {"cell1/log.csv": log, **two_more_cells()}), **SETTINGS)
    life = life_of(dataset)
    assert [(t.cycle, t.kind) for t in life] == [
        (n, k) for n in (1, 2, 3) for k in ("charge", "drive")
    ]
    np.testing.assert_allclose([t.soh for t in life[::2]], [1, 0.9, 0.8], atol=1e-3)
    for charge, discharge in zip(life[::2], life[1::2], strict=True):
        ends = [*charge.soc[[0, -1]], *discharge.soc[[0, -1]]]
        np.testing.assert_allclose(ends, [0, 1, 1, 0], atol=5e-3)
    assert len({(trace.cell_id, trace.split) for trace in dataset.traces}) == 3


def test_faulty_and_worn_cycles_are_left_out_and_counted(tmp_path):
    cycles = [cycle(2.0, 20), cycle(2.0, 21, hold=False), cycle(1.9, 22), cycle(1.3, 23)]
    log = joined([*cycles, cycle(1.9, 24, depth=0.8)])
    write(tmp_path, {"cell1/log.csv": log, **two_more_cells()})
    ageing = {"reference_cycles": 1, "min_soh": 0.7}
    dataset, findings = build(tmp_path, **SETTINGS | {"ageing": ageing})
    assert [trace.cycle for trace in life_of(dataset)] == [1, 1, 3, 3]
    assert [finding.message for finding in findings if finding.partial] == [
        "left out cycle 2 of 5: no constant-voltage phase",
        "left out cycle 4 of 5: SOH of 70 % or less",
        "left out cycle 5 of 5: no full discharge, to 3.15 V or less",
    ]


def test_logs_are_ordered_by_date_and_copies_are_not_counted_twice(tmp_path):
    early, late = joined([cycle(2.0, 20)], day=3), joined([cycle(1.7, 21)], day=20)
    logs = {"cell1/a.csv": late, "cell1/b.csv": early, "cell1/c.csv": late}
    dataset, _ = build(write(tmp_path, logs | two_more_cells()), **SETTINGS)
    np.testing.assert_allclose([t.soh for t in life_of(dataset)], [1, 1, 0.85, 0.85], atol=1e-3)


def test_a_cell_in_two_splits_is_refused(tmp_path):
    logs = {f"cell1/{name}.csv": cycle(2.0, 20 + n) for n, name in enumerate("ab")}
    write(tmp_path, logs | two_more_cells())
    with pytest.raises(CellzooError, match="whole cells"):
        build(tmp_path, **SETTINGS, groups=[{"test": ["cell1/b"]}])


def test_two_cells_are_too_few(tmp_path):
    with pytest.raises(CellzooError, match="takes three"):
        build(write(tmp_path, two_more_cells()), **SETTINGS)


def test_only_the_reference_cycles_of_a_test_of_partial_cycles_give_soh(tmp_path):
    def shallow(seed):
        return cycle(2.0, seed, depth=0.5)

    def to_a_lower_voltage(seed):
        return cycle(1.8, seed).assign(**{VOLTAGE: lambda log: log[VOLTAGE].clip(upper=4.0)})

    cycles = [cycle(2.0, 20), cycle(1.9, 21), cycle(1.8, 22)]
    cycles += [make(30 + n) for n, make in enumerate([shallow] * 6 + [to_a_lower_voltage])]
    logs = {f"cell1/{n}.csv": log for n, log in enumerate(cycles)}
    dataset, _ = build(write(tmp_path, logs | two_more_cells()), **SETTINGS)
    np.testing.assert_allclose([t.soh for t in life_of(dataset)[::2]], [1, 0.95, 0.9], atol=1e-3)


def overshooting(random, depth=1.0):
    """A steep end, whose last row lies anywhere up to one row past the cut-off at 2.7 V."""
    log = cycle(2.0, int(random.integers(10**6)), depth=depth)
    if depth == 1:
        end_v = 2.7 - random.uniform(0, 0.3)
        log.loc[log.index[-2:], VOLTAGE] = [end_v + 0.3, end_v]
    return log


def test_discharges_that_overshoot_their_cut_off_are_all_full(tmp_path):
    random = np.random.default_rng(0)
    log = joined([*(overshooting(random) for _ in range(20)), overshooting(random, 0.9)])
    dataset, _ = build(write(tmp_path, {"cell1/log.csv": log, **two_more_cells()}), **SETTINGS)
    assert [trace.cycle for trace in life_of(dataset)[::2]] == list(range(1, 21))


def test_traces_know_their_start_on_the_cells_clock_outside_the_hash(tmp_path):
    logs = {f"cell1/{day}.csv": joined([cycle(2.0, day)], day=day) for day in (13, 20)}
    dataset, _ = build(write(tmp_path / "logs", logs | two_more_cells()), **SETTINGS)
    charge, discharge, later, _ = life_of(dataset)
    assert discharge.start_s == charge.start_s + len(charge) * DT
    assert later.start_s - charge.start_s == 7 * 86400
    timeless = [replace(trace, start_s=None) for trace in dataset.traces]
    assert Dataset.of("", dataset.cell, DT, timeless).content_hash == dataset.content_hash
    write_dataset(tmp_path, dataset, [], {})
    assert life_of(read_dataset(tmp_path))[2].start_s == later.start_s
