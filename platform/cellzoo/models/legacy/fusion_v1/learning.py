"""The observer and the filter in torch, so that they can be trained together."""

import math
from collections.abc import Sequence
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import torch
from torch import Tensor, nn

from cellzoo.models.legacy.fusion_v1.estimator import LOG_PRECISION_RANGE, Layer
from cellzoo.models.legacy.fusion_v1.kalman import (
    START_SOC,
    START_VARIANCE,
    FilterSettings,
    bias_posterior,
)

# Where the three outputs start, and how far a unit of the last layer moves them.
_OUTPUT_CENTRE = (0.5, 0.0, 10.0)
_OUTPUT_SCALE = (0.2, 0.2, 3.0)
# Directions in which the features vary less than this are not stretched any further.
_WHITENING_FLOOR = 0.1

_FIRST_SETTINGS = {
    "drift_per_hour": 1e-6,
    "drift_per_capacity": 2e-5,
    "sound_variance": 4e-6,
    "faulty_variance": 3e-3,
    "fault_odds": 1.5,
    "fault_gain": 2.0,
    "filter_spread": 1.0,
    "bias_spread": 1.0,
    "least_spread": 4e-6,
}
_SPREADS = ("filter_spread", "bias_spread", "least_spread")


class Observer(nn.Module):
    """Features to a reading, its sensitivity to bias, and the logarithm of its precision.

    Means over neighbouring time scales are nearly the same, and what matters is their differences,
    so the features are whitened. The stored layers have that folded in.
    """

    whitening: Tensor
    centre: Tensor
    output_scale: Tensor
    output_centre: Tensor

    def __init__(self, examples: np.ndarray, hidden_size: int, layers: int) -> None:
        super().__init__()
        variances, axes = np.linalg.eigh(np.cov(examples.T))
        whitening = axes / np.sqrt(variances + _WHITENING_FLOOR**2) @ axes.T
        for name, values in {
            "whitening": whitening,
            "centre": examples.mean(axis=0, dtype=float),
            "output_scale": _OUTPUT_SCALE,
            "output_centre": _OUTPUT_CENTRE,
        }.items():
            self.register_buffer(name, torch.tensor(values, dtype=torch.float32))
        sizes = [examples.shape[1], *[hidden_size] * layers, len(_OUTPUT_SCALE)]
        self.weights = nn.ParameterList(torch.randn(b, a) / a**0.5 for a, b in pairwise(sizes))
        self.biases = nn.ParameterList(torch.zeros(size) for size in sizes[1:])
        self.weights[-1].data *= 0.1

    def whitened(self, features: Tensor) -> Tensor:
        return (features - self.centre) @ self.whitening

    def forward(self, values: Tensor, jitter: float) -> Tensor:
        """`jitter` scales each hidden unit at random, alike through an episode. Like the errors on
        unseen drives it does not average out, so the filter cannot come to trust what is memorised.
        """
        *hidden, last = zip(self.weights, self.biases, strict=True)
        for layer in hidden:
            values = nn.functional.silu(nn.functional.linear(values, *layer))
            values = values * values.new_empty(len(values), 1, values.shape[2]).normal_(1, jitter)
        outputs = nn.functional.linear(values, *last) * self.output_scale + self.output_centre
        # A reading is clipped as in service, but keeps the gradient by which it can come back.
        outputs.data[..., 0].clamp_(0, 1)
        return outputs

    @torch.no_grad()
    def folded(self) -> list[Layer]:
        weights, biases = [w.clone() for w in self.weights], [b.clone() for b in self.biases]
        weights[0] = weights[0] @ self.whitening
        biases[0] -= weights[0] @ self.centre
        weights[-1] *= self.output_scale[:, None]
        biases[-1] = biases[-1] * self.output_scale + self.output_centre
        return [(w.cpu().numpy(), b.cpu().numpy()) for w, b in zip(weights, biases, strict=True)]

    @torch.no_grad()
    def unfold(self, layers: Sequence[Layer]) -> None:
        """Take over the function of `folded` layers, which may have had another whitening."""
        weights, biases = (
            [torch.tensor(a) for a in arrays] for arrays in zip(*layers, strict=True)
        )
        biases[0] += weights[0] @ self.centre
        weights[0] = torch.linalg.solve(self.whitening, weights[0], left=False)
        weights[-1] /= self.output_scale[:, None]
        biases[-1] = (biases[-1] - self.output_centre) / self.output_scale
        for own, given in zip([*self.weights, *self.biases], [*weights, *biases], strict=True):
            own.copy_(given)


class LearnedFilter(nn.Module):
    """`kalman.Belief` over whole episodes at once, with settings that can be learned.

    The Cholesky factor of the readings' covariance holds the Kalman filter's innovations, so one
    factorisation replaces a loop whose every step would cost more than that.
    """

    def __init__(self, bias_memory_h: float) -> None:
        super().__init__()
        self.bias_memory_h = bias_memory_h
        self.logarithms = nn.Parameter(torch.tensor([*_FIRST_SETTINGS.values()]).log())

    def forward(
        self, outputs: Tensor, hours: Tensor, charge: Tensor, moved: Tensor, spans: Tensor
    ) -> tuple[Tensor, Tensor]:
        """SOC and its variance. The variance passes gradients to its own three settings only."""
        values = dict(zip(_FIRST_SETTINGS, self.logarithms.double().exp(), strict=True))
        settings = SimpleNamespace(**values)
        settings.fault_odds = settings.fault_odds.log()
        reading, sensitivity, log_precision = outputs.double().unbind(-1)
        noise = 1 / (log_precision.clamp(*LOG_PRECISION_RANGE).exp() * spans + 1e-3)
        walked = START_VARIANCE + settings.drift_per_hour * hours
        walked = walked + settings.drift_per_capacity * moved
        # The factorisation reads the lower triangle, where the earlier reading is the column.
        covariance = walked[:, None, :].expand(-1, hours.shape[1], -1).tril(-1)
        covariance = covariance + covariance.mT + torch.diag_embed(walked + noise)
        factor = torch.linalg.cholesky(covariance)
        observed = torch.stack([reading - charge - START_SOC, sensitivity - hours], dim=-1)
        innovation, innovation_per_bias = torch.linalg.solve_triangular(
            factor, observed, upper=False
        ).unbind(-1)
        unexplained = noise / factor.diagonal(dim1=1, dim2=2)
        exposure = sensitivity - unexplained * innovation_per_bias
        freshness = torch.exp(hours / self.bias_memory_h)
        information = (innovation_per_bias * innovation_per_bias * freshness).cumsum(1) / freshness
        evidence = (innovation_per_bias * innovation * freshness).cumsum(1) / freshness
        belief = (noise - unexplained**2, exposure, information, evidence)
        bias, _ = bias_posterior(settings, *belief, torch)
        for name, value in vars(settings).items():
            if name not in _SPREADS:
                setattr(settings, name, value.detach())
        variance, exposed, information, evidence = (part.detach() for part in belief)
        _, soc_variance = bias_posterior(settings, variance, exposed, information, evidence, torch)
        return reading - unexplained * innovation - bias * exposure, soc_variance

    def settings(self, interval_scale: float) -> FilterSettings:
        values = dict(zip(_FIRST_SETTINGS, self.logarithms.exp().tolist(), strict=True))
        values["fault_odds"] = math.log(values["fault_odds"])
        values.update({name: values[name] * interval_scale**2 for name in _SPREADS})
        return FilterSettings(**values, bias_memory_h=self.bias_memory_h)

    @torch.no_grad()
    def start_at(self, settings: FilterSettings) -> None:
        values = settings.model_dump() | {"fault_odds": math.exp(settings.fault_odds)}
        self.logarithms.copy_(torch.tensor([values[name] for name in _FIRST_SETTINGS]).log())
