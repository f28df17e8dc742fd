import numpy as np
import pytest
from scipy import stats

from cellzoo.study.claims import judge_difference


@pytest.mark.parametrize("paired", [False, True])
def test_verdicts_are_those_of_scipys_t_tests(paired):
    random, seen = np.random.default_rng(0), set()
    for _ in range(100):
        first = random.normal(0, 1, 4)
        second = random.normal(random.uniform(-4, 4), random.uniform(0.2, 2), 4 if paired else 3)
        if paired:
            test = stats.ttest_rel(first, second)
        else:
            test = stats.ttest_ind(first, second, equal_var=False)
        direction = "holds" if test.statistic < 0 else "does not hold"
        expected = direction if test.pvalue < 0.05 else "within noise"
        assert judge_difference(first, second, paired=paired) == expected
        seen.add(expected)
    assert len(seen) == 3


def test_one_figure_shows_nothing_and_figures_without_spread_need_no_test():
    assert judge_difference([1.0], [9.0]) == "within noise"
    assert judge_difference([1.0, 1.0], [1.0, 1.0]) == "within noise"
    assert judge_difference([1.0, 1.0], [1.1, 1.1]) == "holds"
