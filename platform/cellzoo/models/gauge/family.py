"""The base of the families that leave a gauge."""

import math
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from cellzoo.data.resample import long_gap_s
from cellzoo.data.scenarios import SCENARIOS
from cellzoo.errors import CellzooError
from cellzoo.models.estimator import Estimator, to_checkpoint
from cellzoo.models.family import Family
from cellzoo.models.gauge.calibration import find_interval_scale
from cellzoo.models.gauge.errors import find_prototypes, fit_error_sizes
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.gauge.fitting import (
    OCV_SOCS,
    CircuitModule,
    Hidden,
    Schedule,
    extend_ocv,
    fit_voltage,
)
from cellzoo.models.gauge.layout import Circuit
from cellzoo.models.gauge.packs import put_in_series
from cellzoo.models.gauge.samples import Samples, count_cells, has_temperature
from cellzoo.models.gauge.tuning import Tuning
from cellzoo.models.space import LogUniform, Space, is_number

FIT_SPACE: Space = {
    "steps": 3000,
    "epochs": 1,
    "batch_size": 512,
    "learning_rate": 0.02,
    "weight_decay": 0.01,
}
#: The fits that each lack half of the traces get this share of the steps.
_FOLD_SHARE = 0.25
#: A circuit that is fitted to several ageing cells is their mean, and each differs from it. But
#: their SOC is relative to each cycle's own capacity, so all run empty at 0.
_FOR_AGEING_CELLS: dict[str, Any] = {"resistance_std": 0.12, "knee_error_soc": 0.0}
#: A parameter with this value takes the default that suits the dataset.
BY_THE_DATA = "auto"


def around(tuning: Tuning, **factors: float) -> Space:
    """Ranges that reach so many times above and below these settings."""
    values = tuning._asdict()
    return {
        name: LogUniform(*(float(f"{values[name] * f:.2g}") for f in (1 / factor, factor)))
        for name, factor in factors.items()
    }


class GaugeFamily(Family):
    """A subclass gives the hidden part of the circuit, and its filter's settings.

    Parameters that are named as in `Tuning` set the filter. Trials that differ only in those share
    one fit of the circuit, so they cost little more than their validation. With several epochs,
    each fits anew, with its share of the steps.
    """

    tuning: ClassVar[Tuning] = Tuning()
    limits: ClassVar = {
        **dict.fromkeys(Tuning._fields, (1e-9, 1e6)),
        **dict.fromkeys(("steps", "weight_decay"), (0, math.inf)),
        **dict.fromkeys(("novelty_error", "knee_error_soc"), (0, 1e6)),
        "batch_size": (2, math.inf),
        "learning_rate": (1e-12, math.inf),
        "reading_every_s": (0.01, 3600),
    }
    objective = tuple(SCENARIOS)
    #: The gauge that is being fine-tuned.
    source: GaugeEstimator | None = None

    def make_hidden(self, lowest: Tensor, highest: Tensor) -> Hidden:
        raise NotImplementedError

    def training_step(self, item: Any, index: int) -> None:
        params = self.params
        # 0 once stood for a length that suits the data.
        steps = (params["steps"] or FIT_SPACE["steps"]) * (self.current_epoch + 1) / self.epochs
        rate = params["learning_rate"] * (params["fine_tuning_factor"] if self.source else 1)
        schedule = Schedule(math.ceil(steps), params["batch_size"], rate, params["weight_decay"])
        origin = self.source and to_checkpoint(self.source)
        key = (self.name, schedule, self.seed, origin, *(params[name] for name in self.shape))
        self._circuit, self._series = self.data.cached(key, lambda: self._fit_circuit(schedule))

    def estimator(self) -> Estimator:
        given = {name: value for name, value in self.params.items() if name in Tuning._fields}
        given = {name: value for name, value in given.items() if value != BY_THE_DATA}
        if wrong := [name for name, value in given.items() if not is_number(value)]:
            raise CellzooError(
                f"{wrong[0]} cannot be {given[wrong[0]]!r}.", f"Give a number, or {BY_THE_DATA}."
            )
        given["knows_temperature"] = has_temperature(self.data.traces)
        is_ageing = any(trace.soh for trace in self.data.traces)
        tuning = self.tuning._replace(**_FOR_AGEING_CELLS) if is_ageing else self.tuning
        tuning = tuning._replace(**{**given, "interval_scale": tuning.interval_scale})
        gauge = put_in_series(GaugeEstimator(self._circuit, tuning), self._series)
        scale = find_interval_scale(gauge, self.data)
        scale *= tuning.interval_scale * self.params["interval_scale"]
        return GaugeEstimator(gauge.circuit, gauge.tuning._replace(interval_scale=scale))

    def _fit_circuit(self, schedule: Schedule) -> tuple[Circuit, int]:
        """One cell's circuit, and how many are in series."""
        data = self.data
        samples = Samples.from_traces(data.traces, data.cell.capacity_ah, data.period_s, self.seed)

        def fit(rows: np.ndarray, schedule: Schedule) -> CircuitModule:
            module = CircuitModule(samples, self.make_hidden)
            if self.source:
                module.start_at(
                    put_in_series(self.source, 1 / count_cells(self.source.circuit.ocv_v))
                )
            fit_voltage(module, samples, rows, schedule)
            return module

        torch.manual_seed(self.seed)
        module = fit(samples.drawn, schedule)
        short = replace(schedule, steps=math.ceil(_FOLD_SHARE * schedule.steps))
        without_fold = [fit(samples.drawn[samples.folds != fold], short) for fold in (0, 1)]
        *hidden, last = (np.column_stack(layer) for layer in module.layers())
        error_sizes = np.column_stack(fit_error_sizes(module, without_fold, samples))
        prototypes, familiar_distance = find_prototypes(samples, self.seed)
        circuit = Circuit(
            capacity_ah=samples.capacity_ah,
            period_s=data.period_s,
            sleep_s=long_gap_s(data.period_s),
            usual_c_rate=samples.usual_c_rate,
            usual_swing_c_rate=samples.usual_swing_c_rate,
            ocv_socs=OCV_SOCS,
            ocv_v=extend_ocv(module.ocv_v().detach().numpy(), samples.soc),
            ocv_offsets_v=module.ocv_offsets_v().detach().numpy(),
            lowest=module.lowest.numpy(),
            highest=module.highest.numpy(),
            layers=len(hidden),
            width=module.hidden.width,
            weights=np.concatenate([matrix.ravel() for matrix in (*hidden, last, error_sizes)]),
            prototypes=prototypes,
            familiar_distance=familiar_distance,
        )
        return circuit, samples.series
