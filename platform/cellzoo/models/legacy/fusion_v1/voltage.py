"""A model of the cell's voltage, fitted to the training traces, for simulating other loads.

It is an open-circuit voltage plus resistances times means of the current, so it extrapolates as a
circuit does. A small network gives the resistances, which lets them fall under load, as they do in
the cold.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from cellzoo.data.dataset import Trace
from cellzoo.data.signals import Floats
from cellzoo.models.decay import exponential_mean
from cellzoo.models.legacy.fusion_v1.features import CENTRE_DEGC
from cellzoo.models.soap import Soap

_TIME_CONSTANTS_S = (3, 10, 30, 100, 400, 2500)
_LOAD_S = 60
_OCV_KNOTS, _HIDDEN = 26, 32
_STEPS, _BATCH, _LEARNING_RATE = 600, 512, 0.02
_MOST_ROWS = 100_000
#: The loss is quadratic up to this error, and linear beyond it.
_ERROR_V = 0.01
_CONDITIONS, _CURRENTS = 3, 5 + len(_TIME_CONSTANTS_S)


class VoltageModel:
    def __init__(self, traces: Sequence[Trace], capacity_ah: float, period_s: float) -> None:
        self.capacity_ah, self.period_s = capacity_ah, period_s
        stride = 1 + sum(len(trace) for trace in traces if trace.kind == "drive") // _MOST_ROWS
        # Charges are long and mostly rest, and would drown the drives.
        rows = [slice(None, None, stride * (5 if t.kind == "charge" else 1)) for t in traces]
        inputs, voltages = [], []
        for trace, kept in zip(traces, rows, strict=True):
            rate = trace.signals.current / capacity_ah
            inputs.append(self._inputs(rate, trace.soc, trace.signals.temperature)[kept])
            voltages.append(torch.from_numpy(trace.signals.voltage[kept].astype(np.float32)))
        # Trials share the model, so whether one fits it must not change that trial's draws.
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(0)
            self._network = _fitted(torch.cat(inputs), torch.cat(voltages))

    @torch.no_grad()
    def __call__(self, rate: Floats, soc: Floats, temperature: Floats) -> Floats:
        """The voltage of a cell that had rested before these C-rates."""
        return self._network(self._inputs(rate, soc, temperature)).double().numpy()

    @torch.no_grad()
    def ocv(self, soc: Floats) -> Floats:
        return self._network.ocv(torch.from_numpy(soc.astype(np.float32))).double().numpy()

    def mean(self, values: Floats, time_constant_s: float) -> Floats:
        return exponential_mean(values, np.exp(-self.period_s / time_constant_s))

    def _inputs(self, rate: Floats, soc: Floats, temperature: Floats) -> Tensor:
        means = [self.mean(rate, seconds) for seconds in _TIME_CONSTANTS_S]
        warmth = np.nan_to_num(temperature - CENTRE_DEGC) / 20
        conditions = [soc.clip(0, 1), warmth, np.sqrt(self.mean(np.abs(rate), _LOAD_S))]
        # Charge transfer costs less than linearly in the current (Butler and Volmer).
        saturating = [np.arcsinh(3 * values) / 3 for values in (rate, means[1], means[3])]
        currents = [np.maximum(rate, 0), rate, *saturating, *means]
        return torch.from_numpy(np.stack([*conditions, *currents], axis=1, dtype=np.float32))


class _Network(nn.Module):
    def __init__(self, lowest_v: float, highest_v: float) -> None:
        super().__init__()
        # The curve is the sum of its rises, so that it keeps rising where the data never go.
        self.log_rises = nn.Parameter(torch.zeros(_OCV_KNOTS - 1))
        self.shift = nn.Parameter(torch.zeros(1))
        self._top_v, self._rise_v = highest_v, (highest_v - lowest_v) / (_OCV_KNOTS - 1)
        self.resistances = nn.Sequential(
            nn.Linear(_CONDITIONS, _HIDDEN),
            nn.SiLU(),
            nn.Linear(_HIDDEN, _HIDDEN),
            nn.SiLU(),
            last := nn.Linear(_HIDDEN, _CURRENTS),
        )
        last.weight.data *= 0.1

    def ocv(self, soc: Tensor) -> Tensor:
        above = (torch.arange(1, _OCV_KNOTS) - soc[:, None] * (_OCV_KNOTS - 1)).clamp(0, 1)
        return self._top_v + 0.1 * self.shift - above @ (self._rise_v * self.log_rises.exp())

    def forward(self, inputs: Tensor) -> Tensor:
        conditions, currents = inputs.split([_CONDITIONS, _CURRENTS], dim=1)
        centred = conditions * torch.tensor([6.0, 1, 1]) - torch.tensor([3.0, 0, 0])
        drops = (torch.exp(self.resistances(centred) - 4.8) * currents).sum(1)
        # The second term lets the resistance to charging be the lower one.
        return self.ocv(conditions[:, 0]) + drops - 0.01 * currents[:, 0]


def _fitted(inputs: Tensor, voltages: Tensor) -> _Network:
    network = _Network(*np.percentile(voltages.numpy(), [5, 100]).tolist())
    optimizer = Soap(network.parameters(), _LEARNING_RATE, weight_decay=0.01)
    for step in range(_STEPS):
        factor = min(1, 0.1 + step / 20, 2 * (1 - step / _STEPS))
        optimizer.param_groups[0]["lr"] = _LEARNING_RATE * factor
        rows = torch.randint(len(inputs), (_BATCH,))
        optimizer.zero_grad()
        ((network(inputs[rows]) - voltages[rows]) ** 2 + _ERROR_V**2).sqrt().mean().backward()
        optimizer.step()
    return network
