"""A user's further columns, from the log to every scenario."""

import numpy as np
import pandas as pd
import pytest
from data.made_up import VOLTAGE, build, cc_cv, drive, log_of, three_drives, write

import cellzoo
from cellzoo.data.scenarios import SCENARIOS, make_cases
from cellzoo.errors import CellzooError, CellzooWarning

FORCE = "Force [N]"


def pressed(logs):
    """Force is a function of voltage, so it is known wherever a row ends up."""
    return {name: log.assign(**{FORCE: 100 * log[VOLTAGE]}) for name, log in logs.items()}


def follows_voltage(signals):
    return np.allclose(signals.extras[FORCE], 100 * signals.voltage, atol=1e-3)


def test_a_kept_column_is_stored_hashed_resampled_and_exported(cli, workspace, tmp_path):
    folder = write(tmp_path / "logs", pressed(three_drives()))
    flags = ("--capacity", 2, "--no-dvc", "--period", 2)
    outcome = cli("data", "add", "mine", folder, *flags, "--keep-column", FORCE)
    assert f"Further columns: {FORCE}" in outcome.out
    dataset = cellzoo.open_dataset("mine")
    for each in (dataset, cellzoo.open_dataset("mine:period=10")):
        assert all(follows_voltage(trace.signals) for trace in each.traces)
    assert FORCE in pd.read_csv(cellzoo.export_dataset("mine", tmp_path / "out")[0])
    other = {name: log.assign(**{FORCE: 1.0}) for name, log in three_drives().items()}
    made = cellzoo.create_dataset(
        "other", other, capacity_ah=2, period_s=2, keep_columns=FORCE, track=False
    )
    hashes = {dataset.content_hash, made.content_hash, build(folder, period_s=2)[0].content_hash}
    assert len(hashes) == 3


def test_every_scenario_carries_a_kept_column():
    cycle = np.concatenate([cc_cv(0.3), drive(1, mean=-5), np.zeros(20)])
    logs = {f"cell{n}/log": log_of(cycle, 0.3, seed=n) for n in range(3)}
    fields = {"ageing": {}, "cell_pattern": r"(cell\d)", "read": {"keep_columns": [FORCE]}}
    dataset, _ = build(pressed(logs), **fields)
    for scenario in SCENARIOS:
        for case in make_cases(dataset, "test", scenario, "soc"):
            assert len(case.signals.extras[FORCE]) == len(case.signals)
    for scenario in ("park", "join", "sparse", "life"):
        cases = make_cases(dataset, "test", scenario, "soc")
        assert cases
        assert all(follows_voltage(case.signals) for case in cases)


def test_reading_keeps_a_column_on_request_and_holds_it_over_holes():
    log = pressed(three_drives())["plain0.csv"]
    log.loc[5:6, FORCE] = np.nan
    assert FORCE not in cellzoo.read(log)
    with pytest.warns(CellzooWarning, match="no value in 2 rows"):
        frame = cellzoo.read(log, keep_columns=[FORCE])
    np.testing.assert_array_equal(frame[FORCE], log[FORCE].ffill())


@pytest.mark.parametrize(
    ("name", "cause"), [("Forse [N]", "Force"), ("Note", "no numbers"), ("soc", "cellzoo's own")]
)
def test_a_column_that_cannot_be_kept_is_refused(name, cause):
    log = pressed(three_drives())["plain0.csv"].assign(Note="fine", soc=0.5)
    with pytest.raises(CellzooError, match=cause):
        cellzoo.read(log, keep_columns=name)
