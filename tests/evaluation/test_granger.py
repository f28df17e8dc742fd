import numpy as np
import pytest
from statsmodels.api import OLS, add_constant
from statsmodels.tsa.stattools import grangercausalitytests
from statsmodels.tsa.tsatools import lagmat

from cellzoo.errors import CellzooError
from cellzoo.evaluation.granger import granger_test


def driven_pair(seed, length=300):
    cause, noise = np.random.default_rng(seed).normal(size=(2, length))
    return cause, 5 + 0.3 * np.roll(cause, 1) + noise


@pytest.mark.parametrize("lags", [1, 2, 5])
@pytest.mark.parametrize("order", [1, -1])
def test_one_pair_is_as_in_statsmodels(lags, order):
    cause, effect = driven_pair(0)[::order]
    tests = grangercausalitytests(np.column_stack([effect, cause]), [lags])[lags][0]
    statistic, p_value, denominator, numerator = tests["ssr_ftest"]
    found = granger_test([cause], [effect], lags)
    assert (found.f_statistic, found.p_value) == pytest.approx((statistic, p_value))
    assert found.degrees_of_freedom == (numerator, denominator)
    assert (found.p_value < 0.01) == (order == 1)


def test_no_lag_reaches_from_one_trace_into_the_next():
    causes, effects = zip(driven_pair(1), driven_pair(2, 120), driven_pair(3, 2), strict=True)
    own, other = (
        np.vstack([lagmat(s, 3, "both") for s in pairs[:2]]) for pairs in (effects, causes)
    )
    present = np.concatenate([effect[3:] for effect in effects])
    alone = OLS(present, add_constant(own)).fit()
    together = OLS(present, add_constant(np.hstack([own, other]))).fit()
    found = granger_test(causes, effects, 3)
    assert found.f_statistic == pytest.approx(together.compare_f_test(alone)[0])


def test_there_is_no_statistic_without_something_to_explain_or_explain_it():
    noise, line = driven_pair(0)[0], np.linspace(1, 0, 300)
    assert granger_test([noise], [line], 2).f_statistic is None
    assert granger_test([np.ones(300)], [noise], 2).p_value is None


@pytest.mark.parametrize(("lags", "cause"), [(0, "cannot be 0"), (100, "too few samples")])
def test_unusable_lags_are_refused(lags, cause):
    with pytest.raises(CellzooError, match=cause):
        granger_test(*([series] for series in driven_pair(0)), lags)
