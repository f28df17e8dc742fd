"""A private Ray on this machine, which starts in the background."""

import json
import os
import secrets
import site
import socket
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import psutil

from cellzoo.errors import CellzooError
from cellzoo.search.backend import fork_server, keeper, launcher, private
from cellzoo.search.backend.scratch import HOME_VARIABLE, make_scratch

_LOG_FILE = "start.out"
_START_LIMIT_S = 600
_BOOTSTRAP = (
    "import importlib, json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "importlib.import_module(sys.argv[2]).main(*sys.argv[3:])"
)
_SETTINGS = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    # A worker waits for the fork server's imports, which are slow on a network file system.
    "RAY_worker_register_timeout_seconds": "600",
    # At Ray's default of 15, any other work on the machine would starve the trials.
    "RAY_worker_niceness": "0",
    # There is no dashboard to show these.
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",
}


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


class LocalRay:
    """Listens on loopback only, and keeps other users out with a token that is never stored.

    Args:
        families: Built-in families to import for the workers ahead of time.
        fork_workers: Fork workers from a server that has done their imports, where that is safe.
        share_imports: Import the workers' libraries here and fork that server from this process,
            if it has not yet loaded them or started a thread. Nothing is then imported twice.
    """

    def __init__(
        self,
        families: Sequence[str] = (),
        *,
        fork_workers: bool = True,
        share_imports: bool = False,
    ) -> None:
        self._families = families
        self._forks = fork_workers and sys.platform == "linux" and private.is_tested_release()
        self._shares_imports = share_imports and not {"torch", "ray"} & sys.modules.keys()
        self._stack = ExitStack()
        self._address = ""
        self.token = secrets.token_hex(32)

    def __enter__(self) -> Self:
        self.folder = make_scratch()
        self._variables = {
            **os.environ,
            **private_ray_variables(self.folder),
            **_SETTINGS,
            "RAY_AUTH_TOKEN": self.token,
        }
        with ExitStack() as stack:
            self._log = stack.enter_context((self.folder / _LOG_FILE).open("ab"))
            if self._forks:
                self._start_with_fork_server(stack)
            else:
                self._start_keeper(stack)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def wait_for_address(self) -> str:
        assert self._keeper.stdout
        patience = threading.Timer(_START_LIMIT_S, self._give_up)
        patience.start()
        try:
            self._address = self._address or self._keeper.stdout.readline().decode().strip()
        finally:
            patience.cancel()
            patience.join()
        if not self._address:
            said = (self.folder / _LOG_FILE).read_text(errors="replace").strip().splitlines()
            raise CellzooError(
                f"Ray did not start: {said[-1] if said else 'it gave no reason'}",
                f"If the machine is busy, try again. {self.keep_logs()}",
            )
        return self._address

    def keep_logs(self) -> str:
        """Leave Ray's folder in place when it ends, and say where that is."""
        (self.folder / keeper.KEEP_FILE).touch()
        return f"Ray's logs are in {self.folder}."

    def _give_up(self) -> None:
        with suppress(psutil.Error):
            keeper.kill_descendants(self._keeper.pid)
        self._keeper.kill()
        self._log.write(f"\nit gave no answer in {_START_LIMIT_S} s.\n".encode())
        self._log.flush()

    def _spawn(self, module: str, *arguments: str, **options: Any) -> "subprocess.Popen[bytes]":
        path = json.dumps([str(entry) for entry in sys.path])
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOTSTRAP, path, module, *arguments],
            stdin=subprocess.PIPE,
            stderr=self._log,
            env=self._variables,
            start_new_session=True,
            **options,
        )

    def _start_keeper(self, stack: ExitStack) -> None:
        self._keeper = self._spawn(keeper.__name__, str(self.folder), stdout=subprocess.PIPE)
        stack.callback(_close_input_and_wait, self._keeper)

    def _start_with_fork_server(self, stack: ExitStack) -> None:
        path = self._variables[launcher.SOCKET_VARIABLE] = str(self.folder / "fork")
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(path)
            listener.listen(socket.SOMAXCONN)
            self._start_keeper(stack)
            if self._shares_imports:
                fork_server.preload(self._families)
            arguments = str(listener.fileno()), *self._families
            if self._shares_imports and threading.active_count() == 1:
                self._fork_server_from_here(arguments, stack)
                return
            server = self._spawn(
                fork_server.__name__, *arguments, stdout=self._log, pass_fds=[listener.fileno()]
            )
            stack.callback(_close_input_and_wait, server)
            # It may still be importing. Its workers end with their launchers.
            stack.callback(server.kill)

    def _fork_server_from_here(self, arguments: Sequence[str], stack: ExitStack) -> None:
        assert self._keeper.stdin
        sys.stdout.flush()
        lifeline, held = os.pipe()
        if (pid := os.fork()) == 0:
            os.setsid()
            os.close(held)
            self._keeper.stdin.close()
            for source, target in (lifeline, 0), (self._log.fileno(), 1), (self._log.fileno(), 2):
                os.dup2(source, target)
            sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
            fork_server.main(*arguments)
        os.close(lifeline)
        stack.callback(os.waitpid, pid, 0)
        stack.callback(os.close, held)


def _close_input_and_wait(process: "subprocess.Popen[bytes]") -> None:
    # Closing alone is not enough if the user's program has forked, and its child holds the pipe.
    process.communicate(b"\n")
