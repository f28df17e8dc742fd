"""The family that trains a gauge for any cell, or adapts one to a single cell."""

import math
from typing import Any, ClassVar

import numpy as np
import torch

from cellzoo.data.dataset import Dataset
from cellzoo.data.pool import with_voltage_range
from cellzoo.data.resample import long_gap_s
from cellzoo.errors import CellzooError
from cellzoo.models.estimator import Estimator, to_checkpoint
from cellzoo.models.family import Family, TrainingData, register_family
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.errors import find_prototypes, fit_error_sizes
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.gauge.family import around
from cellzoo.models.gauge.fitting import Schedule, fit_voltage
from cellzoo.models.gauge.fusion import Fusion, Perceptron
from cellzoo.models.gauge.layout import Circuit
from cellzoo.models.gauge.samples import Samples
from cellzoo.models.gauge.tuning import Tuning
from cellzoo.models.generic.adapting import adapt_circuit
from cellzoo.models.generic.datasheet import Datasheet
from cellzoo.models.generic.estimator import GenericEstimator
from cellzoo.models.generic.fitting import CURVE_SOCS, SharedCircuit, join_samples
from cellzoo.models.generic.prior import DIRECTIONS

#: These were fitted with each of four types left out in turn; docs/generic.md says which.
TUNING = Tuning(
    # What the modes cannot express is an error, most of it along SOC.
    slow_error=0.6,
    slow_error_soc=0.016,
    slow_error_capacities=0.3,
    fast_error=9.0,
    least_error_v=0.009,
    overpotential_error=0.08,
    start_overpotential_error=0.45,
    recheck_threshold=8.0,
    # Less capacity looks like another curve, so the capacity would wander if it were as free.
    capacity_std=0.1,
    capacity_drift=0.004,
    wear_rate=0.03,
    interval_scale=1.0,
)
WIDTHS = {"other_chemistry": 0.25, "spread": 0.9, "least_spread": 0.5, "curve_spread": 0.4}
_SEARCHED = around(TUNING, slow_error=2, fast_error=2, overpotential_error=2, full_odds=2)
#: The circuit is that of a fresh cell.
_FRESH_SOH = 0.97
#: Pulse and slow tests say nothing of the load before a start, so that of a usual drive is taken.
_USUAL_C_RATE = -0.5


@register_family("generic")
class Generic(Family):
    """A gauge for any cell, from several datasets; it needs a datasheet, and learns as it runs.

    With one dataset, it leaves a gauge of that cell. That is meant for `--from generic`.
    """

    space: ClassVar = {
        "hidden_size": 32,
        "layers": 2,
        "steps": 1500,
        "batch_size": 768,
        "learning_rate": 0.02,
        "weight_decay": 0.01,
        **_SEARCHED,
        **WIDTHS,
        "interval_scale": TUNING.interval_scale,
    }
    first_trial: ClassVar = {name: getattr(TUNING, name) for name in _SEARCHED}
    limits: ClassVar = {
        **Fusion.limits,
        "steps": (1, math.inf),
        **dict.fromkeys(WIDTHS, (1e-3, 10)),
    }
    objective = ("nominal", "join", "offset")
    shape = ("hidden_size", "layers")
    source: GenericEstimator | None = None

    @classmethod
    def check_data(cls, dataset: Dataset) -> None:
        for member in dataset.members or [dataset]:
            Datasheet.of(with_voltage_range(member.cell, member.select("train")))

    def warm_start(self, source: Estimator) -> None:
        if self.data.members or not isinstance(source, GenericEstimator):
            raise CellzooError(
                "only a generic gauge itself can be adapted, and to one dataset.",
                "Search all of that cell's logs as one dataset, with --from generic.",
            )
        self.source = source

    def training_step(self, item: Any, index: int) -> None:
        params, data, source = self.params, self.data, self.source
        names = ("steps", "batch_size", "learning_rate", "weight_decay")
        schedule = Schedule(*(params[name] for name in names))
        key = self.name, schedule, self.seed, *(params[name] for name in self.shape)
        if source:
            prior = source.for_cell(with_voltage_range(data.cell, data.traces)).circuit
            self._adapted = data.cached(
                (*key, to_checkpoint(source)),
                lambda: adapt_circuit(prior, self._draw_samples(data), schedule, self.seed),
            )
        else:
            self._fitted = data.cached(key, lambda: self._fit(schedule))

    def estimator(self) -> Estimator:
        params, data = self.params, self.data
        tuning = TUNING._replace(**{k: v for k, v in params.items() if k in Tuning._fields})
        sizes: dict[str, Any] = {
            "capacity_ah": data.cell.capacity_ah,
            "sleep_s": long_gap_s(data.period_s),
        }
        if self.source:
            return GaugeEstimator(self._adapted._replace(**sizes), tuning)
        circuit, curves_v, sheets, traits = self._fitted
        shared = GaugeEstimator(circuit._replace(**sizes), tuning)
        widths = {name: params[name] for name in WIDTHS}
        generic = GenericEstimator(shared, curves_v, sheets, traits, widths)
        if data.members:
            return generic
        return generic.for_cell(with_voltage_range(data.cell, data.traces))

    def _draw_samples(self, data: TrainingData) -> Samples:
        fresh = [trace for trace in data.traces if (trace.soh or 1) >= _FRESH_SOH] or data.traces
        return Samples.from_traces(fresh, data.cell.capacity_ah, data.period_s, self.seed)

    def _fit(self, schedule: Schedule) -> tuple[Circuit, np.ndarray, list[Datasheet], np.ndarray]:
        types, shape = self.data.members or [self.data], [self.params[key] for key in self.shape]
        sheets = [Datasheet.of(with_voltage_range(own.cell, own.traces)) for own in types]
        samples = join_samples([self._draw_samples(own) for own in types], self.seed)
        torch.manual_seed(self.seed)
        module = SharedCircuit(samples, lambda lowest, highest: Perceptron(*shape), sheets)
        fit_voltage(module, samples, samples.drawn, schedule)
        layers = [*module.layers(), fit_error_sizes(module, (), samples)]
        curves_v, traits = (t.detach().double().numpy() for t in (module.ocv_v(), module.traits()))
        prototypes, familiar_distance = find_prototypes(samples, self.seed)
        circuit = Circuit(
            capacity_ah=1.0,
            period_s=samples.period_s,
            sleep_s=long_gap_s(samples.period_s),
            usual_c_rate=_USUAL_C_RATE,
            usual_swing_c_rate=samples.usual_swing_c_rate,
            ocv_socs=CURVE_SOCS,
            ocv_v=curves_v[0],
            ocv_offsets_v=module.ocv_offsets_v().detach().numpy(),
            lowest=module.lowest.numpy(),
            highest=module.highest.numpy(),
            layers=len(layers) - 2,
            width=module.hidden.width,
            weights=np.concatenate([np.column_stack(layer).ravel() for layer in layers]),
            prototypes=prototypes,
            familiar_distance=familiar_distance,
            effects=np.zeros(at.EFFECTS),
            modes=DIRECTIONS,
        )
        return circuit, curves_v, sheets, traits
