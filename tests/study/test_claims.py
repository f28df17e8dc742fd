from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from cellzoo.evaluation.metrics import Metrics
from cellzoo.study.claims import beats, judge_difference
from cellzoo.study.results import Entry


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


def entry_with(errors_by_seed):
    """Each seed's model is off by these points on its test traces."""

    def fit(errors):
        def metrics(points):
            return Metrics.of(np.divide(points, 100), np.zeros(len(points)))

        by_trace = {str(index): metrics([error]) for index, error in enumerate(errors)}
        score = SimpleNamespace(pooled=metrics(errors), by_trace=by_trace)
        return SimpleNamespace(score=lambda scenario="nominal": score)

    return Entry("group", {}, [fit(errors) for errors in errors_by_seed])


@pytest.mark.parametrize(
    ("good", "bad", "over"),
    [
        ([[1.0], [1.1], [1.2]], [[2.0], [2.2], [2.1]], "3 seeds"),
        # Only a paired test sees this gap, since the traces differ by more.
        ([[1.0, 5.0, 9.0, 3.0]], [[1.5, 5.4, 9.6, 3.5]], "4 traces"),
    ],
)
def test_swapping_a_claims_two_sides_changes_its_verdict(good, bad, over):
    good, bad = entry_with(good), entry_with(bad)
    claim = beats("good beats bad", good, bad)
    assert claim.verdict == "holds" and over in claim.evidence
    assert beats("bad beats good", bad, good).verdict == "does not hold"
    assert beats("good beats itself", good, good).verdict == "within noise"
