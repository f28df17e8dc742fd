"""A training that is saved at an epoch and restored ends as an unbroken one."""

import random

import numpy as np
import pytest
import torch

from cellzoo.data.stored.store import open_dataset
from cellzoo.models.estimator import to_checkpoint
from cellzoo.models.family import TrainingData, families
from cellzoo.training.parameters import upgrade_params
from cellzoo.training.resuming import read_state
from cellzoo.training.trial import run_trial
from cellzoo.training.validation import Validation

QUICK = {"epochs": 4, "window": 4, "hidden_size": 4, "stride": 20, "clusters": 2, "steps": 4}


@pytest.fixture(scope="module")
def dataset():
    return open_dataset("sample", None).resampled(10)


def fit(family, dataset, state=None, **changes):
    """Each epoch's weights and saved state."""
    params = upgrade_params(family, {k: v for k, v in QUICK.items() if k in family.space} | changes)
    epochs = {}

    def keep(result):
        epochs[result.epoch] = to_checkpoint(result.estimator), result.save_state()
        return True

    validation = Validation(dataset, "soc", ["nominal"])
    resume_from = state and read_state(state)
    run_trial(family, params, TrainingData(dataset), validation, keep, resume_from=resume_from)
    return epochs


class Automatic(families.get("lstm")):
    """Uses Lightning's optimisation, two schedulers, a shuffling loader and every generator."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.automatic_optimization = True
        self.own = np.random.default_rng(0)
        random.seed(0)
        np.random.seed(0)  # noqa: NPY002

    def on_fit_start(self):
        pass

    def batches(self):
        return torch.utils.data.DataLoader(range(self.steps_per_epoch), None, shuffle=True)

    def training_step(self, step, index):
        self.log("flat", 1.0)
        noise = random.random() + np.random.rand() + self.own.random()  # noqa: NPY002
        return self.loss(step) * (noise + self.global_step)

    def configure_optimizers(self):
        optimizer = torch.optim.SGD(self.parameters(), self.params["learning_rate"], momentum=0.9)
        plateau = torch.optim.lr_scheduler.ReduceLROnPlateau(optimizer, factor=0.5, patience=0)
        steps = torch.optim.lr_scheduler.StepLR(optimizer, 3, 0.7)
        return [optimizer], [{"scheduler": plateau, "monitor": "flat"}, {"scheduler": steps}]


@pytest.mark.parametrize("name", ["lstm", "cblm", "automatic"])
def test_a_resumed_training_ends_with_the_same_weights(name, dataset):
    family = Automatic if name == "automatic" else families.get(name)
    unbroken = fit(family, dataset, dropout=0.2)
    resumed = fit(family, dataset, unbroken[2][1], dropout=0.2)
    assert list(resumed) == [3, 4]
    assert resumed[4][0] == unbroken[4][0] != unbroken[3][0]


def test_a_changed_learning_rate_takes_effect_where_its_schedule_stood(dataset):
    def last_rate(epochs):
        return read_state(epochs[4][1])["optimizers"][0]["param_groups"][0]["lr"]

    unbroken = fit(Automatic, dataset, learning_rate=0.01)
    resumed = fit(Automatic, dataset, unbroken[2][1], learning_rate=0.02)
    assert (
        last_rate(resumed) == pytest.approx(2 * last_rate(unbroken)) and last_rate(resumed) < 0.01
    )
