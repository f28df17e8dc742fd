import numpy as np
import pandas as pd
import pytest
from data.made_up import (
    COUNTER,
    CURRENT,
    TEMPERATURE,
    TIME,
    VOLTAGE,
    build,
    cc_cv,
    drive,
    drive_log,
    found,
    log_of,
    ocv,
    three_drives,
    trace_named,
    write,
)

from cellzoo.data.labels.ocv import read_ocv_table
from cellzoo.errors import CellzooError


def build_with(tmp_path, frame, drop=(), **group):
    """The log `it`, among three plain ones that fill the splits."""
    write(tmp_path, {"it.csv": frame, **three_drives()}, drop)
    splits = {"train": ["plain0"], "val": ["plain1"], "test": ["plain2"]}
    return build(tmp_path, groups=[{"train": ["it"], **group}, splits])


def names(dataset):
    return [trace.name for trace in dataset.traces if trace.name.startswith("it")]


def test_integrated_current_matches_a_closed_form(tmp_path):
    time = np.arange(1, 9001) / 10
    frame = log_of(-4 + 3 * np.cos(time / 7), dt=0.1)
    trace = trace_named(build_with(tmp_path, frame, [COUNTER])[0], "it")
    t = trace.signals.time
    assert len(trace) == 901
    np.testing.assert_allclose(trace.soc, 1 + (-4 * t + 21 * np.sin(t / 7)) / 7200, atol=5e-5)


@pytest.mark.parametrize(("source", "gain"), [("auto", 1.01), ("counter", 1.01), ("current", 1)])
def test_the_counter_is_preferred_to_the_current(tmp_path, source, gain):
    frame = drive_log(1)
    frame[COUNTER] *= 1.01
    dataset, _ = build_with(tmp_path, frame, label={"source": source})
    np.testing.assert_allclose(
        1 - trace_named(dataset, "it").soc, gain * (1 - frame.truth), atol=1e-9
    )


def test_a_counter_that_resets_is_counted_on(tmp_path):
    frame = drive_log(1)
    frame.loc[500:, COUNTER] -= frame[COUNTER][499]
    np.testing.assert_allclose(trace_named(build_with(tmp_path, frame)[0], "it").soc, frame.truth)


def test_the_logs_own_soc_is_used_even_if_filled_only_now_and_then(tmp_path):
    frame = drive_log(1)
    frame["SOC [%]"] = np.where(frame.index % 10 == 0, 90 - frame[TIME] / 20, np.nan)
    trace = trace_named(build_with(tmp_path, frame)[0], "it")
    np.testing.assert_allclose(trace.soc, 0.9 - frame[TIME] / 2000)


def test_a_long_hole_in_the_logs_own_soc_is_not_bridged(tmp_path):
    frame = log_of(drive(1, 1500, mean=-3))
    frame["SOC"] = frame.truth.mask(frame.index.isin(range(500, 900)))
    dataset, _ = build_with(tmp_path, frame)
    assert [len(trace_named(dataset, name)) for name in names(dataset)] == [500, 601]


def test_a_missing_source_is_refused(tmp_path):
    with pytest.raises(CellzooError, match=r"it\.csv has no soc column"):
        build_with(tmp_path, drive_log(1), label={"source": "soc"})


def test_a_full_charge_anchors_the_rows_before_and_after_it(tmp_path):
    frame = log_of(np.concatenate([cc_cv(0.6), np.zeros(60), drive(1)]), 0.6)
    dataset, _ = build_with(tmp_path, frame)
    np.testing.assert_allclose(trace_named(dataset, "it").soc, frame.truth, atol=1e-3)


def test_each_full_charge_clears_the_drift_of_the_count(tmp_path):
    first = np.concatenate([cc_cv(0.6), np.full(1440, -2.0)])
    frame = log_of(np.concatenate([first, cc_cv(0.6), np.zeros(10)]), 0.6)
    frame.loc[frame[CURRENT] > 0, CURRENT] *= 1.03
    soc = trace_named(build_with(tmp_path, frame, [COUNTER])[0], "it").soc
    assert soc[-20] > 1.01
    assert soc[-1] == 1


def test_a_charge_without_a_taper_is_not_a_full_charge(tmp_path):
    frame = log_of(np.concatenate([cc_cv(0.5, hold=False), drive(1)]), 0.5)
    dataset, findings = build_with(tmp_path, frame)
    assert not names(dataset)
    assert found(findings, "above-full")[0].log == "it.csv"


@pytest.mark.parametrize("start_soc", [0.9, 0.7])
def test_a_log_that_does_not_start_full_is_left_out(tmp_path, start_soc):
    dataset, findings = build_with(tmp_path, drive_log(1, start_soc))
    assert not names(dataset)
    assert "--start-soc" in found(findings, "not-full")[0].message


def test_a_full_log_that_starts_under_load_is_kept(tmp_path):
    frame = log_of(np.concatenate([[-6.0], drive(1)]))[1:]
    assert frame[VOLTAGE].iloc[0] < 3.95
    assert names(build_with(tmp_path, frame)[0]) == ["it"]


def test_logs_that_all_start_at_80_percent_are_not_taken_for_full(tmp_path):
    write(tmp_path, {f"{seed}.csv": drive_log(seed, 0.8) for seed in range(3)})
    with pytest.raises(CellzooError, match="does not start full"):
        build(tmp_path)


def test_a_low_full_voltage_is_accepted_with_a_warning(tmp_path):
    logs = three_drives()
    for frame in logs.values():
        frame[VOLTAGE] -= 0.75
    dataset, findings = build(write(tmp_path, logs))
    assert len(dataset.traces) == 3
    assert "LFP" in found(findings, "low-full")[0].message


def test_a_given_full_start_is_obeyed_but_doubted(tmp_path):
    dataset, findings = build_with(tmp_path, drive_log(1, 0.8), label={"start_soc": 1})
    assert trace_named(dataset, "it").soc[0] == 1
    assert found(findings, "not-full")[0].severity == "warning"


@pytest.mark.parametrize("anchor", ["start_soc", "end_soc", "ocv"])
def test_given_anchors(tmp_path, anchor):
    frame = drive_log(1, 0.8)
    given = {"start_soc": 0.8, "end_soc": frame.truth.iloc[-1], "ocv": {0: ocv(0), 1: ocv(1)}}
    dataset, _ = build_with(tmp_path, frame, label={anchor: given[anchor]})
    np.testing.assert_allclose(trace_named(dataset, "it").soc, frame.truth, atol=1e-3)


def test_an_ocv_table_is_not_read_under_load(tmp_path):
    frame = log_of(np.concatenate([[-6.0], drive(1)]), 0.8)[1:]
    dataset, findings = build_with(tmp_path, frame, label={"ocv": {0: 3.2, 1: 4.2}})
    assert not names(dataset)
    assert "under load" in found(findings, "unknown-soc")[0].message


@pytest.mark.parametrize("table", [{0: ocv(0), 0.7: ocv(0.7)}, {0.9: ocv(0.9), 1: ocv(1)}])
def test_an_ocv_table_is_not_read_outside_its_range(tmp_path, table):
    dataset, findings = build_with(tmp_path, drive_log(1, 0.8), label={"ocv": table})
    assert not names(dataset)
    assert "outside the OCV table" in found(findings, "unknown-soc")[0].message


@pytest.mark.parametrize(
    "text",
    [
        "soc,ocv\n0,3.0\n0.5,3.7\n1,4.2\n",
        "V;SOC %\n4,2;100\n3,7;50\n3,0;0",
        "0 3\n50% 3.7\n100 4.2",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_ocv_tables_in_their_usual_forms(tmp_path, text, encoding):
    (tmp_path / "ocv.csv").write_text(text, encoding)
    assert read_ocv_table(tmp_path / "ocv.csv") == {0: 3.0, 0.5: 3.7, 1: 4.2}


@pytest.mark.parametrize("text", ["", "0,3\n0.5,x\n1,4.2", "0,3000\n1,4200", "0,3,1\n1,4.2,1"])
def test_faulty_ocv_tables_are_refused(tmp_path, text):
    (tmp_path / "ocv.csv").write_text(text)
    with pytest.raises(CellzooError, match=r"ocv\.csv"):
        read_ocv_table(tmp_path / "ocv.csv")


def test_steps_choose_the_anchor_and_the_rows(tmp_path):
    frame = log_of(np.concatenate([np.full(360, 2.0), np.full(720, -2.0), drive(1)]), 0.9)
    frame["Step"] = np.searchsorted([360, 1080], frame.index) + 1
    dataset, _ = build_with(tmp_path, frame, label={"full_after_step": 1}, steps=[3])
    np.testing.assert_allclose(trace_named(dataset, "it").soc, frame.truth[1081:])


def test_an_opening_rest_can_be_dropped(tmp_path):
    frame = log_of(np.concatenate([np.zeros(500), drive(1)]))
    assert len(trace_named(build_with(tmp_path, frame, start_at_load=True)[0], "it")) == 900


def with_a_gap():
    frame = log_of(drive(1, 1500, mean=-3))
    return frame, frame.drop(range(500, 900))


def test_a_long_gap_cuts_the_trace_and_the_counter_carries_the_label_over(tmp_path):
    whole, frame = with_a_gap()
    dataset, _ = build_with(tmp_path, frame)
    np.testing.assert_allclose(trace_named(dataset, "it#1").soc, whole.truth[:500])
    np.testing.assert_allclose(trace_named(dataset, "it#2").soc, whole.truth[900:])


def test_without_a_counter_nothing_after_a_gap_under_load_is_labelled(tmp_path):
    dataset, findings = build_with(tmp_path, with_a_gap()[1], [COUNTER])
    assert len(trace_named(dataset, "it")) == 500
    assert "from 900 s to 1,500 s" in found(findings, "unknown-soc")[0].message


def test_the_count_holds_over_a_gap_at_rest(tmp_path):
    whole = log_of(np.concatenate([drive(1, 500), np.zeros(1000), drive(2, 500)]))
    dataset, _ = build_with(tmp_path, whole.drop(range(600, 1400)), [COUNTER])
    np.testing.assert_allclose(trace_named(dataset, "it#2").soc, whole.truth[1400:])


def test_a_charge_that_was_not_logged_does_not_spoil_the_next_drive(tmp_path):
    first, second = log_of([*drive(1), 0.0]), drive_log(2)
    second[TIME] += 20_000
    second[COUNTER] += first[COUNTER].iloc[-1]
    dataset, _ = build_with(tmp_path, pd.concat([first, second]))
    np.testing.assert_allclose(trace_named(dataset, "it#2").soc, second.truth)


def test_a_part_after_a_gap_is_not_taken_for_full_where_logs_start_lower(tmp_path):
    first, second = log_of([*drive(1, 400), 0.0], 0.9), drive_log(2, 0.98)
    second[TIME] += 20_000
    frame = pd.concat([first, second])
    dataset, findings = build_with(tmp_path, frame, [COUNTER], label={"start_soc": 0.9})
    assert len(trace_named(dataset, "it")) == len(first)
    assert found(findings, "unknown-soc")


def test_rows_below_empty_are_dropped_and_counted(tmp_path):
    frame = log_of(np.full(2000, -3.8))
    dataset, findings = build_with(tmp_path, frame)
    assert len(trace_named(dataset, "it")) == (frame.truth >= 0).sum()
    assert f"{(frame.truth < 0).sum()} rows" in found(findings, "below-empty")[0].message


def test_a_capacity_that_is_far_off_is_noticed(tmp_path):
    write(tmp_path, three_drives())
    _, findings = build(tmp_path, cell={"capacity_ah": 0.5})
    assert {finding.severity for finding in found(findings, "below-empty")} == {"warning"}
    with pytest.raises(CellzooError, match=r"capacity \(2000 Ah\)"):
        build(tmp_path, cell={"capacity_ah": 2000})


def test_charges_are_told_from_drives(tmp_path):
    dataset, _ = build_with(tmp_path, log_of(cc_cv(0.5), 0.5))
    assert [trace.kind for trace in dataset.traces] == ["charge", "drive", "drive", "drive"]


def test_temperature_comes_from_the_path_where_it_was_not_logged(tmp_path):
    paths = ["n10degC/a.csv", "b_-20 °C.csv", "run-25degC.csv", "unknown.csv"]
    write(tmp_path, {path: drive_log(seed) for seed, path in enumerate(paths)}, [TEMPERATURE])
    dataset, findings = build(tmp_path)
    temperatures = [trace.signals.temperature.mean() for trace in dataset.traces]
    np.testing.assert_allclose(temperatures, [-20, -10, 25, np.nan])
    assert [finding.log for finding in found(findings, "no-temperature")] == ["unknown.csv"]


def test_a_dataset_with_no_temperature_says_so():
    logs = {name: log.drop(columns=TEMPERATURE) for name, log in three_drives().items()}
    (finding,) = found(build(logs)[1], "no-temperature")
    assert (finding.log, finding.severity) == ("", "warning")
    assert not found(build(three_drives())[1], "no-temperature")


def test_n25_and_p45_are_temperatures_but_a_cells_name_is_not():
    paths = ["DYN_05_N25", "P45/a", "b_P05_c", "P45B_d", "N12_e", "SP20-2"]
    logs = {path: drive_log(n).drop(columns=TEMPERATURE) for n, path in enumerate(paths)}
    dataset, _ = build(logs)
    assert [trace_named(dataset, path).ambient_c for path in paths] == [-25, 45, 5, *[None] * 3]


def test_rests_that_are_logged_minutes_apart_do_not_cut_a_log(tmp_path):
    whole = log_of(np.concatenate([np.full(500, -4.0), np.zeros(1800), drive(2, 500)]))
    frame = whole.drop([row for row in range(501, 2300) if (row - 500) % 600])
    trace = trace_named(build_with(tmp_path, frame, [COUNTER])[0], "it")
    np.testing.assert_allclose(trace.soc, whole.truth)
    np.testing.assert_allclose(trace.signals.voltage, whole[VOLTAGE], atol=2e-3)


def test_stretches_split_one_log_by_time():
    log = drive_log(1)
    stretches = {"train": [[0, 299]], "test": [[300, 599]], "val": [[601, 900]]}
    dataset, _ = build(log, groups=[{"stretches": stretches}])
    assert [trace.split for trace in dataset.traces] == ["train", "test", "val"]
    np.testing.assert_allclose(np.concatenate([t.soc for t in dataset.traces]), log.truth.drop(600))
    with pytest.raises(CellzooError, match="before the next one"):
        build(log, groups=[{"stretches": stretches | {"val": [[500, 900]]}}])


def test_a_path_that_contradicts_the_thermometer_is_reported(tmp_path):
    _, findings = build(write(tmp_path, {"40degC/hot.csv": drive_log(1), **three_drives()}))
    assert "says 40 °C, but it ran near 25 °C" in found(findings, "ambient")[0].message
