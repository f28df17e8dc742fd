import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from cellzoo.data.dataset import Cell, Dataset, Trace
from cellzoo.data.resample import StreamResampler, last_ticks, resample, unbroken_stretches
from cellzoo.data.signals import Sample, Signals

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
periods = st.sampled_from([0.1, 0.5, 1.0, 2.5, 30.0])
steps = st.one_of(
    st.sampled_from([0.0, 0.1, 0.2, 1.0, 2.0, 5.0, 60.0]), st.floats(0.001, 20, allow_nan=False)
)


@st.composite
def logs(draw):
    """Uneven rows, with repeated times and any origin."""
    time = np.cumsum(
        [draw(st.sampled_from([0, 0.3, 40_080.797])), *draw(st.lists(steps, max_size=40))]
    )
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    ranges = [(2.5, 4.2), (-10, 5), (-20, 45), (0.7, 1)]
    extras = {"force": rng.uniform(0, 50, len(time))}
    return Signals(time, *(rng.uniform(*bounds, len(time)) for bounds in ranges), extras)


def values(signals):
    usual = [signals.voltage, signals.current, signals.temperature, signals.soh]
    return np.column_stack([*usual, signals.extras["force"]])


@seeded
@given(logs(), periods)
def test_charge_is_conserved_at_every_tick(log, period_s):
    even = resample(log, period_s)
    logged = np.cumsum(log.current * np.diff(log.time, prepend=log.time[0]))
    kept = np.cumsum(even.current[1:]) * period_s
    np.testing.assert_allclose(kept, np.interp(even.time[1:], log.time, logged), atol=1e-4)


@seeded
@given(logs(), periods)
def test_ticks_are_even_cover_the_log_and_invent_no_extremes(log, period_s):
    even = resample(log, period_s)
    np.testing.assert_allclose(even.time, log.time[0] + period_s * np.arange(len(even)))
    assert -1e-4 < log.time[-1] - even.time[-1] < period_s
    assert last_ticks(log.time, period_s)[-1] == len(even) - 1
    assert np.all(values(even) >= values(log).min(axis=0) - 1e-4)
    assert np.all(values(even) <= values(log).max(axis=0) + 1e-4)


@seeded
@given(logs(), periods, st.integers(1, 40))
def test_cutting_off_the_end_changes_no_earlier_tick(log, period_s, rows):
    early = values(resample(log[:rows], period_s))
    np.testing.assert_allclose(early, values(resample(log, period_s))[: len(early)], atol=1e-4)


@seeded
@given(logs(), periods)
def test_resampling_twice_changes_nothing(log, period_s):
    even = resample(log, period_s)
    np.testing.assert_allclose(values(resample(even, period_s)), values(even), atol=1e-6)


@seeded
@given(logs(), periods)
def test_the_stream_gives_the_same_ticks_at_the_same_rows(log, period_s):
    stream, ticks, counts = StreamResampler(period_s, ["force"]), [], []
    for row, dt in zip(values(log), np.diff(log.time, prepend=log.time[0]), strict=True):
        ticks += stream.push(Sample(*row[:3], dt, row[3], {"force": row[4]}))
        counts.append(len(ticks))
    streamed = [[t.voltage, t.current, t.temperature, t.soh, t.extras["force"]] for t in ticks]
    np.testing.assert_array_equal(counts, last_ticks(log.time, period_s) + 1)
    np.testing.assert_allclose(streamed, values(resample(log, period_s)), atol=1e-4)


def test_between_sparse_rows_voltage_ramps_and_current_holds():
    log = Signals(*np.array([[0, 4], [3.0, 3.4], [0, 2], [20, 24]], float))
    even = resample(log, 1.0)
    np.testing.assert_allclose(even.voltage, [3.0, 3.05, 3.15, 3.25, 3.35])
    np.testing.assert_allclose(even.current, [0, 2, 2, 2, 2])


def test_a_coarser_dataset_has_the_labels_of_its_own_ticks():
    time = np.arange(31.0)
    trace = Trace("a", "train", "drive", Signals(time, time, time, time), 1 - time / 100)
    (coarse,) = Dataset.of("a", Cell(capacity_ah=1), 1, [trace]).resampled(10).traces
    np.testing.assert_allclose(coarse.soc, [1, 0.9, 0.8, 0.7])


@seeded
@given(st.lists(st.sampled_from([0, 1, 300, 301, 1e5]), max_size=20))
def test_stretches_hold_every_row_and_break_only_at_long_gaps(gaps):
    time = np.cumsum([0.0, *gaps])
    stretches = [time[stretch] for stretch in unbroken_stretches(time, 1.0)]
    np.testing.assert_array_equal(np.concatenate(stretches), time)
    assert len(stretches) == 1 + sum(gap > 300 for gap in gaps)
    assert all(np.all(np.diff(stretch) <= 300) for stretch in stretches)
