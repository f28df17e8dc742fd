"""Metrics, the leak guard and statistical tests. `cellzoo.evaluate` scores a model."""

from cellzoo.lazy import offer

__all__, __getattr__, __dir__ = offer(
    __name__,
    {
        "correlations": "Correlations input_correlations",
        "evaluate": "Evaluation run_scenario",
        "granger": "GrangerTest granger_test",
        "leaks": "find_seen",
        "metrics": "Metrics rest_drift rmse",
        "scores": "Outcome ScenarioScore score_outcomes",
    },
)
