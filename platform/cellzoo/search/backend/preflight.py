"""Checks of a cluster, made before the first trial, so that a search never waits for nothing."""

import math
import uuid
from collections.abc import Callable
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

import cellzoo
from cellzoo.errors import CellzooError
from cellzoo.runs.spec import SearchSpec
from cellzoo.search.checkpoints import CheckpointStore

_ANSWER_S = 120

#: It runs on a node, and returns what is wrong there and the fix, if anything is.
_Check = Callable[[], tuple[str, str] | None]


def check_cluster(spec: SearchSpec, store: CheckpointStore) -> int:
    """Return how many trials can run at once."""
    nodes = [node for node in ray.nodes() if node["Alive"]]
    slots = {node["NodeID"]: _slots(node["Resources"], spec) for node in nodes}
    if not any(slots.values()):
        cpus, gpus = (max(n["Resources"].get(kind, 0) for n in nodes) for kind in ("CPU", "GPU"))
        raise CellzooError(
            f"a trial asks for {spec.cpus_per_trial:g} CPUs and {spec.gpus_per_trial:g} GPUs, but "
            f"no node has both: the most on any is {cpus:g} CPUs and {gpus:g} GPUs.",
            "Lower --cpus-per-trial or --gpus-per-trial, or start a larger node.",
        )
    if spec.gpus_per_trial:
        _ask([node for node in nodes if slots[node["NodeID"]]], _make_gpu_check())
    here = ray.get_runtime_context().get_node_id()
    others = [node for node in nodes if slots[node["NodeID"]] and node["NodeID"] != here]
    if others:
        _check_nodes(others, store)
    return sum(slots.values())


def count_slots(spec: SearchSpec) -> int:
    """How many trials the nodes that are up now can run at once."""
    return sum(_slots(node["Resources"], spec) for node in ray.nodes() if node["Alive"])


def _slots(resources: dict[str, float], spec: SearchSpec) -> int:
    count = math.floor(resources.get("CPU", 0) / spec.cpus_per_trial + 1e-9)
    if spec.gpus_per_trial:
        # A fraction of a GPU cannot span two of them.
        per_gpu = math.floor(1 / spec.gpus_per_trial + 1e-9)
        count = min(count, per_gpu * int(resources.get("GPU", 0)))
    return count


def _check_nodes(nodes: list[dict[str, Any]], store: CheckpointStore) -> None:
    key, wanted = f"probe-{uuid.uuid4().hex}", cellzoo.__version__
    packed_store = ray.cloudpickle.dumps(store)

    # Nested, and using only plain values, so that a node without cellzoo can still run it.
    def examine() -> tuple[str, str] | None:
        import pickle
        from importlib import import_module

        try:
            version = import_module("cellzoo").__version__
        except (ImportError, AttributeError):
            version = "none"
        if version != wanted:
            return f"has cellzoo version {version}", f"Install cellzoo {wanted} on every node."
        try:
            shared = pickle.loads(packed_store)
            shared.read(key)
            shared.check()
        except Exception as error:
            return (
                f"cannot use the checkpoint storage: {error}",
                "Pass --storage with a folder that every node mounts, or with s3://BUCKET/FOLDER "
                "and S3 keys on every node.",
            )
        return None

    store.write(key, b"probe")
    try:
        _ask(nodes, examine)
    finally:
        store.delete(key)


def _make_gpu_check() -> _Check:
    def examine() -> tuple[str, str] | None:
        import torch

        # Not `cuda.is_available`: Ray may hide the GPUs from a task that has reserved none.
        if torch.backends.cuda.is_built():
            return None
        return (
            f"has a GPU, but its torch {torch.__version__} is built for CPUs alone",
            "Install a CUDA or ROCm build of torch there, or leave out --gpus-per-trial.",
        )

    return examine


def _ask(nodes: list[dict[str, Any]], examine: _Check) -> None:
    task = ray.remote(num_cpus=0, max_retries=0)(examine)
    answers = [
        task.options(
            scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
        ).remote()
        for node in nodes
    ]
    for node, answer in zip(nodes, answers, strict=True):
        try:
            problem = ray.get(answer, timeout=_ANSWER_S)
        except ray.exceptions.RayError as error:
            problem = f"cannot run a task: {error}", "Mend or remove the node."
        if problem:
            raise CellzooError(f"node {node['NodeManagerAddress']} {problem[0]}.", problem[1])
