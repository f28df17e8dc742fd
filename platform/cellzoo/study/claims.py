"""A paper's claims, and whether the results bear them out."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Literal

import numpy as np
from scipy import stats

from cellzoo.registry import Registry
from cellzoo.report.page import Section
from cellzoo.study.results import Entry, Results

Verdict = Literal["holds", "does not hold", "within noise"]

SIGNIFICANCE_LEVEL = 0.05


@dataclass(frozen=True)
class Claim:
    statement: str
    verdict: Verdict
    #: Our figures, in a sentence.
    evidence: str
    #: The paper's own figures, which come from other data or another split.
    paper: str = ""


@dataclass(frozen=True)
class Findings:
    claims: Sequence[Claim]
    sections: Sequence[Section]


analyses: Registry[Callable[[Results], Findings]] = Registry("analysis", "cellzoo.study.papers")
register_analysis = analyses.register


def judge_difference(
    lower: Sequence[float], higher: Sequence[float], *, paired: bool = False
) -> Verdict:
    """Whether `lower` is lower, by a two-sided t-test at 5 %: Welch's, or else the paired one."""
    if min(len(lower), len(higher)) < 2:
        return "within noise"
    gap = fmean(higher) - fmean(lower)
    with warnings.catch_warnings():
        # Figures without any spread are exact: SciPy then gives 0, or NaN if they are equal too.
        warnings.simplefilter("ignore", RuntimeWarning)
        if paired:
            p_value = stats.ttest_rel(lower, higher).pvalue
        else:
            p_value = stats.ttest_ind(lower, higher, equal_var=False).pvalue
    if not p_value < SIGNIFICANCE_LEVEL:
        return "within noise"
    return "holds" if gap > 0 else "does not hold"


def mean_text(values: Sequence[float]) -> str:
    """The mean, and the standard deviation if there are several."""
    return f"{fmean(values):.2f}" + (f" ± {stdev(values):.2f}" if len(values) > 1 else "")


def beats(
    statement: str, better: Entry, worse: Entry, *, metric: str = "rmse", paper: str = ""
) -> Claim:
    """The claim that one entry has a lower test error than another on the same traces.

    The noise is that between seeds if both have several, and else that between test traces.
    """
    first, second = better.tests(metric), worse.tests(metric)
    if min(len(first), len(second)) > 1:
        verdict, over = judge_difference(first, second), f"{len(first)} seeds"
    else:
        by_trace = [_by_trace(entry, metric) for entry in (better, worse)]
        verdict, over = judge_difference(*by_trace, paired=True), f"{len(by_trace[0])} traces"
    evidence = f"test {metric.upper()} {mean_text(first)} against {mean_text(second)} ({over})"
    return Claim(statement, verdict, evidence, paper)


def _by_trace(entry: Entry, metric: str) -> list[float]:
    seeds = [[getattr(m, metric) for m in fit.score().by_trace.values()] for fit in entry.fits]
    return np.mean(seeds, axis=0).tolist()
