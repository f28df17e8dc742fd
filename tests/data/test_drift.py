"""Labels that are counted on for days, as a storage pack's are."""

import numpy as np
import pytest
from data.made_up import COUNTER, CURRENT, TIME, build, cc_cv, found, log_of, trace_named

ROWS_A_DAY = 1440


def month(offset_a=0.0, days=20, *, charged=False):
    """A row a minute. Each day swings down and back by its own depth, and rests at both ends."""
    current = [np.zeros(60), np.full(60, -0.4)]
    for depth in np.random.default_rng(0).integers(60, 180, days):
        rest = np.zeros(ROWS_A_DAY // 2 - depth)
        current += [np.full(depth, -0.3), rest, np.full(depth, 0.3), rest]
        current += [cc_cv(0.8, dt=60), np.zeros(5), np.full(60, -0.4)] * charged
    log = log_of(np.concatenate(current), dt=60).drop(columns=COUNTER)
    return log.assign(**{CURRENT: log[CURRENT] + offset_a})


def build_with(logs, **label):
    others = {"val": log_of(np.full(60, -1.0), dt=60), "test": log_of(np.full(60, -1.5), dt=60)}
    groups = [{"val": ["other/val"], "test": ["other/test"], "label": label}]
    return build(logs | {f"other/{name}": log for name, log in others.items()}, groups=groups)


@pytest.mark.parametrize("label", [{}, {"start_soc": 1}, {"max_carry_days": 12}])
def test_a_label_is_carried_for_a_week_or_as_long_as_the_user_says(label):
    dataset, findings = build_with({"it": month()}, **label)
    assert len(trace_named(dataset, "it")) == 1 + label.get("max_carry_days", 7) * ROWS_A_DAY
    assert findings[0].code == "left-out"
    assert "--max-carry" in found(findings, "carried-far")[0].message
    assert not found(findings, "label-drift")


def test_the_bound_holds_through_a_file_for_each_day():
    log = month(days=10)
    days = {f"day{n}": rows for n, rows in log.groupby(log[TIME] // 86400)}
    dataset, findings = build_with(days)
    kept = np.concatenate([trace.soc for trace in dataset.named(["day*"])])
    np.testing.assert_allclose(kept, log.truth[: 7 * ROWS_A_DAY], atol=1e-9)
    assert len(found(findings, "carried-far")) == 4


def test_full_charges_take_over_from_a_given_start():
    log = month(-2e-4, days=10, charged=True)
    dataset, _ = build_with({"it": log}, start_soc=1)
    np.testing.assert_allclose(trace_named(dataset, "it").soc, log.truth, atol=0.01)


def test_rested_voltages_show_an_offset_and_the_advice_ends_the_warning():
    logs = {"it": month(-5e-4)}
    (finding,) = found(build_with(logs)[1], "label-drift")
    assert "drift by -0.6 points a day" in finding.message
    days = float(finding.message.rpartition("--max-carry ")[2])
    dataset, findings = build_with(logs, max_carry_days=days)
    soc = trace_named(dataset, "it").soc
    assert np.abs(soc - logs["it"].truth[: len(soc)]).max() < 0.02
    assert not found(findings, "label-drift")


def test_a_slow_discharge_in_steps_is_no_drift():
    log = log_of(np.tile(np.r_[np.zeros(170), np.full(10, -0.24)], 48), dt=60)
    log["Voltage [V]"] -= 0.8 * np.exp(-12 * log.truth) + 0.03 * np.sin(25 * log.truth)
    assert not found(build_with({"it": log})[1], "label-drift")
