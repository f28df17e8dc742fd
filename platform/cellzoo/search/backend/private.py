"""Every private name of Ray's that cellzoo uses, and what happens on a release that lacks it."""

import os
import runpy
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

from cellzoo.errors import CellzooError

#: The releases whose workers are known to run when forked. On others each worker starts afresh.
TESTED_RELEASES = ("2.61",)

_CONSTANTS = "ray._private.ray_constants"
_CLASS_CACHE = "ray.tune.execution.class_cache"
_TUNE_USAGE = "ray.air._internal.usage"
_WORKER_MODULE = "ray._private.workers.default_worker"
_SECRETS = ("AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_SECURITY_TOKEN")


def _find(module: str, name: str) -> Any:
    try:
        return getattr(import_module(module), name, None)
    except ImportError:
        return None


def _unsupported(purpose: str, name: str) -> CellzooError:
    return CellzooError(
        f"cellzoo cannot {purpose} with Ray {version('ray')}, which lacks {name}.",
        f"Install a Ray that it knows (pip install 'ray=={TESTED_RELEASES[-1]}.*'), or upgrade "
        "cellzoo.",
    )


@contextmanager
def _patched(module: str, **values: Any) -> Iterator[None]:
    home = import_module(module)
    before = {name: getattr(home, name) for name in values}
    vars(home).update(values)
    try:
        yield
    finally:
        vars(home).update(before)


def is_tested_release() -> bool:
    return ".".join(version("ray").split(".")[:2]) in TESTED_RELEASES


def loopback_only() -> AbstractContextManager[None]:
    """Make this process use loopback. Ray reads the variable for that only once, on import."""
    if _find(_CONSTANTS, "ENABLE_RAY_CLUSTER") is None:
        raise _unsupported("keep a local Ray off the network", "ENABLE_RAY_CLUSTER")
    return _patched(_CONSTANTS, ENABLE_RAY_CLUSTER=False)


def no_stack_dump() -> AbstractContextManager[None]:
    """Keep Ray from answering SIGTERM with a stack dump."""
    if _find(_CONSTANTS, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER") is None:
        return nullcontext()
    return _patched(_CONSTANTS, RAY_DISABLE_FAILURE_SIGNAL_HANDLER=True)


def forget_token() -> None:
    """Make Ray read RAY_AUTH_TOKEN again. Each local Ray has a token of its own."""
    loader = _find("ray._raylet", "AuthenticationTokenLoader")
    if not hasattr(loader, "instance") or not hasattr(loader.instance(), "reset_cache"):
        raise _unsupported("give a local Ray its own token", "AuthenticationTokenLoader")
    loader.instance().reset_cache()


def plain_workers() -> AbstractContextManager[None]:
    """Keep Tune from giving its workers an environment of their own.

    It would hold the driver's S3 keys, for anyone on the cluster to read, and would rule out the
    workers that Ray has already started.
    """
    empty: dict[str, Any] = {"DEFAULT_ENV_VARS": {}, "ENV_VARS_TO_PROPAGATE": set()}
    if all(_find(_CLASS_CACHE, name) is not None for name in empty):
        return _patched(_CLASS_CACHE, **empty)
    if any(name in os.environ for name in _SECRETS):
        raise _unsupported("keep your S3 keys from the workers", "ENV_VARS_TO_PROPAGATE")
    return nullcontext()


def no_usage_tags() -> AbstractContextManager[None]:
    """Keep Tune from importing MLflow, Weights & Biases and Comet just to count their callbacks."""
    if _find(_TUNE_USAGE, "tag_callbacks") is None:
        return nullcontext()
    return _patched(_TUNE_USAGE, tag_callbacks=lambda callbacks: False)


def count_container_cpus() -> int:
    """The machine's CPUs, or a container's quota of them."""
    count = _find("ray._private.utils", "get_num_cpus")
    return int(count() if count else os.cpu_count() or 1)


def start_node(folder: Path, cpus: int, worker_script: Path | None) -> str:
    """Start Ray's processes as children of this one, and return their address.

    On a tested release that leaves out the autoscaler's monitor, the log monitor and the process
    for usage statistics, and Ray starts each worker through `worker_script`.
    """
    import ray

    node = _find("ray._private.node", "Node")
    parameters = _find("ray._private.parameter", "RayParams")
    options: dict[str, Any] = {"num_cpus": cpus, "include_dashboard": False}
    if not (node and parameters and is_tested_release()):
        context: Any = ray.init("local", _temp_dir=str(folder), log_to_driver=False, **options)
        return context.address_info["gcs_address"]
    lean = type("LeanNode", (node,), {"start_api_server": lambda self, **_: None})
    settings = parameters(
        temp_dir=str(folder),
        no_monitor=True,
        include_log_monitor=False,
        worker_path=worker_script and str(worker_script),
        **options,
    )
    _started.append(lean(settings, head=True, shutdown_at_exit=False, spawn_reaper=True))
    return _started[0].gcs_address


# A node's objects hold the pipes to its processes.
_started: list[Any] = []


def find_worker_script() -> str:
    return str(Path(import_module("ray").__path__[0], *_WORKER_MODULE.split(".")[1:])) + ".py"


def run_worker() -> None:
    """Be the Ray worker that `sys.argv` and the environment describe."""
    runpy.run_path(find_worker_script(), run_name="__main__")
