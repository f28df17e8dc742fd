import numpy as np
import pandas as pd
import pytest

from cellzoo.data.stored.store import open_dataset
from cellzoo.models.family import TrainingData, families
from cellzoo.models.features import Features
from cellzoo.models.space import middle
from cellzoo.models.window.estimator import sliding_windows
from cellzoo.models.window.family import WINDOW_SPACE, WindowTable
from cellzoo.training.trial import train


@pytest.fixture(scope="module")
def dataset():
    return open_dataset("sample:period=20", None)


def test_running_means_match_pandas(dataset):
    trace = dataset.select("train", "drive")[0]
    names = ["mean_voltage", "short_mean_current"]
    features = Features.fit(names, [trace], capacity_ah=3, period_s=20, mean_s=600)
    found = features.of(trace.signals) * features.scale + features.centre
    for column, (values, rows) in enumerate(
        [(trace.signals.voltage, 30), (trace.signals.current, 3)]
    ):
        expected = pd.Series(values).rolling(rows, min_periods=1).mean()
        np.testing.assert_allclose(found[:, column], expected, atol=1e-5)


def test_a_window_ends_at_its_label_and_stays_in_its_trace(dataset):
    data = TrainingData(dataset)
    samples = WindowTable.of({**WINDOW_SPACE, "window": 4}, data)
    first, second = data.select(charges=False)[:2]
    windows = sliding_windows(samples.table, 4)[samples.starts]
    rows = samples.features.of(second.signals)
    np.testing.assert_array_equal(windows[len(first) + 1], rows[[0, 0, 0, 1]])
    np.testing.assert_array_equal(windows[len(first) + 9], rows[6:10])
    assert samples.labels[len(first) + 9] == np.float32(second.soc[9])


def test_a_longer_window_adds_only_padding_to_the_table(dataset):
    data = TrainingData(dataset)
    short, long = (WindowTable.of({**WINDOW_SPACE, "window": n}, data).table for n in (1, 101))
    assert len(long) - len(short) == 100 * len(data.select(charges=False))
    assert (
        sliding_windows(long, 101).untyped_storage().data_ptr() == long.untyped_storage().data_ptr()
    )


@pytest.mark.parametrize("name", ["gru", "cnn-lstm", "cblm"])
def test_fine_tuning_starts_from_the_source_model_itself(dataset, name):
    source = train(name, dataset, {"window": 4, "epochs": 1})
    cold_only = open_dataset("sample:period=20:train=0degC/*", None)
    module = families.get(name)(source.info.params, TrainingData(cold_only), seed=5)
    module.warm_start(source.estimator)
    signals = dataset.select("val", "drive")[-1].signals
    np.testing.assert_array_equal(
        module.estimator().estimate(signals)["soc"], source.estimator.estimate(signals)["soc"]
    )


def test_the_plain_lstm_has_one_dense_output_and_no_dropout(dataset):
    family = families.get("lstm")
    params = {key: middle(value) for key, value in {**family.space, "hidden_size": 10}.items()}
    estimator = family(params, TrainingData(dataset), seed=0).estimator()
    assert estimator.parameter_count == 4 * 10 * (3 + 10 + 2) + 11
    assert estimator.network.dropout == 0


def test_a_thinned_network_trains_on_the_rows_that_it_estimates_from():
    from cellzoo.models.window.thinning import thin
    from cellzoo.training.trial import train

    dataset = open_dataset("sample", None)
    data = TrainingData(dataset)
    thinned, trace = thin(data, 4), data.traces[0]
    assert sum(map(len, thinned.traces)) == sum(map(len, data.traces))
    assert thinned.traces[1].signals.current[2] == pytest.approx(trace.signals.current[6:10].mean())
    assert thinned.traces[1].soc[2] == trace.soc[9]
    assert (data.cached("a", lambda: 1), thinned.cached("a", lambda: 4)) == (1, 4)
    model = train("lstm", dataset, {"thinning": 4, "window": 3, "epochs": 1, "stride": 50})
    assert model.estimator.period_s == 4 * dataset.period_s
