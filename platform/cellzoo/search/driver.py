"""Run searches: check everything, start or join Ray, and keep the record."""

import hashlib
import shlex
import socket
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import Timeout

from cellzoo.errors import CellzooError
from cellzoo.runs.record import RECORD_FILE, Run, run_names
from cellzoo.runs.spec import SearchSpec
from cellzoo.search import folders
from cellzoo.search.backend.cluster import ray_session
from cellzoo.search.backend.preflight import check_cluster
from cellzoo.search.backend.tuning import OnUpdate, run_trials
from cellzoo.search.checkpoints import CheckpointStore, open_store
from cellzoo.search.ledger import Ledger
from cellzoo.search.plan import Plan
from cellzoo.storage import write_record
from cellzoo.workspace import Workspace

Spec = SearchSpec | Mapping[str, Any] | Path | str


class SearchInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped a search. The message is the command that resumes it."""


def search(spec: Spec, **options: Any) -> Run:
    """Run one search, from a YAML file, a dict or a SearchSpec. Options are `search_all`'s."""
    return search_all([spec], **options)[0]


def search_all(
    specs: Sequence[Spec],
    *,
    workspace: Workspace | Path | str | None = None,
    address: str | None = None,
    storage: str | None = None,
    resume: bool = False,
    replace: bool = False,
    on_update: OnUpdate | None = None,
) -> list[Run]:
    """Run searches one after another on one Ray. All are checked before the first starts.

    Args:
        address: A Ray cluster to join. By default a private Ray is started on this machine.
        storage: A shared folder or s3:// address for checkpoints. By default the run's folder.
        resume: Continue runs that exist, and start those that do not.
        replace: Discard earlier runs of the same names.
        on_update: Called with the run's ledger whenever a trial starts, reports or ends.
    """
    if resume and replace:
        raise CellzooError("a run cannot be both resumed and replaced.", "Pass one of the two.")
    if not isinstance(workspace, Workspace):
        workspace = Workspace.find(Path(workspace) if workspace else None)
    plans: dict[str, Plan] = {}
    for spec in specs:
        plan = Plan.of(SearchSpec.of(spec), workspace)
        taken = [*plans, *([] if resume or replace else run_names(workspace))]
        name = plan.spec.name or folders.default_name(plan, taken)
        if name in plans:
            raise CellzooError(f"two searches are named {name}.", "Give each its own name.")
        folders.check_free(name, workspace, replace=resume or replace)
        if resume and name in run_names(workspace):
            folders.check_unchanged(Run.read(workspace.runs / name), plan)
        plans[name] = plan
    stores = {name: _open_run_store(workspace.runs / name, storage) for name in plans}
    for name, store in stores.items():
        with _sole_driver(name, workspace):
            store.check()
            store.clear()
    flags = {"--address": address, "--storage": storage}
    given = [word for flag, value in flags.items() if value for word in (flag, value)]
    with ray_session(address):
        runs = []
        for name, plan in plans.items():
            command = shlex.join(["cellzoo", "search", "--resume", "--name", name, *given])
            with _sole_driver(name, workspace):
                slots = check_cluster(plan.spec, stores[name])
                if resume and name in run_names(workspace):
                    run = Run.read(workspace.runs / name)
                else:
                    run = folders.create_run(name, plan, workspace)
                with _resumable(run, command):
                    _drive(run, plan, stores[name], slots, on_update or (lambda ledger: None))
            runs.append(run)
        return runs


def _open_run_store(folder: Path, storage: str | None) -> CheckpointStore:
    if storage is None:
        return open_store(str(folder.parent), f".{folder.name}.checkpoints")
    # Runs of the same name, from other workspaces or machines, may share the storage.
    origin = hashlib.sha256(f"{socket.gethostname()}:{folder}".encode()).hexdigest()[:8]
    return open_store(storage, f"{folder.name}-{origin}")


def _drive(run: Run, plan: Plan, store: CheckpointStore, slots: int, on_update: OnUpdate) -> None:
    record = run.record
    record.spec = plan.spec.model_copy(update={"name": run.name})
    record.workers = plan.spec.workers or slots
    ledger = Ledger(run, plan, store)
    if ledger.is_over and record.status == "finished":
        return
    record.status = "running"
    write_record(run.folder / RECORD_FILE, record)
    try:
        on_update(ledger)
        if not ledger.is_over:
            run_trials(ledger, record.workers, on_update)
    except BaseException:
        with suppress(OSError, CellzooError):
            ledger.close()
        raise
    ledger.close()


@contextmanager
def _sole_driver(name: str, workspace: Workspace) -> Iterator[None]:
    lock = workspace.lock(f"run-{name}")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise CellzooError(
            f"another process is running {name}.", "Wait for it, or stop it with Ctrl-C."
        ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _resumable(run: Run, command: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        raise SearchInterrupted(command) from None
    except OSError as error:
        raise CellzooError(
            f"cannot write to {run.folder}: {error.strerror}.",
            f"No finished trial is lost. Make room or mend it, then continue with: {command}",
        ) from error
    except CellzooError as error:
        if all(trial.best is None for trial in run.trials) and run.trials:
            raise
        raise CellzooError(error.cause, f"{error.fix} Then continue with: {command}") from error
