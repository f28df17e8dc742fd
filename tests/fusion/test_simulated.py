"""Simulated training traces, against a made-up cell whose voltage is known at any load."""

import numpy as np
import pytest
import torch
from scipy.signal import lfilter

from cellzoo.data.dataset import Trace
from cellzoo.data.signals import Signals
from cellzoo.models.legacy.fusion_v1.simulated import build_sources
from cellzoo.models.legacy.fusion_v1.voltage import VoltageModel

CAPACITY_AH, PERIOD_S = 2.0, 2.0


def true_voltage(rate, soc, temperature):
    decay = np.exp(-PERIOD_S / 30)
    pair = lfilter([1 - decay], [1, -decay], rate)
    return 3.3 + 0.6 * soc + 0.3 * soc**2 + (0.05 * rate + 0.03 * pair) * np.exp(-temperature / 40)


@pytest.fixture(scope="module")
def drives():
    """All with a mean load of 0.4 C."""
    random, traces = np.random.default_rng(0), []
    for temperature in (0.0, 0.0, 25.0, 25.0):
        rate = random.normal(0, 0.6, 800).repeat(5) + random.normal(0, 0.25, 20).repeat(200)
        rate += -0.4 - rate.mean()
        rate[0] = 0
        soc = 0.98 + np.cumsum(rate) * PERIOD_S / 3600
        time, heat = np.arange(len(rate)) * PERIOD_S, np.full(len(rate), temperature)
        signals = Signals(time, true_voltage(rate, soc, heat), rate * CAPACITY_AH, heat)
        traces.append(Trace("known", "train", "drive", signals, soc))
    return traces


@pytest.fixture(scope="module")
def simulated(drives):
    return build_sources(drives, CAPACITY_AH, PERIOD_S)[len(drives) :]


def test_simulated_voltages_are_the_cells_and_labels_count_the_charge(simulated):
    errors = []
    for source in simulated:
        signals, soc = source.trace.signals, source.trace.soc
        rate = signals.current / CAPACITY_AH
        assert np.diff(soc) == pytest.approx(rate[1:] * PERIOD_S / 3600, abs=1e-9)
        errors.append(signals.voltage - true_voltage(rate, soc, signals.temperature))
    assert np.sqrt(np.mean(np.concatenate(errors) ** 2)) < 0.008


def test_replayed_drives_have_lighter_and_heavier_loads_and_say_how_novel_they_are(simulated):
    replayed = [source for source in simulated if source.kind == "replayed"]
    loads = np.array([source.trace.signals.current.mean() / CAPACITY_AH for source in replayed])
    assert loads.min() < -0.7 and loads.max() > -0.25
    assert [source.novelty.mean() for source in replayed] == pytest.approx(loads + 0.4, abs=0.08)


def test_a_cell_that_is_never_discharged_gets_no_replayed_drives(drives):
    time, heat = drives[0].signals.time, drives[0].signals.temperature
    rate = np.full(len(time), 0.4)
    soc = 0.1 + np.cumsum(rate) * PERIOD_S / 3600
    signals = Signals(time, true_voltage(rate, soc, heat), rate * CAPACITY_AH, heat)
    charging = Trace("charge", "train", "charge", signals, soc)
    kinds = {source.kind for source in build_sources([charging], CAPACITY_AH, PERIOD_S)}
    assert "simulated" in kinds and "replayed" not in kinds


def test_fitting_the_voltage_model_leaves_a_trials_random_draws_alone(drives):
    before = torch.get_rng_state()
    VoltageModel(drives[:1], CAPACITY_AH, PERIOD_S)
    assert torch.equal(torch.get_rng_state(), before)
