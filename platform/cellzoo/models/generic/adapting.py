"""Fit a generic gauge to a few labelled logs of one cell.

The modes' states are fitted first, since they carry over to other temperatures and loads. The curve
and the network's last layer then take up what is left, but are held to what they were wherever the
logs say nothing. What the logs leave open of the modes stays open, for the filter to learn.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.gauge.fitting import Schedule, fit_voltage
from cellzoo.models.gauge.fusion import Perceptron
from cellzoo.models.gauge.layout import Circuit
from cellzoo.models.gauge.samples import Samples
from cellzoo.models.gauge.tuning import Tuning
from cellzoo.models.generic.fitting import VariedCircuit, as_tensor, join_samples

#: Penalties in volts: on the squared states, and on changes to the log-coefficients at random
#: inputs, to the curve and to its slope.
_STATE_SIZE, _COEFFICIENT_CHANGE, _CURVE_CHANGE, _SLOPE_CHANGE = 3e-5, 0.02, 0.5, 2.0
_RANDOM_INPUTS, _CURVE_SCALE_V, _STATE_SCALE = 64, 0.03, 3.0
#: Of a generic gauge's steps, since far less is fitted.
_STEP_SHARE = 0.4
#: The logs tell of the modes as much as this many readings with this error would, for each trace.
_READINGS, _ERROR_V, _MOST_TRACES = 30, 0.01, 8
_SLOPE_ROWS, _STATE_STEP = 2000, 0.01


class _AdaptedCircuit(VariedCircuit):
    def __init__(self, samples: Samples, prior: Circuit) -> None:
        super().__init__(samples, lambda lowest, highest: Perceptron(prior.width, prior.layers))
        self.requires_grad_(False)
        self.lowest, self.highest = as_tensor(prior.lowest), as_tensor(prior.highest)
        layers = GaugeEstimator(prior, Tuning()).layers
        for layer, (weights, biases) in zip(super().linear_layers(), layers, strict=True):
            layer.weight.copy_(as_tensor(weights[: len(layer.weight)]))
            layer.bias.copy_(as_tensor(biases[: len(layer.bias)]))
        self._first_last = self.last.weight.clone(), self.last.bias.clone()
        self.last.requires_grad_(True)
        self._prior = Circuit(*(as_tensor(v) if np.ndim(v) else v for v in prior))  # type: ignore[arg-type]
        self.states = nn.Parameter(torch.zeros(len(prior.modes)))
        self.added_v = nn.Parameter(torch.zeros(len(prior.ocv_v)))

    def parameters(self, recurse: bool = True) -> Iterator[nn.Parameter]:
        return (parameter for parameter in super().parameters(recurse) if parameter.requires_grad)

    def linear_layers(self) -> list[nn.Linear]:
        return [self.last]

    def effects(self) -> Tensor:
        return (self._prior.effects + _STATE_SCALE * self.states @ self._prior.modes)[None]

    def ocv_v(self) -> Tensor:
        return (self._prior.ocv_v + _CURVE_SCALE_V * self.added_v)[None]

    def ocv_offsets_v(self) -> Tensor:
        return torch.as_tensor(self._prior.ocv_offsets_v)

    def penalty(self, logs: Tensor) -> Tensor:
        values = self.hidden(self.draw_inputs(_RANDOM_INPUTS))
        changes = self.last(values) - nn.functional.linear(values, *self._first_last)
        added_v = _CURVE_SCALE_V * self.added_v
        return (
            _STATE_SIZE * (_STATE_SCALE * self.states).square().sum()
            + _COEFFICIENT_CHANGE * changes.square().mean()
            + _CURVE_CHANGE * added_v.square().mean()
            + _SLOPE_CHANGE * added_v.diff().square().mean()
        )


def adapt_circuit(prior: Circuit, own: Samples, schedule: Schedule, seed: int) -> Circuit:
    samples = join_samples([own], seed)
    torch.manual_seed(seed)
    module = _AdaptedCircuit(samples, prior)
    shorter = replace(schedule, steps=max(round(_STEP_SHARE * schedule.steps), 1))
    fit_voltage(module, samples, samples.drawn, shorter)
    with torch.no_grad():
        slopes = _differentiate(module, samples) / _ERROR_V
        readings = _READINGS * min(len(samples.traces), _MOST_TRACES)
        precision = np.eye(len(prior.modes)) + readings * slopes @ slopes.T / slopes.shape[1]
        adapted = GaugeEstimator(
            prior._replace(
                usual_c_rate=own.usual_c_rate,
                ocv_v=np.maximum.accumulate(module.ocv_v()[0].numpy()),
                effects=module.effects()[0].numpy(),
                modes=np.linalg.cholesky(np.linalg.inv(precision)).T @ prior.modes,
            ),
            Tuning(),
        )
        weights, biases = adapted.layers[-1]
        weights[: at.TERMS], biases[: at.TERMS] = module.layers()[0]
    return adapted.circuit


def _differentiate(module: _AdaptedCircuit, samples: Samples) -> np.ndarray:
    """The slope of some rows' voltages in each mode's state."""
    rows = samples.drawn[:: max(len(samples.drawn) // _SLOPE_ROWS, 1)]
    given = [torch.from_numpy(a[rows]) for a in (samples.soc, samples.conditions, samples.terms)]
    fitted, voltage, slopes = module.states.clone(), module(*given)[0], []
    for step in _STATE_STEP * torch.eye(len(fitted)):
        module.states.copy_(fitted + step)
        slopes.append((module(*given)[0] - voltage) / (_STATE_STEP * _STATE_SCALE))
    module.states.copy_(fitted)
    return torch.stack(slopes).double().numpy()
