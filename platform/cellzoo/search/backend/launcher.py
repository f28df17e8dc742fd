"""The script that a private Ray runs to start a worker. It asks the fork server for one.

It then lasts as long as that worker does. If no server answers, or the worker is to have a runtime
environment of its own, it becomes an ordinary worker. It must import nothing that is slow.
"""

import json
import os
import socket
import sys

SOCKET_VARIABLE = "CELLZOO_FORK_SOCKET"
#: The script of an ordinary worker.
SCRIPT_VARIABLE = "CELLZOO_WORKER_SCRIPT"
FORKED = b"1"


def _run_forked() -> bool:
    request = json.dumps({"arguments": sys.argv[1:], "environment": dict(os.environ)})
    with socket.socket(socket.AF_UNIX) as server:
        try:
            server.connect(os.environ[SOCKET_VARIABLE])
            server.sendall(request.encode() + b"\n")
            if server.recv(1) != FORKED:
                return False
        except OSError:
            return False
        server.recv(1)
    return True


def _has_runtime_environment() -> bool:
    flag = "--runtime-env-hash="
    return any(word.startswith(flag) and word != f"{flag}0" for word in sys.argv)


if __name__ == "__main__" and (_has_runtime_environment() or not _run_forked()):
    os.execv(sys.executable, [sys.executable, os.environ[SCRIPT_VARIABLE], *sys.argv[1:]])
