"""The gauge's parts, each against something independent."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from gauge.flat_cell import CAPACITY_AH, PERIOD_S, simulate, steady
from scipy.stats import norm

from cellzoo.data.dataset import Trace
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError
from cellzoo.models.estimator import from_checkpoint, to_checkpoint
from cellzoo.models.family import TrainingData, families
from cellzoo.models.gauge import calibration
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.errors import fit_error_sizes
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.gauge.fitting import OCV_SOCS, CircuitModule, extend_ocv
from cellzoo.models.gauge.folds import split_in_two
from cellzoo.models.gauge.samples import Samples
from cellzoo.models.gauge.tuning import Tuning
from cellzoo.training.trial import train

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def samples(sample):
    return Samples.from_traces(sample.select("train"), sample.cell.capacity_ah, sample.period_s, 0)


def module_like(model, sample, samples):
    family = families.get(model.info.family)(model.info.params, TrainingData(sample), 0)
    return CircuitModule(samples, family.make_hidden)


@pytest.mark.parametrize("family", ["fusion", "ekf"])
def test_the_running_circuit_is_the_one_that_was_fitted(gauges, sample, samples, plain, family):
    estimator, module = gauges[family].estimator, module_like(gauges[family], sample, samples)
    circuit, rows = estimator.circuit, samples.drawn[::5000]
    with torch.no_grad():
        linear = module.linear_layers()
        for layer, (weights, biases) in zip(linear, estimator.layers, strict=True):
            layer.weight.copy_(torch.tensor(weights[: len(layer.bias)]))
            layer.bias.copy_(torch.tensor(biases[: len(layer.bias)]))
        module.lowest.copy_(torch.tensor(circuit.lowest))
        module.highest.copy_(torch.tensor(circuit.highest))
        module.ocv_v = lambda: torch.tensor(circuit.ocv_v).float()
        module.ocv_offsets_v = lambda: torch.tensor(circuit.ocv_offsets_v).float()
        given = (samples.soc, samples.conditions, samples.terms)
        fitted, _ = module(*(torch.from_numpy(values[rows]) for values in given))
    (tuning, state, _, work), running = plain.start(estimator), []
    for soc, conditions, terms in zip(*(values[rows] for values in given), strict=True):
        work.terms, state.load = terms, (conditions[at.BY_LOAD] / 2) ** 2
        temperature = 25 + 20 * conditions[at.BY_TEMPERATURE]
        above = plain.polarise_at(circuit, tuning, state, work, soc, temperature)
        running.append(plain.open_circuit_voltage(circuit, soc) + above)
    assert running == pytest.approx(fitted.numpy(), abs=2e-5)
    assert np.abs(running - samples.voltage[rows]).mean() < 0.01


def test_a_mixture_has_the_moments_that_integration_gives(plain):
    mean, covariance = np.array([0.5, 0.9]), np.array([[0.02, 0.008], [0.008, 0.01]])
    first, second = np.meshgrid(np.linspace(-0.5, 1.5, 801), np.linspace(0.2, 1.6, 2801))
    apart = np.stack([first, second], -1) - mean
    density = np.exp(-0.5 * np.einsum("...i,ij,...j", apart, np.linalg.inv(covariance), apart))
    weights = (density * (1 + 0.7 * norm.pdf(second, 1.0, 0.01))).ravel()
    points = np.stack([first.ravel(), second.ravel()])
    plain.condition_partly(mean, covariance, np.zeros(2), 1, 1.0, 0.01, 0.7, False)
    assert mean == pytest.approx(np.average(points, 1, weights), abs=1e-6)
    assert covariance == pytest.approx(np.cov(points, aweights=weights, bias=True), abs=1e-6)


def test_the_curve_keeps_its_slope_beyond_the_trained_soc():
    line = 3.4 + 0.7 * OCV_SOCS
    extended = extend_ocv(np.minimum(line, 3.96), np.array([0.0, 0.8]))
    assert extended[OCV_SOCS < 0.8] == pytest.approx(line[OCV_SOCS < 0.8])
    assert extended[-1] == pytest.approx(4.1, abs=0.01)


def test_soh_is_relative_to_the_fresh_capacity_not_the_rated_one():
    signals, soc = simulate(steady(-1, depth=0.9), soh=1.1 * 0.8)
    worn = Trace("worn", "train", "drive", signals, soc, soh=0.8)
    found = Samples.from_traces([worn], CAPACITY_AH, PERIOD_S, 0)
    assert found.capacity_ah == pytest.approx(1.1 * CAPACITY_AH)
    assert found.terms[1:, 0] == pytest.approx(-1)


@pytest.mark.parametrize("name", ["weights", "ocv_v", "ocv_offsets_v", "lowest"])
def test_a_damaged_gauge_is_refused_before_compiled_code_reads_it(gauges, name):
    damaged = GaugeEstimator(gauges["fusion"].estimator.circuit, gauges["fusion"].estimator.tuning)
    damaged.circuit = damaged.circuit._replace(**{name: getattr(damaged.circuit, name)[:-1]})
    with pytest.raises(CellzooError, match="should be shaped"):
        from_checkpoint(to_checkpoint(damaged))


def test_fine_tuning_starts_at_the_source_and_wakes_no_unread_input(flat_gauge, sample, samples):
    """The source read no temperature; the new data have it."""
    source, module = flat_gauge.estimator, module_like(flat_gauge, sample, samples)
    module.start_at(source)
    conditions = torch.zeros(2, at.CONDITIONS)
    conditions[:, at.BY_TEMPERATURE] = torch.tensor([-1.0, 0.7])
    values = np.zeros(at.INPUTS).clip(module.lowest.numpy(), module.highest.numpy())
    values = np.where(
        source.circuit.lowest == source.circuit.highest, source.circuit.lowest, values
    )
    for weights, biases in source.layers[:-1]:
        sums = weights @ values + biases
        values = 0.5 * (sums + np.hypot(sums, 1) - 1)
    for found in module.hidden_values(conditions).detach().numpy():
        assert found == pytest.approx(values, abs=1e-5)
    assert module.ocv_v().detach().numpy() == pytest.approx(source.circuit.ocv_v, abs=1e-4)


def test_one_short_trace_is_enough_to_train_on(flat):
    first, *others = flat.traces
    short = replace(first, signals=first.signals[:40], soc=first.soc[:40])
    kept = (short, *(trace for trace in others if trace.split != "train"))
    model = train("fusion", replace(flat, traces=kept), {"steps": 5})
    assert np.isfinite(model.estimator.estimate(first.signals)["soc_std"]).all()


@pytest.mark.parametrize(
    ("name", "keys", "design"),
    [
        ("fusion", ["hidden_size", "steps", "filter"], "fusion"),
        ("fusion", ["hidden_size", "jitter"], "fusion-v1"),
        ("fusion", ["offset_c"], "fusion-v1"),
        ("ekf", ["soc_drift"], "ekf"),
        ("ekf", ["bias_c"], "ekf-v1"),
    ],
)
def test_a_released_parameter_chooses_the_design_that_had_it(name, keys, design):
    assert families.get(name).choose_design(keys).name == design


def test_each_half_of_the_traces_covers_all_conditions_or_has_whole_cells():
    conditions = np.array([[0.5, 0], [0.8, 0], [0.51, 0], [0.81, 0], [0.5, 2], [0.52, 2]])
    halves = split_in_two([""] * 6, conditions)
    assert all(halves[a] != halves[b] for a, b in ((0, 2), (1, 3), (4, 5)))
    assert split_in_two(list("aabbcc"), conditions).tolist() == [0, 0, 1, 1, 0, 0]


def test_slow_coefficients_do_not_follow_the_present_load(gauges):
    inputs = np.tile([0.0, 0, 0, 0, 0], (2, 1))
    inputs[:, at.BY_LOAD] = 0.2, 2.5
    *hidden, (weights, _) = gauges["fusion"].estimator.layers
    for matrix, biases in hidden:
        sums = inputs @ matrix.T + biases
        inputs = (sums + np.sqrt(sums**2 + 1) - 1) / 2
    slowest = [at.PAIRS, at.CURRENTS + at.PAIRS, *range(at.FIRST_HYSTERESIS_TERM, at.TERMS)]
    assert np.abs(weights[slowest] @ (inputs[1] - inputs[0])).max() < 0.15


def test_the_interval_is_as_wide_as_the_worst_scenario_needs(sample, monkeypatch):
    def scenario(error):
        return [SimpleNamespace(signals=error, rows=None, reference=np.zeros(10))]

    def estimate_rows(error, rows):
        return {"soc": np.full(10, error), "soc_std": np.full(10, 0.01)}

    monkeypatch.setattr(calibration, "_make_cases", lambda data: [*map(scenario, (0.02, 0.049))])
    estimator = SimpleNamespace(estimate_rows=estimate_rows)
    assert calibration.find_interval_scale(estimator, TrainingData(sample)) == pytest.approx(2.5)


def test_the_unseen_error_is_that_of_the_fit_which_lacked_the_trace(gauges, sample, samples):
    folds = np.zeros(len(samples.soc), int)
    folds[samples.drawn] = samples.folds
    halves = np.concatenate([[folds[rows].max()] * len(folds[rows]) for rows in samples.traces])
    # Here each row's half stands in for its SOC, and the true voltage is 0.
    marked = replace(samples, soc=halves.astype("f"), voltage=0 * samples.voltage)
    module = module_like(gauges["fusion"], sample, samples)
    module.forward = lambda half, *_: (0 * half, None)

    def largest_slow_std(without_fold):
        weights, biases = fit_error_sizes(module, without_fold, marked)
        hidden = module.hidden_values(torch.from_numpy(samples.conditions[::50])).detach().numpy()
        return np.exp(hidden @ weights[0] + biases[0] - Tuning().log_offset).max()

    wrong_on = [lambda half, *_, fold=fold: (0.05 * (half == fold), None) for fold in (0, 1)]
    assert largest_slow_std(wrong_on) > 0.01 > 0.001 > largest_slow_std(wrong_on[::-1])


def test_on_ageing_data_the_users_setting_beats_that_for_ageing_cells():
    aged = open_dataset("sample-aged", None)
    aged = replace(aged, traces=(*aged.select("train")[:4], *aged.select("val")[:2]))
    for given, expected in [({}, 0), ({"knee_error_soc": 0.2}, 0.2)]:
        assert (
            train("fusion", aged, {"steps": 2, **given}).estimator.tuning.knee_error_soc == expected
        )
