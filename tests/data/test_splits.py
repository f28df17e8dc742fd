from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from data.made_up import (
    CURRENT,
    TIME,
    VOLTAGE,
    build,
    drive,
    drive_log,
    found,
    log_of,
    three_drives,
    write,
)

from cellzoo.errors import CellzooError

GLOBS = {"train": ["plain0", "extra*"], "val": ["plain1"], "test": ["plain2"]}


def splits_of(dataset):
    return {trace.name: trace.split for trace in dataset.traces}


def test_globs_assign_logs_and_the_rest_is_reported(tmp_path):
    write(tmp_path, {**three_drives(), "other.csv": drive_log(1), "extra.csv": drive_log(2)})
    dataset, findings = build(tmp_path, groups=[GLOBS], exclude={"ex*.csv": "is spare"})
    assert splits_of(dataset) == {"plain0": "train", "plain1": "val", "plain2": "test"}
    assert [f.log for f in found(findings, "unmatched")] == ["other.csv"]
    assert [f.message for f in found(findings, "excluded")] == ["is spare"]


def test_a_log_in_two_splits_is_refused(tmp_path):
    with pytest.raises(CellzooError, match="both train and test"):
        build(write(tmp_path, three_drives()), groups=[{"train": ["*"], "test": ["plain2"]}])


def test_an_automatic_split_spreads_over_temperatures_and_ignores_names(tmp_path):
    logs = [drive_log(seed, ambient=(0, 25, 40)[seed % 3]) for seed in range(12)]
    first, _ = build(write(tmp_path / "a", {f"{n}.csv": log for n, log in enumerate(logs)}))
    counts = Counter((trace.ambient_c, trace.split) for trace in first.traces)
    for ambient_c in (0, 25, 40):
        assert [counts[ambient_c, split] for split in ("train", "val", "test")] == [2, 1, 1]
    second, _ = build(write(tmp_path / "b", {f"{99 - n}.csv": log for n, log in enumerate(logs)}))
    assert [t.split for t in first.traces] == [t.split for t in reversed(second.traces)]


def test_with_one_log_a_temperature_the_extremes_train(tmp_path):
    logs = {f"{seed}.csv": drive_log(seed, ambient=10 * seed) for seed in range(4)}
    dataset, _ = build(write(tmp_path, logs))
    assert [trace.ambient_c for trace in dataset.select("train")] == [0, 30]


def test_constant_current_tests_and_short_logs_are_not_held_out(tmp_path):
    easy = {f"steady{n}.csv": log_of(np.full(900, -3.0 - n / 4)) for n in range(5)}
    easy |= {f"short{n}.csv": log_of(drive(n, 200), seed=n) for n in range(5)}
    dataset, _ = build(write(tmp_path, easy | three_drives()))
    assert sorted(t.name[:5] for t in dataset.traces if t.split != "train") == ["plain", "plain"]


def test_only_the_splits_that_are_not_given_are_chosen(tmp_path):
    dataset, _ = build(write(tmp_path, three_drives()), groups=[{"test": ["plain0"]}])
    assert splits_of(dataset)["plain0"] == "test"
    assert sorted(splits_of(dataset).values()) == ["test", "train", "val"]


def test_named_cells_stay_whole(tmp_path):
    logs = {f"cell{seed % 4}/{seed}.csv": drive_log(seed) for seed in range(8)}
    dataset, _ = build(write(tmp_path, logs), cell_pattern=r"(cell\d)")
    assert len({(trace.cell_id, trace.split) for trace in dataset.traces}) == 4


def in_other_units(frame):
    renamed = {VOLTAGE: "U [mV]", CURRENT: "I [mA]"}
    scaled = {VOLTAGE: 1000 * frame[VOLTAGE], CURRENT: 1000 * frame[CURRENT]}
    return frame.assign(**scaled, **{TIME: frame[TIME] + 77.5}).rename(columns=renamed)


def joined_to_another(frame):
    return pd.concat([frame, drive_log(7).assign(**{TIME: lambda other: other[TIME] + 9000})])


COPIES = [lambda frame: frame, lambda frame: frame[:400], in_other_units, joined_to_another]


@pytest.mark.parametrize("disguise", COPIES)
def test_splits_that_share_measurements_are_refused(tmp_path, disguise):
    logs = three_drives()
    write(tmp_path, {**logs, "extra.csv": disguise(logs["plain2.csv"])})
    with pytest.raises(CellzooError, match="hold the same measurements") as error:
        build(tmp_path, groups=[GLOBS])
    assert "extra.csv (train)" in error.value.cause
    assert "plain2.csv (test)" in error.value.cause


@pytest.mark.parametrize("groups", [[GLOBS], [{}]])
def test_a_copy_is_dropped_where_no_given_split_is_crossed(tmp_path, groups):
    logs = three_drives()
    write(tmp_path, {**logs, "extra.csv": logs["plain0.csv"][:600]})
    dataset, findings = build(tmp_path, groups=groups)
    assert sorted(splits_of(dataset)) == ["plain0", "plain1", "plain2"]
    assert found(findings, "copy")[0].message == "repeats rows of plain0.csv"


def test_two_runs_of_one_profile_are_not_copies(tmp_path):
    write(tmp_path, {f"{seed}.csv": log_of(drive(1), seed=seed) for seed in range(3)})
    assert len(build(tmp_path)[0].traces) == 3


def long_log():
    return log_of(drive(1, 12_000, mean=-0.4))


@pytest.mark.parametrize("guard_s", [None, 80])
def test_one_log_is_split_into_blocks_with_guard_gaps(tmp_path, guard_s):
    frame = long_log()
    write(tmp_path, {"long.csv": frame})
    dataset, findings = build(tmp_path / "long.csv", blocks=guard_s and {"guard_s": guard_s})
    starts = [int(trace.name.removeprefix("long@").removesuffix("s")) for trace in dataset.traces]
    for start, trace in zip(starts, dataset.traces, strict=True):
        assert trace.signals.time[0] == 0
        np.testing.assert_allclose(trace.soc, frame.truth[start : start + len(trace)])
    for (start, trace), (following, _) in pairwise(zip(starts, dataset.traces, strict=True)):
        assert following - start - len(trace) == (guard_s or 300)
    rows = {s: sum(map(len, dataset.select(s))) for s in ("train", "val", "test")}
    assert rows["train"] == 4 * rows["val"] == 4 * rows["test"]
    assert len(dataset.select("test")) > 1
    assert found(findings, "blocks")[0].severity == "warning"


def test_a_block_that_only_charges_is_a_charge():
    log = log_of(np.concatenate([drive(1, 6000, mean=-0.8), np.full(6000, 0.5)]))
    traces = build(log, groups=[{"label": {"start_soc": 1}}])[0].traces
    assert (traces[0].kind, traces[-1].kind) == ("drive", "charge")


def test_with_two_logs_validation_is_cut_from_the_training_one(tmp_path):
    write(tmp_path, {"long.csv": long_log(), "other.csv": drive_log(2)})
    dataset, _ = build(tmp_path, groups=[{"test": ["other"]}])
    assert [trace.name for trace in dataset.select("test")] == ["other"]
    assert {trace.name[:5] for trace in dataset.select("val")} == {"long@"}


def test_a_log_too_short_for_blocks_is_refused(tmp_path):
    with pytest.raises(CellzooError, match="smaller --guard"):
        build(write(tmp_path, {"short.csv": drive_log(1)}))
