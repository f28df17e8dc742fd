"""Searchers and schedulers for Ray Tune, and a benchmark that replays them.

    searcher = cellzoo_searchers.create("gla", seed=0)
    tune.Tuner(train, param_space=space, tune_config=tune.TuneConfig(search_alg=searcher, ...))

Importing this package imports neither Ray nor Optuna.
"""

from cellzoo_searchers.registry import (
    DEFAULT_SCHEDULER,
    DEFAULT_SEARCHER,
    create,
    create_scheduler,
    describe,
    describe_scheduler,
    names,
    scheduler_names,
)

__all__ = [
    "DEFAULT_SCHEDULER",
    "DEFAULT_SEARCHER",
    "create",
    "create_scheduler",
    "describe",
    "describe_scheduler",
    "names",
    "scheduler_names",
]
