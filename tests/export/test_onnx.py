from dataclasses import replace

import numpy as np
import onnx
import onnxruntime
import pytest

from cellzoo.data.columns import TIME
from cellzoo.data.signals import Signals
from cellzoo.data.store import open_dataset
from cellzoo.errors import CellzooError
from cellzoo.export.onnx import to_onnx
from cellzoo.filters import with_filter
from cellzoo.models.features import SOURCES
from cellzoo.models.window.layered import ACTIVATIONS
from cellzoo.training.trial import train

TOLERANCE = 1e-4  # 0.01 points
ALL_INPUTS = [name for name in SOURCES if name != "soh"]


def run(model, log):
    proto = to_onnx(model)
    onnx.checker.check_model(proto, full_check=True)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(proto.SerializeToString(), options)
    outputs = session.run(None, {i.name: log[i.name].to_numpy() for i in session.get_inputs()})
    return {output.name: v for output, v in zip(session.get_outputs(), outputs, strict=True)}


def check(model, log):
    found, expected = run(model, log), model.estimate(log)
    assert found.keys() == expected.keys()
    for column, values in expected.items():
        np.testing.assert_allclose(found[column], values, rtol=0, atol=TOLERANCE, err_msg=column)
    return expected


@pytest.fixture(scope="module")
def log(short_sample, log_of):
    return log_of(short_sample.select("test")[0].signals[2000:2400])


@pytest.mark.parametrize(("rows", "uneven"), [(1, False), (None, False), (None, True)])
def test_fusion_matches_over_a_whole_trace(fusion_model, short_sample, log_of, rows, uneven):
    check(fusion_model, log_of(short_sample.select("test")[0].signals[:rows], uneven=uneven))


@pytest.mark.parametrize(
    ("family", "params"),
    [
        ("lstm", {"inputs": ALL_INPUTS}),
        ("gru", {"layers": 2, "hidden_size_2": 5}),
        ("bilstm", {"layers": 2}),
        ("bigru", {"layers": 2}),
        ("cnn", {"conv_layers": 2, "pool_size": 3}),
        ("cnn-lstm", {}),
        ("cnn-bilstm", {}),
        *[("cblm", {"switching": way, "clusters": 3}) for way in ("hard", "threshold", "blend")],
        *[("lstm", {"dense_layers": 2, "activation": name}) for name in ACTIVATIONS],
    ],
)
def test_networks_match(small_network, log, family, params):
    sized = params if family == "cnn" else {"hidden_size": 6, **params}
    assert np.ptp(check(small_network(family, **sized), log)["soc"]) > 10 * TOLERANCE


@pytest.mark.parametrize("family", ["mlp", "linear"])
def test_regressors_match(short_sample, log, family):
    check(train(family, short_sample, {"max_rows": 300}), log)


@pytest.mark.parametrize(
    ("family", "params"),
    [
        ("soh", {"curve": ["ica", "dva", "v", "q"], "smoothing": 5}),
        ("soh", {"update": "extrapolated", "update_every": 2}),
        ("soh-rnn", {"epochs": 1}),
        ("joint", {"hidden_size": 4, "window": 3, "stride": 50, "epochs": 1}),
    ],
)
@pytest.mark.filterwarnings("ignore::cellzoo.errors.CellzooWarning")
def test_health_matches_over_several_cycles(log_of, family, params):
    aged = open_dataset("sample-aged", None)
    aged = replace(
        aged,
        traces=(*aged.select("train")[:40], *aged.select("val")[:2], *aged.select("test")[:12]),
    )
    model = train(family, aged, params)
    columns = np.hstack([trace.table()[:3] for trace in aged.select("test")], dtype=float)
    signals = Signals(np.arange(columns.shape[1]) * aged.period_s, *columns)
    assert check(model, log_of(signals, uneven=False))["soh_updates"][-1] >= 3
    assert check(model, log_of(signals[:5], uneven=False))["soh_updates"][-1] == 0


def test_after_a_long_gap_the_graph_gives_no_estimate(fusion_model, log):
    broken = log.assign(**{TIME: log[TIME] + 1000 * (log.index >= 100)})
    assert (np.isnan(run(fusion_model, broken)["soc"]) == (log.index >= 100)).all()


def test_what_cannot_be_exported_is_refused(fusion_model, short_sample):
    with pytest.raises(CellzooError, match=r"(?s)decision-tree cannot.*fusion, lstm and gru"):
        to_onnx(train("decision-tree", short_sample, {"max_rows": 300}))
    filtered = with_filter(fusion_model.estimator, {"filter": "median"})
    with pytest.raises(CellzooError, match="median output filter"):
        to_onnx(replace(fusion_model, estimator=filtered))
