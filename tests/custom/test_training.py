"""A user's module trains as Lightning would train it, and leaves a model that stands alone."""

import importlib
from dataclasses import replace
from pathlib import Path

import lightning as L
import numpy as np
import onnx
import onnxruntime
import pandas as pd
import pytest
import torch
from custom.own_modules import QUICK, Dense, Plain, Transformer, small_dataset
from custom.plain_lightning import Tcn
from torch import nn

import cellzoo
from cellzoo.data.columns import CURRENT, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.dataset import Dataset
from cellzoo.errors import CellzooError
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.export.onnx import to_onnx
from cellzoo.models.custom.family import make_family
from cellzoo.models.custom.graph import GraphNetwork
from cellzoo.models.estimator import from_checkpoint, to_checkpoint
from cellzoo.models.family import TrainingData, families
from cellzoo.models.network import load_weights, read_weights
from cellzoo.models.window.trailing import padded
from cellzoo.training.parameters import resolve_space, upgrade_params
from cellzoo.training.resuming import read_state
from cellzoo.training.trial import run_trial, train
from cellzoo.training.validation import Validation
from cellzoo.zoo.bundle import list_plug_ins, pack

pytestmark = pytest.mark.filterwarnings("ignore::cellzoo.errors.CellzooWarning")


def list_epochs(family, changes=(), **options):
    """Each epoch's result and saved state."""
    dataset, results = small_dataset(), []
    params = upgrade_params(family, resolve_space(family, QUICK | dict(changes)) | {})
    params |= {k: 0.01 for k, v in params.items() if not isinstance(v, int | float | str | list)}
    validation = Validation(dataset, "soc", ["nominal"], 100, options.pop("metric", "rmse"))

    def keep(result):
        results.append((result, result.save_state()))
        return True

    run_trial(family, params, TrainingData(dataset), validation, keep, seed=3, **options)
    return results


def as_frame(signals):
    usual = [signals.time, signals.voltage, signals.current, signals.temperature]
    names = [TIME, VOLTAGE, CURRENT, TEMPERATURE]
    return pd.DataFrame(dict(zip(names, usual, strict=True)) | dict(signals.extras))


def run_onnx(model, frame):
    session = onnxruntime.InferenceSession(to_onnx(model).SerializeToString())
    return session.run(["soc"], {i.name: frame[i.name].to_numpy() for i in session.get_inputs()})[0]


def assert_same_weights(found, expected):
    assert found.keys() == expected.keys()
    for name in found:
        np.testing.assert_array_equal(found[name], expected[name], name)


@pytest.fixture(scope="module")
def transformer_epochs():
    return list_epochs(make_family(Transformer), {"epochs": 4})


def test_the_weights_are_those_of_a_plain_fit(transformer_epochs):
    family, dataset = make_family(Transformer), small_dataset()
    built = family(resolve_space(family, QUICK), TrainingData(dataset), 3)
    by_epoch = [list(built.batches().draw(epoch)) for epoch in range(4)]
    assert not torch.equal(by_epoch[0][0][1], by_epoch[1][0][1])

    class Batches:
        def __len__(self):
            return len(by_epoch[0])

        def __iter__(self):
            yield from by_epoch[module.current_epoch]

    validation = list(built.validation_batches(dataset.select("val")).draw(0))
    torch.manual_seed(3)
    module = Transformer(3, QUICK["window"])
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    trainer = L.Trainer(max_epochs=4, accelerator="cpu", **quiet)
    trainer.fit(
        module,
        Batches(),
        torch.utils.data.DataLoader(validation, None, generator=torch.Generator()),
    )
    last = transformer_epochs[-1][0]
    assert_same_weights(last.estimator.weights, read_weights(module))
    assert last.logged == {name: float(v) for name, v in trainer.callback_metrics.items()}
    assert last.logged.keys() == {"train_loss", "val_loss", "rate"}
    steps = 4 * len(by_epoch[0])
    assert last.logged["rate"] == pytest.approx(0.005 * 0.99**steps * 0.5**2, rel=0.02)


def test_a_paused_module_goes_on_to_the_same_weights(transformer_epochs):
    state = read_state(transformer_epochs[1][1])
    resumed = list_epochs(make_family(Transformer), {"epochs": 4}, resume_from=state)
    assert [result.epoch for result, _ in resumed] == [3, 4]
    assert_same_weights(
        resumed[-1][0].estimator.weights, transformer_epochs[-1][0].estimator.weights
    )
    assert resumed[-1][0].logged == transformer_epochs[-1][0].logged


def test_the_modules_own_early_stopping_ends_its_trial():
    class Impatient(Plain):
        def on_train_epoch_end(self):
            self.log("flat", 1.0)

        def configure_callbacks(self):
            return [L.pytorch.callbacks.EarlyStopping("flat", patience=1)]

    results = list_epochs(make_family(Impatient), {"epochs": 9})
    assert [result.is_last for result, _ in results] == [False, True]


def test_the_older_package_of_lightning_serves_too():
    older = importlib.import_module("pytorch_lightning").LightningModule

    class Older(older):
        def __init__(self, input_size):
            super().__init__()
            self.head = nn.Linear(input_size, 1)

        forward, training_step = Plain.forward, Plain.training_step

        def configure_optimizers(self):
            return torch.optim.AdamW(self.parameters(), 0.01)

    found, expected = (list_epochs(make_family(cls))[-1][0] for cls in (Older, Plain))
    assert_same_weights(found.estimator.weights, expected.estimator.weights)


def test_a_graph_follows_what_a_hook_changes_beside_the_weights():
    class Annealed(Plain):
        gain = 1.0

        def forward(self, windows):
            return self.gain * super().forward(windows)

        def on_train_epoch_start(self):
            self.gain = 0.5**self.current_epoch

    estimator = list_epochs(make_family(Annealed))[-1][0].estimator
    bias = estimator.weights["head.bias"]
    assert estimator.network(np.zeros((1, 8, 3))) == pytest.approx(0.5 * bias)


def test_a_gradient_family_keeps_its_rates_its_scheduler_and_its_log():
    class Mine(families.get("lstm")):
        def configure_optimizers(self):
            first, *others = self.parameters()
            optimizer = torch.optim.Adam([{"params": first, "lr": 0.5}, {"params": others}], 0.01)
            if self.params["schedule"] == "cosine":
                return optimizer
            return [optimizer], [torch.optim.lr_scheduler.StepLR(optimizer, 1, 0.1)]

        def on_train_epoch_end(self):
            rates = [group["lr"] for group in self.trainer.optimizers[0].param_groups]
            self.log_dict({"first": rates[0], "others": rates[1]})

    space = {
        key: value for key, value in families.get("lstm").first_trial.items() if key not in QUICK
    }
    logged = list_epochs(Mine, space | {"schedule": "cosine"})[0][0].logged
    assert logged["first"] / logged["others"] == pytest.approx(50)
    results = list_epochs(Mine, space | {"schedule": "constant"})
    assert [result.logged["first"] for result, _ in results] == pytest.approx([0.05, 0.005])


def test_the_manuals_example_trains():
    page = (Path(__file__).parents[2] / "docs/own-models.md").read_text()
    code = page.split("```")[1].removeprefix("python\n")
    assert len(code.splitlines()) < 30
    exec(code.partition("run = ")[0], names := {"__name__": "__main__"})
    model = train(names["Gru"], small_dataset(), QUICK | {"units": 8, "stride": 3})
    scores = Validation(small_dataset(), "soc", ["nominal"]).scores(model.estimator)
    assert scores["nominal"] < 8


def test_the_metric_is_the_one_asked_for():
    results = {
        metric: list_epochs(make_family(Plain), {"epochs": 1}, metric=metric)[0][0]
        for metric in ("rmse", "mae", "max_error")
    }
    estimator, drives = results["mae"].estimator, small_dataset().select("val", "drive")
    errors = 100 * np.concatenate(
        [(estimator.estimate(t.signals)["soc"] - t.soc)[::10] for t in drives]
    )
    expected = [np.sqrt(np.mean(errors**2)), np.abs(errors).mean(), np.abs(errors).max()]
    assert [result.score for result in results.values()] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("module_class", [Plain, Dense])
def test_mixed_precision_trains_nearly_but_not_quite_alike(module_class):
    family = make_family(module_class)
    full, mixed = (list_epochs(family, precision=p)[-1][0] for p in ("32-true", "bf16-mixed"))
    assert mixed.score != full.score and mixed.score == pytest.approx(full.score, rel=0.05)


class Recurrent(nn.Module):
    def __init__(self, input_size):
        super().__init__()
        self.lstm = nn.LSTM(input_size, 4, batch_first=True)
        self.head = nn.Linear(4, 1)

    def forward(self, windows):
        return self.head(self.lstm(windows)[0][:, -1]).squeeze()


@pytest.mark.parametrize(
    ("module_class", "arguments", "multiply_adds"),
    [
        (Tcn, {"width": 4, "learning_rate": 0.01}, 6 * 3 * 3 * 4 + 2 * 3 * 4 * 4 + 4),
        (Dense, {"window": 8}, 24 * 8 + 8),
        (Recurrent, {}, 8 * 4 * 4 * (3 + 4) + 4),
        (Transformer, {"window": 8}, 8 * (3 * 8 + 4 * 8 * 8 + 2 * 8 * 8 + 2 * 8 * 16) + 8),
    ],
)
def test_a_stored_model_gives_the_modules_values_in_every_form(
    module_class, arguments, multiply_adds
):
    trained = train(module_class, small_dataset(), QUICK | arguments | {"stride": 5})
    model = replace(trained, estimator=from_checkpoint(to_checkpoint(trained.estimator)))
    signals = small_dataset().select("test")[0].signals[:150]
    module = module_class(3, **arguments).eval()
    load_weights(module, model.estimator.weights)
    table = torch.from_numpy(padded(model.estimator.features.of(signals), 8))
    with torch.no_grad():
        expected = module(table.unfold(0, 8, 1).transpose(1, 2)).flatten().clamp(0, 1).numpy()
    assert np.ptp(expected) > 0.01
    frame, gauge = as_frame(signals), model.stream()
    streamed = [
        gauge.step(voltage=v, current=i, temperature=t, dt=10.0) for _, v, i, t in frame.to_numpy()
    ]
    for found in (model.predict(frame), streamed, run_onnx(model, frame)):
        np.testing.assert_allclose(found, expected, atol=1e-5)
    assert model.estimator.flops == 2 * multiply_adds


@pytest.mark.parametrize("fault", ["another file", "not a standard ONNX operator"])
def test_a_bundles_graph_cannot_reach_outside_itself(fault, transformer_epochs):
    good = from_checkpoint(to_checkpoint(transformer_epochs[0][0].estimator))
    proto = onnx.load_model_from_string(good.network.graph)
    constant = next(node for node in proto.graph.node if node.op_type == "Constant")
    if fault == "another file":
        constant.attribute[0].t.external_data.add(key="location", value="weights.bin")
    else:
        constant.domain = "com.example"
    good.network = GraphNetwork(proto.SerializeToString(), good.weights)
    with pytest.raises(CellzooError, match=fault):
        from_checkpoint(to_checkpoint(good))


PLUG_IN = """
import torch
from cellzoo.models.family import register_family
from cellzoo.models.network import Network, register_network
from cellzoo.models.window.family import WINDOW_SPACE, WindowFamily

for name, last in (("traced", lambda x: x[:, -1]), ("untraced", lambda x: x.kthvalue(2, 1).values)):

    @register_network(name)
    class Net(Network):
        pick = staticmethod(last)

        def __init__(self, params, feature_count):
            super().__init__(params, feature_count)
            self.hidden, self.head = torch.nn.Linear(feature_count, 8), torch.nn.Linear(8, 1)

        def forward(self, windows):
            return self.head(self.hidden(self.pick(windows)).relu())

    @register_family(name)
    class Family(WindowFamily):
        network_name = name
        space = {**WINDOW_SPACE, "learning_rate": 0.03}
"""


def test_a_changed_plug_in_changes_no_model_in_silence(tmp_path, monkeypatch):
    from cellzoo import registry
    from cellzoo.models.network import networks

    families.get("lstm")
    for table in (networks, families):
        monkeypatch.setattr(table, "_items", dict(table._items))
    monkeypatch.setattr(registry, "_plug_in_modules", {})
    exec(PLUG_IN, {"__name__": "acme"})
    traced = train("traced", small_dataset(), QUICK | {"stride": 5, "epochs": 4})
    with pytest.warns(match="will need the plug-in"):
        untraced = train("untraced", small_dataset(), QUICK)
    # An output shaped (batch, 1) has not been broadcast against the labels.
    assert (
        evaluate(traced, small_dataset(), scenarios=["nominal"]).scenarios["nominal"].pooled.rmse
        < 12
    )
    assert untraced.estimator.flops == traced.estimator.flops == 2 * (3 * 8 + 8)
    saved = [to_checkpoint(model.estimator) for model in (traced, untraced)]
    from_checkpoint(saved[1])
    assert [list_plug_ins(pack(m)) for m in (traced, untraced)] == [{}, {"untraced": "acme"}]
    exec(PLUG_IN.replace("relu", "tanh"), {"__name__": "acme"})
    signals = small_dataset().select("test")[0].signals
    found, expected = (
        e.estimate(signals)["soc"] for e in (from_checkpoint(saved[0]), traced.estimator)
    )
    np.testing.assert_array_equal(found, expected)
    with pytest.raises(CellzooError, match="the code of 'untraced' in acme has changed"):
        from_checkpoint(saved[1])
    exec(PLUG_IN.replace("8", "9"), {"__name__": "acme"})
    with pytest.raises(CellzooError, match="'untraced': its code has changed"):
        from_checkpoint(saved[1])


FORCE = "mean_force [N]"


@pytest.fixture(scope="module")
def with_force():
    """The simulated sample, with a made-up force that gives the SOC away."""
    plain = small_dataset()
    traces = [
        replace(t, signals=replace(t.signals, extras={FORCE: 1e-7 * t.soc, "rig": 0 * t.soc + 3}))
        for t in plain.traces
    ]
    return Dataset.of("pressed", plain.cell, plain.period_s, traces, simulated=True)


@pytest.mark.parametrize("family", ["linear", Plain])
def test_a_further_column_is_an_input_everywhere(family, with_force, tmp_path):
    params = {} if family == "linear" else QUICK | {"stride": 2, "learning_rate": 0.03}
    model = train(family, with_force, params | {"inputs": ["current", FORCE]})
    scored = evaluate(model, with_force, scenarios=["nominal"])
    assert scored.scenarios["nominal"].pooled.rmse < 2
    assert f"also given {FORCE}" in scored.caveats
    frame = as_frame(with_force.select("test")[0].signals[:600:3])
    expected, gauge, streamed = model.predict(frame), model.stream(), []
    for _, v, i, _, force, _ in frame.to_numpy():
        gauge = model.stream(gauge.state()) if len(streamed) == 50 else gauge
        streamed.append(gauge.step(voltage=v, current=i, dt=30.0, extras={FORCE: force}))
    headers = {TIME: "Time (s)", VOLTAGE: "Voltage (V)", CURRENT: "Current (A)"}
    frame.rename(columns=headers).to_csv(tmp_path / "log.csv", index=False)
    read = cellzoo.predict(model, tmp_path / "log.csv").to_frame()["soc"]
    for found in (
        streamed,
        run_onnx(model, frame),
        read,
        model.predict(frame.rename(columns=headers)),
    ):
        np.testing.assert_allclose(found, expected, atol=1e-5)
    for action in (
        lambda: model.predict(frame.drop(columns=FORCE)),
        lambda: gauge.step(voltage=3.7, current=0.0, dt=1.0),
        lambda: evaluate(model, small_dataset()),
        lambda: model.export(tmp_path, "c"),
        lambda: train(family, small_dataset(), {"inputs": [FORCE]}),
    ):
        with pytest.raises(CellzooError, match="mean_force"):
            action()
    with pytest.raises(CellzooError, match="rig does not vary"):
        train(family, with_force, {"inputs": ["voltage", "rig"]})
