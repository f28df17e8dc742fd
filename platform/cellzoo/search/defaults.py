"""What a search takes where its spec is silent."""

import cellzoo_searchers
from cellzoo.runs.spec import Component, SearchSpec
from cellzoo.search.spaces import Families

DEFAULT_FAMILY = "fusion"
DEFAULT_TRIALS = 16


def fill_defaults(spec: SearchSpec, chosen: Families) -> SearchSpec:
    first = next(iter(chosen.values()))
    shared = [s for s in first.objective if all(s in f.objective for f in chosen.values())]
    defaults = {
        "model": list(dict.fromkeys(map(str, spec.model or chosen))),
        "searcher": spec.searcher or Component(name=cellzoo_searchers.DEFAULT_SEARCHER),
        "scheduler": spec.scheduler or Component(name=cellzoo_searchers.DEFAULT_SCHEDULER),
        "trials": spec.trials or (None if spec.time_budget or spec.compute else DEFAULT_TRIALS),
        "objective": spec.objective or shared or ["nominal"],
    }
    return spec.model_copy(update=defaults)


def fill_from_record(spec: SearchSpec, recorded: SearchSpec) -> SearchSpec:
    """A run keeps the defaults of the release that began it."""
    keys = ["model", "searcher", "scheduler", "objective"]
    if not (spec.trials or spec.time_budget or spec.compute):
        keys += ["trials", "time_budget", "compute"]
    return spec.model_copy(update={k: getattr(spec, k) or getattr(recorded, k) for k in keys})
