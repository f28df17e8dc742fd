from dataclasses import replace

import numpy as np
import onnx
import onnxruntime
import pytest

from cellzoo.data.columns import CURRENT, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.signals import Signals
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError
from cellzoo.export.onnx import to_onnx
from cellzoo.filters import with_filter
from cellzoo.models.features import SOURCES
from cellzoo.models.window.layered import ACTIVATIONS
from cellzoo.training.trial import train

TOLERANCE = 1e-4  # 0.01 points
ALL_INPUTS = [name for name in SOURCES if name != "soh"]

pytestmark = pytest.mark.filterwarnings("ignore::cellzoo.errors.CellzooWarning")


def node_names(graph):
    for node in graph.node:
        yield node.name
        for attribute in node.attribute:
            yield from node_names(attribute.g)


def run(model, log):
    proto = to_onnx(model)
    names = list(node_names(proto.graph))
    assert all(names) and len(set(names)) == len(names)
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
def test_the_first_fusion_matches_over_a_whole_trace(models, short_sample, log_of, rows, uneven):
    signals = short_sample.select("test")[0].signals[:rows]
    check(models["fusion-v1"], log_of(signals, uneven=uneven))


@pytest.mark.parametrize("kind", ["fusion", "ekf"])
def test_gauges_match_through_sleeps_and_at_any_rate(models, service_log, kind):
    assert np.ptp(check(models[kind], service_log)["soh"]) > 0.01


@pytest.mark.parametrize("kind", ["fusion", "fusion-v1", "lstm"])
def test_a_pack_with_dropouts_gives_its_cells_estimates(models, log, as_pack, kind):
    log = log.copy()
    log.loc[50, CURRENT], log.loc[90, VOLTAGE], log.loc[91, TEMPERATURE] = -999, 65535, 1e30
    found = run(*as_pack(models[kind], log))["soc"]
    np.testing.assert_allclose(found, models[kind].predict(log), rtol=0, atol=TOLERANCE)
    assert found[50] == found[49] and found[91] == found[89]


@pytest.mark.parametrize("kind", ["fusion", "fusion-v1"])
def test_there_is_no_estimate_before_a_possible_row(models, log, kind):
    assert np.isnan(run(models[kind], log.assign(**{VOLTAGE: 50.0}))["soc"]).all()
    late = log.assign(**{CURRENT: log[CURRENT].where(log.index >= 3)})
    assert (np.isnan(run(models[kind], late)["soc"]) == (log.index < 3)).all()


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


def test_after_a_long_gap_the_graph_gives_no_estimate(models, log):
    broken = log.assign(**{TIME: log[TIME] + 1000 * (log.index >= 100)})
    assert (np.isnan(run(models["fusion-v1"], broken)["soc"]) == (log.index >= 100)).all()
    falling = log.assign(**{TIME: log[TIME] - 1000 * (log.index >= 100)})
    assert (np.isnan(run(models["fusion"], falling)["soc"]) == (log.index >= 100)).all()


def test_what_cannot_be_exported_is_refused(fusion_model, short_sample):
    with pytest.raises(CellzooError, match=r"(?s)decision-tree cannot.*fusion, ekf, lstm and gru"):
        to_onnx(train("decision-tree", short_sample, {"max_rows": 300}))
    filtered = with_filter(fusion_model.estimator, {"filter": "median"})
    with pytest.raises(CellzooError, match="median output filter"):
        to_onnx(replace(fusion_model, estimator=filtered))
    with pytest.raises(CellzooError, match="export to C"):
        to_onnx(fusion_model, weight_bits=8)
