import numpy as np
import pytest
from scipy import stats
from sklearn import metrics as reference_metrics

from cellzoo.evaluation.metrics import Metrics, rmse

RANDOM = np.random.default_rng(0)
REFERENCE = RANDOM.uniform(0.1, 1, 500)
ESTIMATE = REFERENCE + RANDOM.normal(0.005, 0.02, 500)


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("rmse", reference_metrics.root_mean_squared_error),
        ("mae", reference_metrics.mean_absolute_error),
        ("mse", reference_metrics.mean_squared_error),
        ("max_error", reference_metrics.max_error),
        ("r2", reference_metrics.r2_score),
        ("poisson_deviance", reference_metrics.mean_poisson_deviance),
        ("nmse", lambda y, p: 1 - reference_metrics.r2_score(y, p)),
        ("nrmse", lambda y, p: reference_metrics.root_mean_squared_error(y, p) / np.ptp(y)),
        (
            "relative_error",
            lambda y, p: 100 * reference_metrics.mean_absolute_percentage_error(y, p),
        ),
    ],
)
def test_metrics_are_those_of_scikit_learn_in_points(name, function):
    found = getattr(Metrics.of(ESTIMATE, REFERENCE), name)
    assert found == pytest.approx(function(100 * REFERENCE, 100 * ESTIMATE))


def test_the_validation_score_is_the_same_rmse():
    assert rmse(ESTIMATE, REFERENCE) == pytest.approx(Metrics.of(ESTIMATE, REFERENCE).rmse)


def test_quartiles_are_of_estimate_minus_reference():
    expected = stats.mstats.mquantiles(100 * (ESTIMATE - REFERENCE), alphap=1, betap=1)
    assert Metrics.of(ESTIMATE, REFERENCE).quartiles == pytest.approx(tuple(expected))


def test_an_empty_cell_is_floored_at_one_point_in_ratios_only():
    found = Metrics.of(np.array([0.02, 0.0]), np.array([0.0, 0.03]))
    assert found.mae == pytest.approx(2.5)
    assert found.relative_error == pytest.approx(100 * (2 / 1 + 3 / 3) / 2)
    deviance = reference_metrics.mean_poisson_deviance([1, 3], [2, 1])
    assert found.poisson_deviance == pytest.approx(deviance)


@pytest.mark.parametrize("count", [1, 7])
def test_a_constant_reference_has_no_normalised_metrics(count):
    found = Metrics.of(np.full(count, 0.8), np.full(count, 0.7))
    assert (found.nmse, found.nrmse, found.r2) == (None, None, None)
    assert found.rmse == pytest.approx(10)
