"""Each fast form against a plain one."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.signal import lfilter

from cellzoo.data.dataset import Trace
from cellzoo.data.signals import Signals
from cellzoo.models.coulomb.fitting import fit_circuit
from cellzoo.models.decay import exponential_mean
from cellzoo.models.legacy.fusion_v1.episodes import FAULTS, Source, TraceTable, draw_episodes
from cellzoo.models.legacy.fusion_v1.features import FeatureSettings, central, compute_features
from cellzoo.models.legacy.fusion_v1.kalman import Belief, bias_posterior
from cellzoo.models.legacy.fusion_v1.learning import LearnedFilter, Observer
from cellzoo.models.soap import Soap


@pytest.mark.parametrize("count", [1, 32, 33, 5000])
@pytest.mark.parametrize("decay", [0.0, 0.3, 0.999])
def test_exponential_means_match_scipy(count, decay):
    values = np.random.default_rng(0).normal(size=(2, count))
    expected = lfilter([1 - decay], [1, -decay], values)
    assert exponential_mean(values, decay) == pytest.approx(expected, abs=1e-12)


@pytest.fixture
def readings():
    """Hours, charge and charge moved since the start; readings, sensitivities, log precisions."""
    random = np.random.default_rng(1)
    hours = np.arange(30) * 0.05
    charge = np.cumsum(np.append(0, random.normal(-0.015, 0.01, 29)))
    moved = np.cumsum(np.abs(np.diff(charge, prepend=0)))
    reading = 0.9 + charge - 0.03 * hours + random.normal(0, 0.005, 30)
    return hours, charge, moved, reading, random.normal(0, 0.1, 30), random.uniform(11, 14, 30)


def run_filter(settings, readings):
    belief, socs, spreads = Belief(), [], []
    steps = np.diff(readings[:3], prepend=0)
    for row in zip(*steps, *readings[3:5], np.exp(readings[5]) * 0.05, strict=True):
        belief.update(settings, *row)
        bias, spread = bias_posterior(
            settings, belief.variance, belief.exposure, belief.information, belief.evidence, np
        )
        socs.append(belief.soc - bias * belief.exposure)
        spreads.append(spread)
    return np.array(socs), np.array(spreads)


def test_with_one_prior_the_filter_is_the_textbook_two_state_kalman_filter(readings):
    changes = {"sound_variance": 3e-3, "faulty_variance": 3e-3, "least_spread": 0}
    settings = LearnedFilter(1e12).settings(1).model_copy(update=changes)
    state, covariance, expected = np.array([0.5, 0]), np.diag([1, 3e-3]), []
    steps = np.diff(readings[:3], prepend=0)
    for hours, charge, moved, reading, sensitivity, log in zip(*steps, *readings[3:], strict=True):
        transition, observation = np.array([[1, -hours], [0, 1]]), np.array([1, sensitivity])
        drift = settings.drift_per_hour * hours + settings.drift_per_capacity * moved
        state = transition @ state + [charge, 0]
        covariance = transition @ covariance @ transition.T + np.diag([drift, 0])
        shared = covariance @ observation
        gain = shared / (observation @ shared + 1 / (np.exp(log) * 0.05))
        state = state + gain * (reading - observation @ state)
        covariance = covariance - np.outer(gain, shared)
        expected.append((state[0], covariance[0, 0]))
    found = np.transpose(run_filter(settings, readings))
    assert found == pytest.approx(np.array(expected), rel=1e-5)


def test_the_filter_that_is_trained_is_the_filter_that_runs(readings):
    learned = LearnedFilter(2.0)
    given = torch.tensor(np.array(readings))[:, None]
    outputs, spans = given[3:].permute(1, 2, 0), torch.full_like(given[0], 0.05)
    found = torch.cat(learned(outputs, *given[:3], spans)).detach().numpy()
    assert found == pytest.approx(np.array(run_filter(learned.settings(1), readings)), rel=1e-4)


def test_an_episode_has_the_features_of_a_gauge_that_lived_through_it(sample):
    settings = FeatureSettings(
        period_s=1, capacity_ah=3, time_constants_s=[3, 50, 900], reads_temperature=True
    )
    traces = [replace(t, signals=t.signals[:900], soc=t.soc[:900]) for t in sample.traces[:2]]
    table = TraceTable.of([Source(t, "drive", 4.1, np.zeros(900)) for t in traces], settings)
    # The table rounds its sums to single precision, which would hide a small fault in the algebra.
    exact = np.vstack(
        [settings.sums(settings.present(t.signals)).transpose(2, 0, 1) for t in traces]
    )
    assert np.array_equal(table.sums, exact.astype(np.float32))
    table = replace(table, sums=exact)
    faults = dict.fromkeys(FAULTS, 0) | {"offset_share": 1, "offset_c": 0.1}
    faults |= {"restart_share": 0.5, "park_share": 0.7}
    random = np.random.default_rng(0)
    # Labels that are row numbers show where each episode was cut from.
    table = replace(table, soc=np.tile(np.arange(900.0), 2))
    for number, trace in enumerate(traces):
        episodes = draw_episodes(table, np.eye(2)[number], 24, faults, random)
        kinds = set()
        for features, rows, hours, charge, _, _, bias in zip(*vars(episodes).values(), strict=True):
            ticks, first = np.round(hours * 3600).astype(int), round(rows[0])
            if not rows[-1]:
                continue
            parked = int(ticks[-1] - (rows[-1] - first))
            kinds.add((parked > 0, first > 0))
            given = trace.signals[first:]
            lived = Signals(
                np.arange(parked + len(given)),
                np.pad(given.voltage, (parked, 0), constant_values=4.1),
                np.pad(given.current, (parked, 0)) + 3 * bias,
                np.pad(given.temperature, (parked, 0), mode="edge"),
            )
            present, filled = settings.present(lived), settings.filled(ticks + 1)
            statistics = central(settings.sums(present, ticks) / filled)
            expected = compute_features(present[:, ticks], statistics, filled[-1])
            assert features == pytest.approx(expected.T, abs=1e-4)
            counted = (np.cumsum(present[1]) - present[1, 0])[ticks] / 3600
            assert charge == pytest.approx(counted, abs=5e-4)
        assert {(True, False), (False, True)} <= kinds


def test_folding_and_unfolding_keep_the_function_under_another_whitening():
    random = np.random.default_rng(0)
    first, second = (Observer(random.normal(n, n, (200, 6)), 8, 2) for n in (1, 2))
    second.unfold(first.folded())
    features = torch.randn(1, 5, 6)
    outputs = [o(o.whitened(features), 0.0).detach().numpy() for o in (first, second)]
    assert outputs[0] == pytest.approx(outputs[1], abs=1e-4)


def test_soap_solves_badly_conditioned_least_squares_sooner_than_adam():
    torch.manual_seed(0)
    inputs = torch.randn(200, 8) * torch.logspace(0, -2, 8) @ torch.randn(8, 8)
    target = inputs @ torch.randn(8, 4)

    def loss_after(make):
        weight = torch.zeros(8, 4, requires_grad=True)
        optimizer = make([weight], lr=0.1, weight_decay=0.0)
        for step in range(150):
            optimizer.param_groups[0]["lr"] = 0.1 * (1 - step / 150)
            optimizer.zero_grad()
            (loss := (inputs @ weight - target).square().mean()).backward()
            optimizer.step()
        return loss.item()

    assert loss_after(Soap) < 0.2 * loss_after(torch.optim.Adam)


def test_the_fit_recovers_a_known_circuit_at_each_temperature():
    random, traces = np.random.default_rng(0), []
    for temperature, resistance in [(0.0, 0.2), (10.0, 0.1)]:
        rate = random.normal(-0.5, 1, 720).repeat(10)
        rate *= -3600 / rate.sum()
        soc = (1 + np.cumsum(rate) / 3600).clip(0, 1)
        pair = lfilter([1 - np.exp(-1 / 30)], [1, -np.exp(-1 / 30)], rate)
        voltage = 3.3 + 0.9 * soc**2 + resistance * rate + 0.04 * pair
        signals = Signals(np.arange(7200.0), voltage, 2 * rate, np.full(7200, temperature))
        traces.append(Trace("known", "train", "drive", signals, soc))
    circuit = fit_circuit(traces, 2.0, 1.0, [30.0], ocv_tie=0.01)
    for temperature, resistance in [(-5, 0.2), (5, 0.15), (10, 0.1)]:
        values, slopes = circuit.at(0.525, temperature)
        assert values == pytest.approx([3.3 + 0.9 * 0.525**2, resistance, 0.04, 0], abs=0.003)
        assert slopes[0] == pytest.approx(1.8 * 0.525, rel=0.05)
