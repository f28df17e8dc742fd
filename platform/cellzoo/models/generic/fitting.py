"""One circuit for many types of cell, fitted together with each type's traits.

What one type shows of the cold, or of an empty cell, thus fills in for those that lack it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from cellzoo.data.signals import Floats
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.fitting import OCV_SOCS, CircuitModule, Hidden, table_shares
from cellzoo.models.gauge.samples import Samples
from cellzoo.models.gauge.tuning import Tuning
from cellzoo.models.generic.datasheet import Datasheet
from cellzoo.models.generic.prior import DIRECTIONS, shift_to_limits

#: A cell may hold more than it is rated at, or be charged to a higher voltage.
CURVE_SOCS = np.concatenate([[-0.08, -0.04, -0.02], OCV_SOCS, [1.02, 1.05, 1.1, 1.2]])
#: Where the fit starts: the sloping curve, and LFP's.
_FIRST_CURVES = (
    ((-0.08, 0, 0.05, 0.15, 0.5, 0.8, 1, 1.2), (2.4, 3.0, 3.3, 3.47, 3.73, 4.0, 4.18, 4.46)),
    ((-0.08, 0, 0.03, 0.1, 0.3, 0.97, 1, 1.2), (2.0, 2.7, 3.05, 3.2, 3.27, 3.34, 3.5, 4.3)),
)
_FULL = int(np.searchsorted(CURVE_SOCS, 1.0 - 1e-9))
_LOG_RISE_SCALE, _SHIFT_SCALE_V, _TRAIT_SCALE = 3.0, 0.1, 3.0
#: The penalty on a type's squared traits, in volts.
_TRAIT_SIZE = 4e-5
#: The rows that are drawn of each type, and how many more for each 20 °C that it spans.
_ROWS, _ROWS_PER_SPAN = 10_000, 10_000
_FORM, _KNOTS = Tuning(), torch.tensor(CURVE_SOCS, dtype=torch.float32)


def join_samples(types: Sequence[Samples], seed: int) -> Samples:
    """All types' rows, with the type's number as a last condition."""
    random, drawn, traces, first = np.random.default_rng(seed), [], [], 0
    for own in types:
        span = np.ptp(np.percentile(own.conditions[own.drawn, at.BY_TEMPERATURE], [2, 98]))
        count = int(_ROWS + _ROWS_PER_SPAN * span)
        drawn.append(first + np.sort(random.choice(own.drawn, count)))
        traces += [slice(first + rows.start, first + rows.stop) for rows in own.traces]
        first += len(own.soc)
    numbers = np.repeat(np.arange(len(types), dtype="f4"), [len(own.soc) for own in types])
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(own, name) for own in types])
        for name in ("soc", "voltage", "conditions", "terms")
    }
    columns["conditions"] = np.column_stack([columns["conditions"], numbers])
    columns["conditions"][:, at.BY_WEAR] = 0
    rows = np.concatenate(drawn)
    return replace(
        types[0],
        period_s=min(own.period_s for own in types),
        traces=traces,
        drawn=rows,
        folds=np.arange(len(rows)) % 2,
        usual_c_rate=float(np.median([own.usual_c_rate for own in types])),
        **columns,
    )


class VariedCircuit(CircuitModule):
    """It computes what the gauge does with its effects. A row's last condition is its type."""

    #: For each type, its row of `ocv_v`.
    curve_of = torch.zeros(1, dtype=torch.long)

    def effects(self) -> Tensor:
        """A row for each type."""
        raise NotImplementedError

    def forward(self, soc: Tensor, conditions: Tensor, terms: Tensor) -> tuple[Tensor, Tensor]:
        types = conditions[:, -1].long()
        effects = self.effects()[types]
        shares = (1 - (soc[:, None] * (at.SHIFTS - 1) - torch.arange(at.SHIFTS)).abs()).clamp(min=0)
        soc = soc + (shares * effects[:, : at.SHIFTS]).sum(1)
        held, scales = soc.clamp(0, 1), _FORM.condition_scales
        by_soc = scales[at.BY_SOC] * (held - 0.5)
        by_emptiness = scales[at.BY_EMPTINESS] * (-held / _FORM.emptiness_span).exp()
        others = conditions[:, at.BY_TEMPERATURE : at.INPUTS]
        inputs = torch.column_stack([by_soc, by_emptiness, others]).clamp(self.lowest, self.highest)

        logs = self.last(self.hidden(inputs))
        coefficients = (logs - _FORM.log_offset).exp().clone()
        coefficients[:, at.CHARGING_TERM] = _FORM.charging_scale * logs[:, at.CHARGING_TERM]
        features = nn.functional.pad(inputs[:, : at.VARIED_CONDITIONS], (0, 1), value=1.0)
        by_feature = effects[:, at.FIRST_SCALE :].view(-1, at.FEATURES, at.TERMS)
        coefficients = coefficients * (features[:, :, None] * by_feature).sum(1).exp()

        knots, curves, curve = _KNOTS, self.ocv_v(), self.curve_of[types]
        k = (torch.searchsorted(knots, soc.detach()) - 1).clamp(0, len(knots) - 2)
        share = (soc - knots[k]) / (knots[k + 1] - knots[k])
        ocv = torch.lerp(curves[curve, k], curves[curve, k + 1], share) + effects[:, at.ADDED_V]
        offset = table_shares(inputs.detach(), self.lowest, self.highest)
        return ocv + offset @ self.ocv_offsets_v().ravel() + (coefficients * terms).sum(1), logs


class SharedCircuit(VariedCircuit):
    """Its parameters include each type's traits."""

    def __init__(
        self,
        samples: Samples,
        make_hidden: Callable[[Tensor, Tensor], Hidden],
        sheets: Sequence[Datasheet],
    ) -> None:
        super().__init__(samples, make_hidden)
        first = np.array([np.interp(CURVE_SOCS, *points) for points in _FIRST_CURVES])
        self._first_v = as_tensor(first)
        self._directions = as_tensor(DIRECTIONS)
        self._of_limits = as_tensor(np.array([shift_to_limits(sheet) for sheet in sheets]))
        self.curve_of = torch.tensor([int(sheet.is_flat) for sheet in sheets])
        self.log_rises = nn.Parameter(torch.zeros(len(first), len(CURVE_SOCS) - 1))
        self.shift = nn.Parameter(torch.zeros(len(first)))
        self.scaled_traits = nn.Parameter(torch.zeros(len(sheets) * len(DIRECTIONS)))

    def traits(self) -> Tensor:
        return _TRAIT_SCALE * self.scaled_traits.view(-1, len(DIRECTIONS))

    def ocv_v(self) -> Tensor:
        """The sloping curve, and LFP's."""
        rises = self._first_v.diff() * (_LOG_RISE_SCALE * self.log_rises).exp()
        curves = nn.functional.pad(rises.cumsum(1), (1, 0))
        full_v = self._first_v[:, _FULL] + _SHIFT_SCALE_V * self.shift
        return curves + (full_v - curves[:, _FULL])[:, None]

    def effects(self) -> Tensor:
        return self.traits() @ self._directions + self._of_limits

    def penalty(self, logs: Tensor) -> Tensor:
        return super().penalty(logs) + _TRAIT_SIZE * self.traits().square().sum(1).mean()


def as_tensor(values: Floats) -> Tensor:
    return torch.tensor(values, dtype=torch.float32)
