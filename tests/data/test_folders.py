"""A lab's folder as it comes: faulty files, indexes, copies, and what the summary says of them."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from data.made_up import (
    COUNTER,
    CURRENT,
    TIME,
    VOLTAGE,
    build,
    cc_cv,
    drive,
    drive_log,
    found,
    log_of,
    three_drives,
    trace_named,
    write,
)

from cellzoo.data.building import gathering
from cellzoo.data.building.create import create_dataset
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError
from cellzoo.report.dataset import dataset_page

CASES = Path(__file__).parents[1] / "reader" / "cases"
ONE_AH = {"cell": {"capacity_ah": 1}}
AGEING = {**ONE_AH, "ageing": {}, "period_s": 30, "cell_pattern": "(.)/"}


def reversed_sign(seed):
    return drive_log(seed).assign(**{CURRENT: lambda log: -log[CURRENT]})


@pytest.fixture
def faulty(tmp_path):
    folder = write(tmp_path / "logs", three_drives() | {"a.csv": drive_log(1).assign(**{TIME: 0})})
    write(folder, {"b.csv": drive_log(2)}, [CURRENT])
    (folder / "c.csv").touch()
    return folder


def test_all_faulty_files_are_reported_at_once_or_skipped(cli, workspace, faulty):
    command = ("data", "add", "mine", faulty, "--capacity", 2, "--no-dvc")
    refused = cli(*command)
    assert refused.code == 2
    for words in ("3 of 6", "never advances", "b.csv: found no current", "c.csv", "--skip-faulty"):
        assert words in " ".join(refused.err.split())
    assert cli(*command, "--skip-faulty").out.startswith("warning: left out 3 of 6 files")
    assert len(open_dataset("mine", workspace).traces) == 3


@pytest.mark.slow
def test_other_processes_give_the_same_dataset_and_faults(faulty, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "logs.zip", "w") as archive:
        for path in faulty.iterdir():
            archive.write(path, path.name)
    sound = {"exclude": {"[abc].csv": "is faulty"}}
    expected = build(faulty, **sound)[0].content_hash
    monkeypatch.setattr(gathering, "_PARALLEL_FROM_BYTES", 0)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "2")
    assert build(tmp_path / "logs.zip", **sound)[0].content_hash == expected
    with pytest.raises(CellzooError, match=r"(?s)3 of 6.*logs\.zip/a\.csv"):
        build(tmp_path / "logs.zip")


@pytest.mark.parametrize("groups", [[{}], [{"train": ["*"]}]])
def test_an_index_is_passed_over(groups):
    dataset, findings = build(CASES / "folder_with_index", **ONE_AH, period_s=10, groups=groups)
    assert len(dataset.traces) == 3
    assert [finding.log for finding in found(findings, "not-a-log")] == ["metadata.csv"]
    assert not found(findings, "left-out")


def test_a_table_under_unknown_headers_counts_as_a_loss(tmp_path):
    unknown = drive_log(1).iloc[:, :3].set_axis(["czas", "napiecie", "prad"], axis=1)
    _, findings = build(write(tmp_path, three_drives() | {"cell.csv": unknown}))
    assert "1 of 4 files" in findings[0].message
    assert "--voltage-column" in found(findings, "no-columns")[0].message


def test_each_channel_of_a_file_is_a_log_and_they_share_a_split(tmp_path):
    both = pd.concat([drive_log(seed).assign(Channel=seed) for seed in (1, 2)]).sort_index()
    dataset, _ = build(write(tmp_path, three_drives() | {"both.csv": both}))
    for seed in (1, 2):
        np.testing.assert_allclose(trace_named(dataset, f"both/{seed}").soc, drive_log(seed).truth)
    assert len({trace.split for trace in dataset.named(["both/*"])}) == 1


def test_a_piece_that_is_left_out_is_told_from_a_whole_file(tmp_path):
    later = drive_log(2, 0.8)
    later[TIME] += 20_000
    logs = {"two.csv": pd.concat([log_of([*drive(1), 0.0]), later]), "low.csv": drive_log(3, 0.7)}
    _, findings = build(write(tmp_path, three_drives() | logs, ["Capacity [Ah]"]))
    whole, piece = map(str, found(findings, "not-full"))
    assert whole.startswith("excluded: low.csv: does not start full")
    assert piece.startswith("partly excluded: two.csv: part #2 does not start full")
    assert findings[0].message.startswith("33 % of the data")
    assert findings[0].message.endswith("1 of 5 logs whole, and 1 in part")


def test_a_split_without_drives_is_warned_of(tmp_path):
    write(tmp_path, three_drives() | {"charge.csv": log_of(cc_cv(0.5), 0.5)})
    _, findings = build(tmp_path, groups=[{"val": ["charge"]}])
    assert found(findings, "no-drives")[0].message.startswith("no drives in val")


def test_validation_takes_the_load_that_is_least_like_the_others(tmp_path):
    logs = {f"{seed}.csv": drive_log(seed) for seed in range(6)}
    assert found(build(write(tmp_path, logs))[1], "alike-loads")
    dataset, findings = build(write(tmp_path, {"hard.csv": log_of(3 * drive(7, 300))}))
    assert [trace.name for trace in dataset.select("val")] == ["hard"]
    assert not found(findings, "alike-loads")


def test_cycles_of_one_protocol_are_not_copies(tmp_path):
    """Voltage stays on one reading for long, while current flickers between three."""
    logs = {}
    for seed in range(6):
        log = log_of(np.random.default_rng(seed).choice([-2.0, -2.002, -2.004], 3000))
        logs[f"{seed}.csv"] = log.assign(**{VOLTAGE: np.round(4.1 - log[TIME] / 3600, 1)})
    dataset, _ = build(write(tmp_path, logs), groups=[{"label": {"start_soc": 1}}])
    assert len(dataset.traces) == 6


def test_cycles_that_a_coarse_sensor_logged_differ_by_their_pace():
    fields = {"cell": {"capacity_ah": 3}, "groups": [{"label": {"start_soc": 1}}]}
    dataset, findings = build(Path(__file__).parent / "cases" / "repeated_cycles", **fields)
    assert (len(dataset.traces), dataset.period_s) == (6, 4)
    assert not found(findings, "copy")


def coarse_cycle(capacity_ah):
    log = log_of(np.full(1700, -4.0), capacity_ah=capacity_ah)
    return log.assign(**{VOLTAGE: np.round(3.0 + log.truth, 2)})


def test_a_true_copy_among_alike_cycles_is_found_and_leads_the_summary(cli, workspace, tmp_path):
    logs = {f"{n}.csv": coarse_cycle(2 + n / 1000) for n in range(8)}
    part = logs["3.csv"][400:]
    write(tmp_path / "logs", logs | {"again.csv": part.assign(**{TIME: part[TIME] + 77.25})})
    flags = ("--capacity", 2, "--start-soc", 1, "--no-dvc")
    outcome = cli("data", "add", "mine", tmp_path / "logs", *flags)
    assert outcome.code == 0, outcome.err
    assert outcome.out.startswith("warning: left out 1 of 9 logs as copies of others: again.csv")
    assert len(open_dataset("mine", workspace).traces) == 8


@pytest.mark.parametrize("flag", [None, True])
def test_the_sign_is_settled_for_each_file(tmp_path, flag):
    logs = {"charge.csv": log_of(cc_cv(0.5), 0.5)} | {f"{n}.csv": drive_log(n) for n in range(3)}
    write(tmp_path, logs | {f"{n}.csv": reversed_sign(n) for n in range(3)}, [COUNTER])
    dataset, findings = build(tmp_path, read={"discharge_positive": flag})
    for name, log in logs.items():
        np.testing.assert_allclose(trace_named(dataset, name[:-4]).signals.current, log[CURRENT])
    turned = {finding.log for finding in found(findings, "own-sign")}
    assert turned == ({"charge.csv"} if flag else {"0.csv", "1.csv", "2.csv"})


def test_a_sign_that_the_user_insists_on_stands(tmp_path):
    write(tmp_path, three_drives() | {"odd.csv": reversed_sign(1)}, [COUNTER])
    for fields in (
        {"read": {"discharge_positive": False}},
        {"read_files": {"odd": {"discharge_positive": False}}},
    ):
        findings = build(tmp_path, **fields)[1]
        assert found(findings, "current-sign")
        assert not found(findings, "own-sign")


def slow_logs(dt):
    return {f"{n}.csv": log_of(drive(n, 100) * 6 / dt, dt=dt, seed=n) for n in range(3)}


@pytest.mark.parametrize(("dt", "period_s"), [(59.8, 60), (900, 900), (1.2, 1)])
def test_the_default_period_is_that_of_the_logs(workspace, dt, period_s):
    dataset = create_dataset("mine", slow_logs(dt), capacity_ah=2, track=False).dataset
    assert dataset.period_s == period_s
    assert [len(trace) for trace in dataset.traces] == [1 + int(100 * dt / period_s)] * 3


def test_a_few_slow_logs_leave_the_period_at_a_second_and_the_slowest_say_why():
    logs = three_drives() | {"minute": slow_logs(60)["0.csv"], "rare": slow_logs(900)["1.csv"]}
    dataset, findings = build(logs)
    assert (dataset.period_s, len(trace_named(dataset, "minute"))) == (1, 6001)
    assert "--period 900" in found(findings, "slow-rows")[0].message


def lfp_log(seed):
    """A steep top and a long plateau, on which a slow charge of five minutes ends."""
    log = log_of(np.concatenate([np.zeros(70), drive(seed, 9000, -0.3), np.full(300, 0.15)]))
    top = 0.25 * np.exp((log.truth.clip(upper=1) - 1) / 0.0005)
    noise = np.random.default_rng(seed).normal(0, 1e-4, len(log))
    return log.assign(**{VOLTAGE: 3.3 + top + 0.002 * log[CURRENT] + noise})


def test_no_full_charge_is_found_on_a_plateau(tmp_path):
    logs = {f"{seed}.csv": lfp_log(seed) for seed in (3, 4, 5)}
    for trace in build(write(tmp_path, logs))[0].traces:
        np.testing.assert_allclose(trace.soc, logs[f"{trace.name}.csv"].truth, atol=1e-9)


@pytest.mark.parametrize(
    ("column", "codes"),
    [
        (lambda soc: soc, []),
        (lambda soc: (soc - soc.min()) / np.ptp(soc), ["soc-stretched"]),
        (lambda soc: 0.5 + soc / 2, ["soc-disagrees"]),
    ],
)
def test_a_logs_own_soc_is_checked_against_the_charge(tmp_path, column, codes):
    log = drive_log(1)
    _, findings = build(
        write(tmp_path, three_drives() | {"own.csv": log.assign(SOC=column(log.truth))})
    )
    warned = [f for f in findings if (f.log, f.severity) == ("own.csv", "warning")]
    assert [finding.code for finding in warned] == codes
    assert all("--label current" in finding.message for finding in warned)


def test_a_log_from_full_to_full_is_kept_though_its_count_drifts(tmp_path):
    log = log_of(np.concatenate([np.zeros(5), np.full(2160, -2.0), cc_cv(0.4), np.zeros(5)]))
    log.loc[log[CURRENT] > 0, CURRENT] *= 0.8
    dataset, findings = build(write(tmp_path, three_drives() | {"it.csv": log}, ["Capacity [Ah]"]))
    np.testing.assert_allclose(trace_named(dataset, "it").soc[:2165], log.truth[:2165])
    assert "counted as 0.88" in found(findings, "drift")[0].message


def test_a_depth_of_discharge_does_not_become_the_label():
    path, blocks = CASES / "landt_soc_dod.csv", {"guard_s": 30}
    dataset, _ = build(path, **ONE_AH, period_s=10, blocks=blocks)
    assert (dataset.traces[0].soc[0], trace_named(dataset, "landt_soc_dod@3600s").soc[0]) == (
        pytest.approx(1),
        pytest.approx(0),
    )


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        ("ageing_bad_first_cycles", "0.498 Ah is implausible"),
        ("ageing_first_cycles_x10", "10 Ah against a rating of 1 Ah"),
    ],
)
def test_implausible_first_cycles_do_not_set_the_reference(case, reason):
    dataset, findings = build(CASES / case, **AGEING)
    soh = {trace.cycle: trace.soh for trace in dataset.named(["a/*"])}
    assert soh == pytest.approx({3: 1.005, 4: 0.995}, abs=1e-3)
    (finding,) = found(findings, "cycles")
    assert finding.message.startswith(f"left out cycles 1-2 of 4: {reason}")


def test_a_cycle_may_span_files():
    dataset, _ = build(CASES / "ageing_file_per_step", **AGEING)
    assert [t.soh for t in dataset.traces] == pytest.approx([1.01, 1.01, 0.99, 0.99] * 3, abs=1e-3)


def test_inspect_plots_a_long_log_apart_from_short_ones(tmp_path):
    logs = three_drives() | {"long.csv": log_of(drive(1, 27_000, mean=-0.1))}
    dataset, findings = build(write(tmp_path, logs))
    plots = dataset_page(dataset, dataset.traces, findings).sections[2].blocks[1:]
    names = [sorted({line.name for line in plot.figure.data}) for plot in plots]
    assert names == [["plain0", "plain1", "plain2"], ["long"]]


def test_frames_paths_and_a_folder_give_one_dataset(workspace, tmp_path):
    frames = {f"drive 0.{seed}C": drive_log(seed).drop(columns="truth") for seed in range(4)}
    folder = write(tmp_path / "logs", {f"{name}.csv": frame for name, frame in frames.items()})
    paths = sorted(folder.iterdir())
    forms = [frames, folder, paths, frames | {"drive 0.1C": str(paths[1])}]
    for number, logs in enumerate(forms):
        created = create_dataset(f"d{number}", logs, capacity_ah=2, test="*0.2C", track=False)
        assert [trace.name for trace in created.dataset.select("test")] == ["drive 0.2C"]
        assert open_dataset(f"d{number}", workspace).content_hash == created.dataset.content_hash
        assert created.dataset.content_hash == open_dataset("d0", workspace).content_hash


@pytest.mark.parametrize(
    ("logs", "options", "words"),
    [
        ({}, {}, "no logs"),
        ({"a": 3}, {}, "int is not a log"),
        ({"a": reversed_sign(1)}, {}, "^a: the sign"),
        ({"a": pd.DataFrame({"x": [1]}), "b": drive_log(2)}, {}, "^a: found no"),
        (drive_log(1), {"temperature": 25}, "Did you mean temperature_c"),
    ],
)
def test_bad_input_to_create_dataset(workspace, logs, options, words):
    with pytest.raises(CellzooError, match=words):
        create_dataset("mine", logs, capacity_ah=2, **options)
    assert not workspace.datasets.exists()
