"""What the gauge reports: the filter's belief, weighed under narrower hypotheses."""

import numpy as np

from cellzoo.export.gauge import compute_log_priors
from cellzoo.export.onnx.gauge.gaussian import Belief, State, condition, condition_partly
from cellzoo.export.onnx.graph import Value
from cellzoo.models.gauge import hypotheses as named
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.gauge.tuning import Tuning


def settle_start(tuning: Tuning, state: State, belief: Belief) -> Belief:
    if not tuning.tests_hypotheses:
        return belief
    rested, full = tuning.rested_c_rate, tuning.full_soc_std
    belief = condition_partly(belief, at.START_LOAD, 0.0, rested, state.rest_odds, is_bound=False)
    return condition_partly(belief, at.START_SOC, 1.0, full, state.full_odds, is_bound=True)


def conclude(estimator: GaugeEstimator, state: State) -> None:
    tuning, graph, tested = estimator.tuning, state.mean.graph, range(at.TESTED_STATES)
    belief = state.mean.take(tested), state.covariance[: at.TESTED_STATES].take(tested)
    beliefs, likelihoods = _narrow(tuning, settle_start(tuning, state, belief))
    count = len(beliefs)
    means = graph.join(*(mean.reshape(1, -1) for mean, _ in beliefs))
    variances = graph.join(*(covariance[at.SOC].take([at.SOC]) for _, covariance in beliefs))
    wear = tuning.wear_rate * (state.throughput - named.FIRST_CYCLE).at_least(0)
    logs = graph.join(*(likelihood.reshape(1) for likelihood in likelihoods))
    logs += compute_log_priors(estimator)[:count] - wear * (1.0 * (np.arange(count) > named.SOUND))
    weights = (logs - graph("ReduceMax", logs)).exp()
    weights /= weights.sum()
    mean = (weights.reshape(-1, 1) * means).sum()
    state.soc, state.bias, state.gain = mean[at.SOC], mean[at.BIAS], mean[at.GAIN]
    variance = (weights * (means.take(at.SOC).square() + variances)).sum() - state.soc.square()
    variance = tuning.interval_scale**2 * variance.at_least(0)
    state.soc_std = (variance + tuning.least_soc_std**2).sqrt()


def _narrow(tuning: Tuning, widest: Belief) -> tuple[list[Belief], list[Value]]:
    beliefs, likelihoods = [widest], [widest[0].graph.value(0)]
    for h in range(1, at.HYPOTHESES if tuning.tests_hypotheses else 1):
        parent, claim = named.PARENTS[h], (at.GAIN, 1.0, tuning.exact_capacity_std)
        if h == named.SOUND:
            claim = at.BIAS, 0.0, tuning.sound_bias_c_rate
        elif parent in (named.ANYTHING, named.SOUND):
            claim = at.GAIN, 1.0, tuning.near_capacity_std
        belief, likelihood = condition(beliefs[parent], *claim)
        beliefs.append(belief)
        likelihoods.append(likelihoods[parent] + likelihood)
    return beliefs, likelihoods
