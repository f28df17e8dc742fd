"""Output filters (Korkmaz 2023): they smooth the SOC of any estimator, and are saved with it."""

from cellzoo.filters.estimator import Filtered
from cellzoo.filters.smoothers import SMOOTHERS
from cellzoo.models.estimator import Estimator
from cellzoo.models.space import Params, Space

__all__ = ["SMOOTHERS", "Filtered", "with_filter", "without_filter"]

FILTER_SPACE: Space = {"filter": "none", "filter_width": 51, "filter_mode": "causal"}
FILTER_NAMES = {"filter": ("none", *SMOOTHERS), "filter_mode": ("causal", "offline")}
FILTER_LIMITS = {"filter_width": (3, 2001)}


def with_filter(estimator: Estimator, params: Params, period_s: float | None = None) -> Estimator:
    """`estimator` behind the filter that `params` name, in place of any that it had.

    The width counts samples. For an estimator that takes any time steps, `period_s` fixes how long
    a sample is, so that the filter does the same at every logging rate.
    """
    chosen = {**FILTER_SPACE, **params}
    source = without_filter(estimator)
    if chosen["filter"] == "none":
        return source
    offline = chosen["filter_mode"] == "offline"
    return Filtered(source, chosen["filter"], chosen["filter_width"], offline, period_s)


def without_filter(estimator: Estimator) -> Estimator:
    return estimator.source if isinstance(estimator, Filtered) else estimator
