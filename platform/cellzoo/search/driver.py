"""Run searches: check everything, start or join Ray, and keep the record.

Importing this module loads neither torch nor Ray, so that Ray can start while they load.
"""

import dataclasses
import hashlib
import shlex
import socket
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cellzoo.errors import CellzooError
from cellzoo.runs.heartbeat import LIVE_FILE
from cellzoo.runs.record import RECORD_FILE, Run
from cellzoo.runs.spec import SearchSpec
from cellzoo.search import folders
from cellzoo.search.backend.cluster import head_start, ray_session
from cellzoo.search.checkpoints import CheckpointStore, open_store
from cellzoo.search.ledger import Ledger, OnUpdate
from cellzoo.search.monitor import Monitor
from cellzoo.search.signals import stop_on_signals
from cellzoo.search.tracking import log_trials, parse_destination
from cellzoo.storage import write_record
from cellzoo.workspace import Workspace

if TYPE_CHECKING:
    from cellzoo.search.claims import Claim
    from cellzoo.search.plan import Plan

Spec = SearchSpec | Mapping[str, Any] | Path | str


class SearchInterrupted(KeyboardInterrupt):
    """Ctrl-C, a signal or `cellzoo stop` ended a search. The message is the resume command."""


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
    log_to: Sequence[str] | str = (),
    own_process: bool = False,
) -> list[Run]:
    """Run searches one after another on one Ray.

    All are checked, and their names claimed, before the first starts.

    Args:
        specs: Each a YAML file, a dict or a SearchSpec.
        workspace: By default the one that holds the current folder.
        address: A Ray cluster to join. By default a private Ray is started on this machine.
        storage: A shared folder or s3:// address for checkpoints. By default the run's folder.
        resume: Continue runs that exist, and start those that do not.
        replace: Discard earlier runs of the same names.
        on_update: Called with the run's ledger whenever a trial starts, reports or ends, and about
            once a second. `ledger.snapshot()` says where the run stands.
        log_to: Where else to log trials: `tensorboard`, `tensorboard:FOLDER`, `mlflow` or
            `mlflow:URI`.
        own_process: This process is cellzoo's command and has done nothing else, so a private
            Ray's workers may be forked from it.

    Example:
        >>> specs = [{"data": "sample", "model": "lstm", "seed": seed} for seed in range(3)]
        >>> runs = search_all(specs, log_to="tensorboard")
    """
    if resume and replace:
        raise CellzooError("a run cannot be both resumed and replaced.", "Pass one of the two.")
    if not isinstance(workspace, Workspace):
        workspace = Workspace.find(Path(workspace) if workspace else None)
    parsed = [SearchSpec.of(spec) for spec in specs]
    log_to = [log_to] if isinstance(log_to, str) else log_to
    destinations = [parse_destination(text) for text in dict.fromkeys(log_to)]
    flags = [("--address", address), ("--storage", storage), *(("--log", to) for to in log_to)]
    given = [word for flag, value in flags if value for word in (flag, value)]
    families = sorted({name for spec in parsed for name in spec.model or []})
    with (
        stop_on_signals(),
        head_start(address, families, share_imports=own_process),
        ExitStack() as stack,
    ):
        from cellzoo.search.backend.preflight import check_cluster

        claims, holds = _claim_all(parsed, workspace, stack, resume=resume, replace=replace)
        stores = {name: _open_run_store(name, storage, workspace) for name in claims}
        stack.enter_context(ray_session(address, families))
        runs = []
        for name, claim in claims.items():
            slots = check_cluster(claim.plan.spec, stores[name])
            run = claim.resumed or folders.create_run(name, claim.plan, workspace)
            command = shlex.join(["cellzoo", "search", "--resume", "--name", name, *given])
            with _resumable(run, command), log_trials(run, destinations, workspace) as log:
                monitor = Monitor(workspace, holds, [log, *([on_update] if on_update else [])])
                _drive(run, claim.plan, stores[name], slots, monitor)
            holds.pop(name).close()
            runs.append(run)
        return runs


def _claim_all(
    specs: Sequence[SearchSpec], workspace: Workspace, stack: ExitStack, **options: bool
) -> tuple[dict[str, "Claim"], dict[str, ExitStack]]:
    """By name, each search's claim and what releases it."""
    from cellzoo.search.claims import claim_search

    claims: dict[str, Claim] = {}
    holds = {}
    for spec in specs:
        hold = stack.enter_context(ExitStack())
        claim = claim_search(spec, workspace, hold, ours=claims, **options)
        claims[claim.name], holds[claim.name] = claim, hold
    # Searches that differ only in searcher or seed need one dry run.
    for plan in {repr((c.plan.code, c.plan.spaces)): c.plan for c in claims.values()}.values():
        plan.try_own_code()
    return claims, holds


def _open_run_store(name: str, storage: str | None, workspace: Workspace) -> CheckpointStore:
    if storage is None:
        store = open_store(str(workspace.runs), f".{name}.checkpoints")
    else:
        # Runs of the same name, from other workspaces or machines, may share the storage.
        place = f"{socket.gethostname()}:{workspace.runs / name}"
        origin = hashlib.sha256(place.encode(errors="replace")).hexdigest()[:8]
        store = open_store(storage, f"{name}-{origin}", workspace)
    store.check()
    store.clear()
    return store


def _drive(run: Run, plan: "Plan", store: CheckpointStore, slots: int, on_update: OnUpdate) -> None:
    from cellzoo.search.backend.tuning import run_trials

    record = run.record
    record.spec = plan.spec.model_copy(update={"name": run.name})
    record.workers = plan.spec.workers or slots
    ledger = Ledger(run, dataclasses.replace(plan, slots=slots), store)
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
    else:
        ledger.close()
    finally:
        with suppress(OSError):
            (run.folder / LIVE_FILE).unlink(missing_ok=True)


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
