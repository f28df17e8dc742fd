"""The circuit in torch, and its fit to measured voltages."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from cellzoo.data.signals import Floats, Rows
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.estimator import GaugeEstimator, Layer
from cellzoo.models.gauge.rounding import Rounding
from cellzoo.models.gauge.samples import Samples
from cellzoo.models.gauge.tuning import Tuning
from cellzoo.models.soap import Soap

#: The knots crowd at both ends, where the curve of any chemistry bends.
OCV_SOCS = (1 - np.cos(np.linspace(0, np.pi, 41))) / 2

_FORM = Tuning()
#: The loss is quadratic up to this error, and linear beyond it.
_ROBUST_V = 0.005
_LOG_RISE_SCALE, _SHIFT_SCALE_V, _OFFSET_SCALE_V = 3.0, 0.1, 0.02
# Penalties, against the mean error in volts. On drives alone, the slow pairs and the hysteresis can
# stand in for OCV, and then any start but the trained one goes wrong.
_OCV_ROUGHNESS, _HYSTERESIS_SIZE, _SLOW_PAIR_SHARE, _VARIATION = 2e-4, 0.02, 0.01, 7e-4
_OFFSET_UNEVENNESS, _OFFSET_SIZE = 0.4, 0.12
# Shares of those: for the size of OCV's log-rises, the second slowest pair, and terms that are no
# resistance. A bend's penalty is quadratic up to about the last number.
_RISE_SHARE, _NEXT_PAIR_SHARE, _OTHER_TERMS_SHARE, _SOFT_BEND = 0.01, 0.3, 0.15, 0.1
#: The first curve runs between these percentiles of the voltage. This share of it is spread evenly
#: over the knots, so that it is steep at both ends.
_FIRST_CURVE_PERCENTILES, _EVEN_SHARE, _LEAST_SPAN_V = (3, 99), 0.15, 0.01
_FIRST_WEIGHT_SCALE = 0.1
#: The learning rate rises from this share over so many steps, and falls over this share of all.
_FIRST_RATE_SHARE, _WARM_UP_STEPS, _FALLING_SHARE = 0.1, 20, 2 / 3
# A slow state outlasts the load that built it. If its coefficient followed the present load, its
# voltage would jump when a hard load ends. So that dependence is penalised, the more the slower the
# state is, at random inputs: the training data seldom go there.
_LOAD_DEPENDENCE, _RANDOM_INPUTS = 0.01, 64
_SLOWNESS = torch.tensor([0, 0, 0.03, 0.3, 1, 1] * 2 + [0] + [1] * at.HYSTERESES)
#: Beyond the trained SOC, OCV runs on at its mean slope over this much of the trained SOC.
_EXTENDED_FROM = 0.2
#: So near the highest trained SOC, the rows are too few to give the slope.
_THIN_TOP = 0.02
#: From this share of the steps on, the weights are rounded to bytes.
_ROUNDED_FROM = 0.85


class Hidden(nn.Module):
    """From the inputs to the values of which each log-coefficient is a weighted sum."""

    width: int

    def layers(self) -> list[nn.Linear]:
        return []

    def roughness(self, last: nn.Linear) -> Tensor | float:
        """A further penalty, in volts."""
        return 0.0


@dataclass(frozen=True)
class Schedule:
    steps: int
    batch_size: int
    learning_rate: float
    weight_decay: float


class CircuitModule(nn.Module):
    """`make_hidden` takes the lowest and the highest inputs."""

    def __init__(self, samples: Samples, make_hidden: Callable[[Tensor, Tensor], Hidden]) -> None:
        super().__init__()
        inputs = torch.from_numpy(samples.conditions[samples.drawn, : at.INPUTS])
        self.lowest, self.highest = inputs.amin(0), inputs.amax(0)
        voltage = samples.voltage[samples.drawn]
        low_v, self._top_v = np.percentile(voltage, _FIRST_CURVE_PERCENTILES).tolist()
        # The curve is the sum of its rises, so that it keeps rising where the data never go.
        shares = (1 - _EVEN_SHARE) * np.diff(OCV_SOCS) + _EVEN_SHARE / (len(OCV_SOCS) - 1)
        self._rises_v = torch.tensor(
            max(self._top_v - low_v, _LEAST_SPAN_V) * shares, dtype=torch.float32
        )
        self._knots = torch.tensor(OCV_SOCS, dtype=torch.float32)
        self.log_rises = nn.Parameter(torch.zeros(len(shares)))
        self.shift = nn.Parameter(torch.zeros(1))
        self.offsets = nn.Parameter(torch.zeros(at.TABLE_TEMPERATURES * at.TABLE_SOCS))
        self.hidden = make_hidden(self.lowest, self.highest)
        self.last = nn.Linear(self.hidden.width, at.TERMS)
        self.last.weight.data *= _FIRST_WEIGHT_SCALE

    def ocv_v(self) -> Tensor:
        rises = self._rises_v * (_LOG_RISE_SCALE * self.log_rises).exp()
        below_top = torch.cat([rises.flip(0).cumsum(0).flip(0), rises.new_zeros(1)])
        return self._top_v + _SHIFT_SCALE_V * self.shift - below_top

    def ocv_offsets_v(self) -> Tensor:
        return _OFFSET_SCALE_V * self.offsets.view(at.TABLE_TEMPERATURES, at.TABLE_SOCS)

    def hidden_values(self, conditions: Tensor) -> Tensor:
        return self.hidden(conditions[:, : at.INPUTS].clamp(self.lowest, self.highest))

    def forward(self, soc: Tensor, conditions: Tensor, terms: Tensor) -> tuple[Tensor, Tensor]:
        """The voltage, and the log-coefficients."""
        logs = self.last(self.hidden_values(conditions))
        coefficients = (logs - _FORM.log_offset).exp().clone()
        coefficients[:, at.CHARGING_TERM] = _FORM.charging_scale * logs[:, at.CHARGING_TERM]
        knots, ocv = self._knots, self.ocv_v()
        k = (torch.searchsorted(knots, soc) - 1).clamp(0, len(knots) - 2)
        share = (soc - knots[k]) / (knots[k + 1] - knots[k])
        offset = table_shares(conditions, self.lowest, self.highest) @ self.ocv_offsets_v().ravel()
        return torch.lerp(ocv[k], ocv[k + 1], share) + offset + (coefficients * terms).sum(1), logs

    def penalty(self, logs: Tensor) -> Tensor:
        log_rises = _LOG_RISE_SCALE * self.log_rises
        bends = (log_rises.diff().square() + _SOFT_BEND**2).sqrt().mean()
        bends = bends + _RISE_SHARE * log_rises.square().mean()
        resistances = logs[:, : at.CHARGING_TERM]
        shares = resistances.softmax(1).view(-1, 2, at.CURRENTS).square().mean((0, 1))
        # All resistances may rise together, as in the cold. That carries what pulses show of the
        # fast pairs over to the slow ones.
        varied = logs - logs.mean(0)
        variation = varied[:, : at.CHARGING_TERM].var(1, correction=0).mean()
        variation = variation + _OTHER_TERMS_SHARE * varied[:, at.CHARGING_TERM :].square().mean()
        hysteresis_v = (logs[:, at.FIRST_HYSTERESIS_TERM :] - _FORM.log_offset).exp().mean()
        offsets = self.ocv_offsets_v()
        unevenness = offsets.diff(1, 1).square().mean() + offsets.diff(1, 0).square().mean()
        return (
            _OCV_ROUGHNESS * bends
            + _OFFSET_UNEVENNESS * unevenness
            + _OFFSET_SIZE * offsets.square().mean()
            + _HYSTERESIS_SIZE * hysteresis_v
            + _SLOW_PAIR_SHARE * (_NEXT_PAIR_SHARE * shares[-2] + shares[-1])
            + _VARIATION * variation
            + _LOAD_DEPENDENCE * self._load_dependence()
            + self.hidden.roughness(self.last)
        )

    def draw_inputs(self, count: int) -> Tensor:
        """Spread evenly over the ranges of the training inputs."""
        inputs = torch.lerp(self.lowest, self.highest, torch.rand(count, at.INPUTS))
        scales = _FORM.condition_scales
        soc = inputs[:, at.BY_SOC] / scales[at.BY_SOC] + 0.5
        inputs[:, at.BY_EMPTINESS] = scales[at.BY_EMPTINESS] * (-soc / _FORM.emptiness_span).exp()
        return inputs

    def _load_dependence(self) -> Tensor:
        inputs = self.draw_inputs(_RANDOM_INPUTS)
        other = inputs.clone()
        other[:, at.BY_LOAD] = inputs[:, at.BY_LOAD].roll(1)
        logs, other_logs = self.last(self.hidden(torch.cat([inputs, other]))).chunk(2)
        return (_SLOWNESS * (logs - other_logs).square()).mean()

    def linear_layers(self) -> list[nn.Linear]:
        return [*self.hidden.layers(), self.last]

    def layers(self) -> list[Layer]:
        linear = self.linear_layers()
        return [(layer.weight.detach().numpy(), layer.bias.detach().numpy()) for layer in linear]

    @torch.no_grad()
    def start_at(self, source: GaugeEstimator) -> None:
        """Take over another gauge's coefficients. OCV is fitted anew, from its shape."""
        circuit, linear = source.circuit, self.linear_layers()
        for layer, (weights, biases) in zip(linear, source.layers, strict=True):
            layer.weight.copy_(torch.tensor(weights[: len(layer.weight)]))
            layer.bias.copy_(torch.tensor(biases[: len(layer.bias)]))
        lowest, highest = (
            torch.tensor(circuit.lowest).float(),
            torch.tensor(circuit.highest).float(),
        )
        # The weights of an input that never varied were not trained, and must not wake now.
        unread = lowest == highest
        linear[0].bias.add_(linear[0].weight[:, unread] @ lowest[unread])
        linear[0].weight[:, unread] = 0
        # What the source knows of other temperatures is kept, unless these data have none.
        widened = ~unread & (self.lowest < self.highest)
        self.lowest[widened] = torch.minimum(self.lowest, lowest)[widened]
        self.highest[widened] = torch.maximum(self.highest, highest)[widened]
        rises = torch.tensor(np.diff(circuit.ocv_v)).float().clamp(min=1e-6)
        self.log_rises.copy_((rises / self._rises_v).log() / _LOG_RISE_SCALE)
        self.shift.fill_((circuit.ocv_v[-1] - self._top_v) / _SHIFT_SCALE_V)


def table_shares(conditions: Tensor, lowest: Tensor, highest: Tensor) -> Tensor:
    """Each knot's share in a bilinear interpolation over temperature and SOC."""
    places = ((conditions[:, : at.INPUTS] - lowest) / (highest - lowest).clamp(min=1e-6)).clamp(
        0, 1
    )
    heat, soc = (
        (1 - (places[:, k, None] * (knots - 1) - torch.arange(knots)).abs()).clamp(min=0)
        for k, knots in ((at.BY_TEMPERATURE, at.TABLE_TEMPERATURES), (at.BY_SOC, at.TABLE_SOCS))
    )
    return (heat[:, :, None] * soc[:, None, :]).flatten(1)


def extend_ocv(ocv_v: Floats, trained_soc: Floats) -> Floats:
    """Where no data lie, the fit carries on its last slope, which may by chance be nearly none.
    Every SOC out there would then explain the voltage at the edge."""
    low, high = float(trained_soc.min()), float(trained_soc.max())
    reach = max(min(_EXTENDED_FROM, high - low), 1e-3)
    ends_v = np.interp([low, low + reach, high - reach, high], OCV_SOCS, ocv_v)
    slopes = np.where(OCV_SOCS[1:] < high, ends_v[1] - ends_v[0], ends_v[3] - ends_v[2]) / reach
    rises = np.diff(ocv_v)
    untrained = (OCV_SOCS[1:] < low) | (OCV_SOCS[:-1] > high - _THIN_TOP)
    rises[untrained] = np.maximum(rises, slopes * np.diff(OCV_SOCS))[untrained]
    extended, middle = np.append(0, np.cumsum(rises)), (low + high) / 2
    return extended + np.interp(middle, OCV_SOCS, ocv_v - extended)


def fit_voltage(module: CircuitModule, samples: Samples, rows: Rows, schedule: Schedule) -> None:
    columns = (samples.soc, samples.conditions, samples.terms, samples.voltage)
    soc, conditions, terms, voltage = (torch.from_numpy(column[rows]) for column in columns)
    optimizer = Soap(module.parameters(), schedule.learning_rate, schedule.weight_decay)
    first_rounded, rounding = int(_ROUNDED_FROM * schedule.steps), None
    for step in range(schedule.steps):
        factor = min(
            1,
            _FIRST_RATE_SHARE + step / _WARM_UP_STEPS,
            (1 - step / schedule.steps) / _FALLING_SHARE,
        )
        optimizer.param_groups[0]["lr"] = schedule.learning_rate * factor
        batch = torch.randint(len(rows), (schedule.batch_size,))
        fitted, logs = module(soc[batch], conditions[batch], terms[batch])
        loss = ((fitted - voltage[batch]).square() + _ROBUST_V**2).sqrt().mean()
        if not torch.isfinite(loss):
            raise FloatingPointError("training diverged: the loss is not finite")
        optimizer.zero_grad()
        (loss + module.penalty(logs)).backward()
        optimizer.step()
        if step >= first_rounded:
            rounding = rounding or Rounding([layer.weight for layer in module.linear_layers()])
            rounding.fix((step + 1 - first_rounded) / (schedule.steps - first_rounded))
