"""One simulated history gives the same labels, however it is cut into files and named."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from data.made_up import CURRENT, TIME, VOLTAGE, build, cc_cv, drive, drive_log, log_of, write

DT = 10.0
SEEDS = range(3)
AGEING = {"period_s": DT, "cell_pattern": r"(cell\d)", "ageing": {}}


def with_steps(parts, random):
    """A log from the true SOC and the current of each step. Noise makes each one distinct."""
    soc, current = (np.concatenate(each) for each in zip(*parts, strict=True))
    return pd.DataFrame(
        {
            TIME: DT * np.arange(1, len(soc) + 1),
            VOLTAGE: np.round(3.2 + soc + 0.05 * current + random.normal(0, 3e-4, len(soc)), 5),
            CURRENT: current,
            "step": np.repeat(range(len(parts)), [len(each) for each, _ in parts]),
            "truth": soc,
        }
    )


def flowing(currents, soc, capacity_ah):
    for current in currents:
        socs = soc + np.cumsum(current) * DT / 3600 / capacity_ah
        soc = socs[-1]
        yield socs, current


def charge_steps(soc, capacity_ah):
    charge = cc_cv(soc, dt=DT, capacity_ah=capacity_ah)
    return [charge[charge == 2], charge[charge < 2], np.zeros(12)]


def life(random):
    """Three cycles of a cell that fades, and their true SOH."""
    parts, capacities = [], 2 - np.cumsum(random.uniform(0.01, 0.08, 3))
    for capacity_ah in capacities:
        steps = charge_steps(0.0, capacity_ah)
        # A little more comes out than went in, so that no label is within round-off of 0.
        halves = np.array_split(np.full(200, -1.001 * np.concatenate(steps).sum() / 200), 2)
        parts += flowing([*steps, *halves, np.zeros(12)], 0.0, capacity_ah)
    return with_steps(parts, random), capacities / np.median(capacities)


def dated(log):
    return log.assign(Date=pd.Timestamp("2024-03-20") + pd.to_timedelta(log[TIME], "s"))


def own_clock(log):
    return log.assign(**{TIME: log[TIME] - log[TIME].iloc[0] + DT})


def by_step(log):
    return [rows for _, rows in log.groupby("step")]


def anywhere(log, random):
    cuts = [0, *np.sort(random.choice(np.arange(20, len(log) - 20, 20), 5, replace=False)), None]
    return [log[start:stop] for start, stop in pairwise(cuts)]


def in_order(parts):
    return {f"{number}.csv": part for number, part in enumerate(parts)}


def shuffled(parts, random):
    return in_order([parts[index] for index in random.permutation(len(parts))])


LAYOUTS = {
    "a file for each step": lambda log, random: in_order(map(own_clock, by_step(log))),
    "dates, shuffled names": lambda log, random: shuffled(
        [own_clock(part) for part in by_step(dated(log))], random
    ),
    "one clock, shuffled names": lambda log, random: shuffled(by_step(log), random),
    "cut anywhere": lambda log, random: shuffled(anywhere(dated(log), random), random),
    "gzip": lambda log, random: {"log.bdf.csv.gz": log},
    "odd files": lambda log, random: {
        "log.csv": log,
        "log (copy).csv": log[:300],
        "summary.csv": pd.DataFrame({"Cycle": [1, 2, 3], "Voltage": 3.1, "Current": -2.0}),
        "chamber.csv": pd.DataFrame({"Time": range(9), "Humidity": 40}),
    },
}


def saved(folder, lives, layout, random):
    for cell, (log, _) in lives.items():
        write(folder / cell, layout(log, random), ["step"])
    return folder


@pytest.mark.parametrize("seed", SEEDS)
def test_an_ageing_test(tmp_path, seed):
    random = np.random.default_rng(seed)
    lives = {f"cell{number}": life(random) for number in range(3)}
    one_file = saved(tmp_path / "whole", lives, lambda log, _: {"log.csv": log}, random)
    whole, _ = build(one_file, **AGEING)
    true_soh = np.concatenate([soh for _, soh in lives.values()])
    np.testing.assert_allclose([trace.soh for trace in whole.traces[::2]], true_soh, atol=1e-3)
    for name, layout in LAYOUTS.items():
        dataset, _ = build(saved(tmp_path / name, lives, layout, random), **AGEING)
        for trace, expected in zip(dataset.traces, whole.traces, strict=True):
            facts = [(t.name, t.soh, t.start_s) for t in (trace, expected)]
            assert facts[0] == facts[1], name
            np.testing.assert_allclose(trace.table(), expected.table(), atol=1e-6, err_msg=name)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("layout", ["dates, shuffled names", "one clock, shuffled names"])
def test_steps_that_do_not_start_full_are_labelled_from_their_neighbours(tmp_path, seed, layout):
    random = np.random.default_rng(seed)
    drives = [drive(10 * seed + n, rows, -1.5) / 2 for n, rows in enumerate((40, 200, 200))]
    steps = [*charge_steps(0.3, 2.0), *drives[:2], np.zeros(30), drives[2]]
    log = with_steps(list(flowing(steps, 0.3, 2.0)), random)
    files = LAYOUTS[layout](log, random)
    dataset, _ = build(write(tmp_path, files, ["step"]), period_s=DT)
    moving = {name[:-4]: rows for name, rows in files.items() if np.ptp(rows.truth) > 0.021}
    assert {trace.name for trace in dataset.traces} == moving.keys()
    for trace in dataset.traces:
        np.testing.assert_allclose(trace.soc, moving[trace.name].truth, atol=2e-3)


def test_logs_of_channels_that_ran_side_by_side_are_not_joined(tmp_path):
    logs = {f"first{seed}.csv": dated(log_of(drive(1), seed=seed)) for seed in range(3)}
    later = log_of(drive(2), logs["first0.csv"].truth.iloc[-1])
    logs["later.csv"] = dated(later.assign(**{TIME: later[TIME] + 901}))
    assert "later" not in [trace.name for trace in build(write(tmp_path, logs))[0].traces]


def higher(log, volts):
    return log.assign(**{VOLTAGE: log[VOLTAGE] + volts})


def steady_to_the_knee():
    """It starts under load, and only its rebound from a steep end shows a resistance."""
    log = log_of(np.concatenate([np.full(3000, -2.0), np.zeros(20)]))[1:].copy()
    log.loc[2900:3000, VOLTAGE] -= np.linspace(0, 0.7, 101)
    return log


ODD_LOGS = {
    "a cell that is charged to 4.35 V": higher(drive_log(90), 0.15),
    "a pack": drive_log(91).assign(**{VOLTAGE: lambda log: 12 * log[VOLTAGE]}),
    "a steady discharge": steady_to_the_knee(),
    "a log that starts half empty": drive_log(92, 0.6),
}


@pytest.mark.parametrize("odd", ODD_LOGS)
@pytest.mark.parametrize("seed", SEEDS[:2])
def test_one_odd_log_does_not_decide_for_the_rest(tmp_path, seed, odd):
    random = np.random.default_rng(seed)
    sound = [drive_log(int(number)) for number in random.choice(80, 4, replace=False)]
    files = shuffled([*sound, ODD_LOGS[odd]], random)
    dataset, _ = build(write(tmp_path, files))
    labels = {trace.name: trace.soc for trace in dataset.traces}
    for name, log in files.items():
        if log is not ODD_LOGS[odd]:
            np.testing.assert_allclose(labels[name[:-4]], log.truth, atol=1e-9)
