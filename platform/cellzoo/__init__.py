"""Search for, score and share battery state-of-charge and state-of-health estimators.

>>> cellzoo.load("lg-hg2-fusion").predict(cellzoo.read("drive.csv"))
>>> cellzoo.init("my-cell")
>>> cellzoo.create_dataset("my-cell", "logs/", capacity_ah=3.0)
>>> run = cellzoo.search(data="my-cell", time_budget="10m")
>>> cellzoo.evaluate(run).to_frame()
>>> cellzoo.publish(run, "my-gauge").export("firmware", format="c")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cellzoo import forwarding, skinny
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.lazy import offer

if TYPE_CHECKING:
    from cellzoo import api as api
    from cellzoo.api.analysis import ablate_inputs, correlate_inputs, granger_tests
    from cellzoo.api.catalogues import list_families, list_searchers
    from cellzoo.api.datasets import (
        create_dataset,
        export_dataset,
        list_datasets,
        list_findings,
        open_dataset,
        pull_datasets,
        push_datasets,
        simulate_dataset,
    )
    from cellzoo.api.fleet import predict_fleet
    from cellzoo.api.logs import inspect_log, list_recipes, read_recipe
    from cellzoo.api.matching import match
    from cellzoo.api.models import evaluate, load
    from cellzoo.api.prediction import Prediction, predict
    from cellzoo.api.reports import write_report, write_site
    from cellzoo.api.reproduction import reproduce_model
    from cellzoo.api.runs import (
        compare,
        list_runs,
        open_run,
        record_table,
        remove_run,
        repeat_search,
        search,
        stop_run,
    )
    from cellzoo.api.workspaces import init
    from cellzoo.api.zoo import (
        describe_model,
        list_models,
        measure_models,
        publish,
        pull_model,
        push_models,
        rebuild_index,
        retire_model,
        set_default,
        set_remote,
        tag_models,
        verify_models,
    )
    from cellzoo.data.dataset import Dataset
    from cellzoo.data.reader import read
    from cellzoo.demo import run_demo
    from cellzoo.evaluation.evaluate import Evaluation
    from cellzoo.models.faults import Fault
    from cellzoo.models.model import Model
    from cellzoo.models.stream import Gauge, RejectedSample
    from cellzoo.models.vehicle import Outlook
    from cellzoo.runs.comparison import Comparison
    from cellzoo.runs.record import Run
    from cellzoo.runs.spec import SearchSpec
    from cellzoo.search.bench import bench_searchers
    from cellzoo.study.entry import list_studies, run_study
    from cellzoo.workspace import Workspace

forwarding.install()
skinny.explain_missing_packages()

__version__ = "0.1.0"
__all__ = [
    "CellzooError",
    "CellzooWarning",
    "Comparison",
    "Dataset",
    "Evaluation",
    "Fault",
    "Gauge",
    "Model",
    "Outlook",
    "Prediction",
    "RejectedSample",
    "Run",
    "SearchSpec",
    "Workspace",
    "ablate_inputs",
    "bench_searchers",
    "compare",
    "correlate_inputs",
    "create_dataset",
    "describe_model",
    "evaluate",
    "export_dataset",
    "granger_tests",
    "init",
    "inspect_log",
    "list_datasets",
    "list_families",
    "list_findings",
    "list_models",
    "list_recipes",
    "list_runs",
    "list_searchers",
    "list_studies",
    "load",
    "match",
    "measure_models",
    "open_dataset",
    "open_run",
    "predict",
    "predict_fleet",
    "publish",
    "pull_datasets",
    "pull_model",
    "push_datasets",
    "push_models",
    "read",
    "read_recipe",
    "rebuild_index",
    "record_table",
    "remove_run",
    "repeat_search",
    "reproduce_model",
    "retire_model",
    "run_demo",
    "run_study",
    "search",
    "set_default",
    "set_remote",
    "simulate_dataset",
    "stop_run",
    "tag_models",
    "verify_models",
    "write_report",
    "write_site",
]

# Imported on first use, so that `cellzoo --help` loads neither pandas, torch nor ray.
_look_up = offer(
    __name__,
    {
        "api.workspaces": "init",
        "api.datasets": "create_dataset open_dataset list_datasets list_findings export_dataset "
        "simulate_dataset push_datasets pull_datasets",
        "api.runs": "repeat_search open_run list_runs stop_run remove_run compare record_table",
        "api.logs": "inspect_log list_recipes read_recipe",
        "api.catalogues": "list_families list_searchers",
        "api.fleet": "predict_fleet",
        "api.matching": "match",
        "api.models": "load evaluate",
        "api.prediction": "predict Prediction",
        "api.reproduction": "reproduce_model",
        "api.reports": "write_report write_site",
        "api.analysis": "correlate_inputs ablate_inputs granger_tests",
        "api.zoo": "publish list_models describe_model pull_model push_models set_remote "
        "set_default tag_models measure_models retire_model rebuild_index "
        "verify_models",
        "data.reader": "read",
        "data.dataset": "Dataset",
        "evaluation.evaluate": "Evaluation",
        "models.faults": "Fault",
        "models.model": "Model",
        "models.stream": "Gauge RejectedSample",
        "models.vehicle": "Outlook",
        "runs.comparison": "Comparison",
        "runs.record": "Run",
        "runs.spec": "SearchSpec",
        "search.bench": "bench_searchers",
        "study.entry": "run_study list_studies",
        "demo": "run_demo",
        "workspace": "Workspace",
    },
)[1]


def __getattr__(name: str) -> Any:
    return import_module(f"cellzoo.{name}") if name in ("api", "search") else _look_up(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
