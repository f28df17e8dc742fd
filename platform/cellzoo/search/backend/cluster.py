"""Start a private Ray on this machine, or join a cluster."""

import logging
import os
import socket
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from cellzoo.errors import CellzooError
from cellzoo.search.backend import private
from cellzoo.search.backend.local import LocalRay
from cellzoo.search.signals import handlers_restored

# The private Ray of this process, while there is one.
_local: list[LocalRay] = []


@contextmanager
def environment(**values: str) -> Iterator[None]:
    """Set environment variables for a block."""
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def head_start(
    address: str | None, families: Sequence[str] = (), *, share_imports: bool = False
) -> Iterator[None]:
    """Begin to start the Ray that a `ray_session` in this block needs, while imports go on here.

    It does nothing if those are done, or a cluster is to be joined. See `LocalRay` for the rest.
    """
    if address or _is_submitted_job() or "lightning" in sys.modules or _is_connected():
        yield
    else:
        with _local_ray(LocalRay(families, share_imports=share_imports)):
            yield


@contextmanager
def ray_session(
    address: str | None = None, families: Sequence[str] = (), *, fork_workers: bool = True
) -> Iterator[None]:
    """Be connected to Ray for a block. A connection that is already open is used, and left open.

    With no address, this starts a `LocalRay`; inside `ray job submit` it joins the job's cluster.
    """
    if _is_connected():
        yield
        return
    with ExitStack() as stack:
        if address or _is_submitted_job():
            _join(address or "auto", stack)
        else:
            wanted = LocalRay(families, fork_workers=fork_workers)
            _join_local(stack.enter_context(_local_ray(wanted)), stack)
        yield


def keep_logs() -> str:
    """Say where Ray's logs are, and see that they stay."""
    return _local[0].keep_logs() if _local else "See Ray's logs on the cluster's head."


def find_scratch() -> Path | None:
    """The private Ray's folder, which goes even if this process is killed."""
    return _local[0].folder if _local else None


def _is_connected() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def _is_submitted_job() -> bool:
    return "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ


@contextmanager
def _local_ray(wanted: LocalRay) -> Iterator[LocalRay]:
    """The one that has had a head start, or else `wanted`."""
    with ExitStack() as stack:
        if not _local:
            _local.append(stack.enter_context(wanted))
            stack.callback(_local.clear)
        yield _local[0]


def _join_local(local: LocalRay, stack: ExitStack) -> None:
    stack.enter_context(private.loopback_only())
    private.forget_token()
    stack.callback(private.forget_token)
    stack.enter_context(environment(RAY_AUTH_TOKEN=local.token))
    address = local.wait_for_address()
    try:
        _connect(address, stack)
    except Exception as error:
        raise CellzooError(
            f"Ray did not start: {error}", f"If the machine is busy, try again. {keep_logs()}"
        ) from error


def _join(address: str, stack: ExitStack) -> None:
    import ray

    fix = "Give the head's HOST:PORT, or `auto` on one of the cluster's machines."
    if address != "auto":
        _check_listening(address, fix)
    try:
        _connect(address, stack)
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        raise CellzooError(f"cannot join Ray at {address}: {error}", fix) from error


def _connect(address: str, stack: ExitStack) -> None:
    import ray

    stack.callback(ray.shutdown)
    with handlers_restored(), private.no_stack_dump():
        try:
            ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
        except SystemExit:  # Ray's own answer to SIGTERM, for as long as this call lasts
            raise KeyboardInterrupt from None


def _check_listening(address: str, fix: str) -> None:
    """Ray itself would retry a wrong address for minutes."""
    if "://" in address:
        raise CellzooError(
            f"{address} is a Ray Client or dashboard address.",
            f"{fix} From outside the cluster, use `ray job submit -- cellzoo search ...`.",
        )
    try:
        parts = urlsplit(f"//{address}")
        if not (parts.hostname and parts.port):
            raise ValueError("it lacks a host or a port")
        socket.create_connection((parts.hostname, parts.port), timeout=5).close()
    except (OSError, ValueError) as error:
        raise CellzooError(f"no Ray answers at {address}: {error}.", fix) from error
