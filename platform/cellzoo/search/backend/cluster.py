"""Start a private Ray on this machine, or join a cluster."""

import logging
import os
import secrets
import site
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil

from cellzoo.errors import CellzooError

#: Holds the user's home folder for workers, which inherit the stand-in that Ray is started with.
HOME_VARIABLE = "CELLZOO_USER_HOME"

_QUIET: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}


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


def private_ray_variables(home: Path) -> dict[str, str]:
    """The environment in which Ray's processes contact nothing outside their cluster.

    Ray asks the cloud metadata addresses at every start, even with its statistics off, unless its
    home folder has a ray_bootstrap_config.yaml. The user's must not get one, so `home` stands in.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    return {
        "HOME": str(home),
        HOME_VARIABLE: str(Path.home()),
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_USAGE_STATS_ENABLED": "0",
    }


@contextmanager
def ray_session(address: str | None = None) -> Iterator[None]:
    """Be connected to Ray for a block. A connection that is already open is used, and left open.

    With no address, this starts a Ray that listens on loopback only; inside `ray job submit` it
    joins the job's cluster.
    """
    import ray

    if ray.is_initialized():
        yield
        return
    if address is None and "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ:
        address = "auto"
    with ExitStack() as stack:
        if address is None:
            home = stack.enter_context(tempfile.TemporaryDirectory(prefix="cellzoo-ray-"))
            stack.enter_context(_private_token())
            before = set(psutil.Process().children(recursive=True))
            reaping = stack.enter_context(ExitStack())
            stack.callback(ray.shutdown)
            _start_locally(Path(home))
            reaping.enter_context(_reaper(set(psutil.Process().children(recursive=True)) - before))
        else:
            stack.callback(ray.shutdown)
            _join(address)
        yield


def _reaper(processes: set[psutil.Process]) -> "subprocess.Popen[bytes]":
    script = Path(__file__).with_name("reaper.py")
    return subprocess.Popen(
        [sys.executable, "-P", script, *(str(process.pid) for process in processes)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


@contextmanager
def _private_token() -> Iterator[None]:
    """Keep other users of this machine out of a local Ray, with a token that is never stored."""
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    try:
        with environment(RAY_AUTH_TOKEN=secrets.token_hex(32)):
            AuthenticationTokenLoader.instance().reset_cache()
            yield
    finally:
        AuthenticationTokenLoader.instance().reset_cache()


def _start_locally(home: Path) -> None:
    import ray
    from ray._private import ray_constants

    # Ray reads the variable once, on import; its child processes read it afresh.
    ray_constants.ENABLE_RAY_CLUSTER = False
    with environment(**private_ray_variables(home), RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0"):
        try:
            ray.init("local", include_dashboard=False, **_QUIET)
        except Exception as error:  # Ray raises a bare Exception when its node is slow to start
            raise CellzooError(
                f"Ray did not start: {error}",
                "If the machine is busy, try again. Ray's logs are under ray/session_latest in "
                "the temporary folder.",
            ) from error


def _join(address: str) -> None:
    import ray

    fix = "Give the head's HOST:PORT, or `auto` on one of the cluster's machines."
    if address != "auto":
        _check_listening(address, fix)
    try:
        ray.init(address, **_QUIET)
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        raise CellzooError(f"cannot join Ray at {address}: {error}", fix) from error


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
