"""Device handling, on torch's meta device, which refuses to mix with the CPU. No GPU is used."""

import warnings
from unittest.mock import Mock

import numpy as np
import pytest
import torch
from custom.own_modules import QUICK, Dense, Transformer, small_dataset

from cellzoo.errors import CellzooWarning
from cellzoo.models.custom.family import make_family
from cellzoo.models.family import TrainingData, families
from cellzoo.models.window import family as window_family
from cellzoo.models.window.stack import RecurrentStack
from cellzoo.runs.spec import SearchSpec
from cellzoo.search.plan import Plan
from cellzoo.training.parameters import upgrade_params


def build(model):
    family = families.get(model) if isinstance(model, str) else make_family(model)
    return family(upgrade_params(family, QUICK), TrainingData(small_dataset()), 0)


@pytest.mark.parametrize("model", ["lstm", "bigru", "cnn-lstm", Dense])
def test_a_training_step_stays_on_the_device(model):
    family = build(model).to("meta")
    family.on_train_epoch_start()
    family.loss(0).backward()
    assert all(weight.grad.is_meta for weight in family.parameters())


def test_a_users_batches_come_on_its_device():
    family = build(Transformer)
    family.trained.to("meta")
    for batches in (family.batches(), family.validation_batches(small_dataset().select("val"))):
        windows, soc = next(iter(batches))
        assert windows.is_meta and soc.is_meta and family.trained(windows).shape == soc.shape


@pytest.mark.parametrize("model", ["lstm", Dense])
def test_validation_runs_on_the_networks_device(model, monkeypatch):
    family, devices = build(model), []
    network = family.networks[0]
    # Meta tensors hold no values, so those that leave the device are taken beforehand.
    monkeypatch.setattr(
        window_family, "read_weights", Mock(return_value=family.estimator().weights)
    )
    for tracer in family._tracers.values():
        tracer.freeze = Mock(return_value=tracer.freeze())
    family.to("meta")
    plain = type(network).forward
    monkeypatch.setattr(
        type(network), "forward", lambda n, x: devices.append(x.device) or plain(n, x)
    )
    with pytest.raises(NotImplementedError, match="out of meta tensor"):
        family.estimator().predict_soc(np.zeros((2, QUICK["window"], 3), np.float32))
    assert devices == [torch.device("meta")]


def test_recurrent_weights_are_handed_to_torch_to_flatten(monkeypatch):
    stack, handed = RecurrentStack("gru", 3, [4, 5], bidirectional=True, dropout=0.0), []
    monkeypatch.setattr(
        torch.nn.GRU, "flatten_parameters", lambda n: handed.append(n._flat_weights)
    )
    stack.to("meta")
    layers = [[id(weight) for weight in stack.layer_weights(layer)] for layer in (0, 1)]
    assert all(layer in [list(map(id, weights)) for weights in handed] for layer in layers)


def test_a_search_is_told_of_gpus_that_it_would_not_use(workspace):
    def plan(*models):
        spec = SearchSpec.of({"data": "sample"}, model=models, gpus_per_trial=0.5, memory="none")
        return Plan.of(spec, workspace).spec.gpus_per_trial

    with pytest.warns(CellzooWarning, match="CPU alone: coulomb, linear. So no GPU is reserved"):
        assert plan("coulomb", "linear") == 0
    with pytest.warns(CellzooWarning, match="CPU alone: linear. So their trials reserve one"):
        assert plan("lstm", "linear") == 0.5
    with warnings.catch_warnings(action="error", category=CellzooWarning):
        assert plan("lstm", Dense) == 0.5
    assert not families.get("fusion").can_use_gpu()
