"""A process that has imported torch, Lightning and Tune, and forks a private Ray's workers.

A worker then starts in a fraction of a second, and shares the libraries' memory with the others.
The server has opened no dataset, trained nothing and never connected to Ray.
"""

import gc
import json
import os
import select
import signal
import socket
import sys
import threading
import traceback
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from cellzoo.collector import collect_less_often
from cellzoo.models.catalogue import FAMILIES
from cellzoo.search.backend import launcher, private
from cellzoo.search.backend.keeper import kill_descendants
from cellzoo.search.signals import block_stop_signals


def preload(families: Sequence[str]) -> None:
    """Import what a worker needs. Plug-ins are left to it, since they may not survive a fork."""
    import_module("cellzoo.search.backend.worker")
    for name in families or [import_module("cellzoo.search.plan").DEFAULT_FAMILY]:
        if name in FAMILIES:
            import_module(FAMILIES[name])


def main(listener_fd: str, *families: str) -> NoReturn:
    """Serve until standard input closes, as it does when the driver ends."""
    try:
        block_stop_signals()
        collect_less_often()
        preload(families)
        # A collection would write to every page that the workers share.
        gc.freeze()
        _serve(socket.socket(fileno=int(listener_fd)))
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(0)


def _serve(listener: socket.socket) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while 0 not in select.select([0, listener.fileno()], [], [])[0]:
        connection, _ = listener.accept()
        with connection:
            if os.fork() == 0:
                listener.close()
                return _be_worker(connection)
    kill_descendants()


def _be_worker(connection: socket.socket) -> None:
    # Ray kills a dead worker's whole process group.
    os.setpgid(0, 0)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    request = json.loads(connection.makefile("rb").readline())
    os.environ.clear()
    os.environ.update(request["environment"])
    sys.argv = [private.find_worker_script(), *request["arguments"]]
    import_module("numpy.random").seed()
    connection.sendall(launcher.FORKED)
    threading.Thread(target=_end_with_launcher, args=[connection], daemon=True).start()
    with private.loopback_only():
        private.run_worker()


def _end_with_launcher(connection: socket.socket) -> None:
    try:
        connection.recv(1)
    finally:
        os._exit(1)
