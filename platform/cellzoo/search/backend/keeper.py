"""The process that starts a private Ray, and ends it when its driver is done or dead.

Being a process of its own, it starts Ray while the driver is still importing torch. Its standard
input closes when the driver ends, however that happens.
"""

import os
import shutil
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path

import psutil

from cellzoo.search.backend import launcher, private
from cellzoo.search.signals import block_stop_signals

#: While a file of this name is in Ray's folder, the folder outlives Ray, for the sake of its logs.
KEEP_FILE = "keep"


def count_usable_cpus() -> int:
    """The CPUs that this process may use, under taskset, SLURM or a container's quota."""
    limits = [private.count_container_cpus()]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    # Not every SLURM confines a job to the CPUs that it was given.
    given = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    if given.isdecimal():
        limits.append(int(given))
    return max(1, min(limits))


def kill_descendants(pid: int | None = None) -> None:
    processes = psutil.Process(pid).children(recursive=True)
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def _end_with_driver(folder: Path, lifeline: int) -> None:
    os.read(lifeline, 1)
    try:
        # A process that is still dying, or was still being started, may write another file.
        for _ in range(20):
            kill_descendants()
            if not (folder / KEEP_FILE).exists():
                shutil.rmtree(folder, ignore_errors=True)
            if not folder.exists():
                break
    finally:
        os._exit(0)


def main(folder: str, attempt: str = "first") -> None:
    """Print Ray's address, or else close the output and say why on standard error."""
    block_stop_signals()
    answer = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # Ray's processes must not inherit the pipe. On Windows, Python hangs at its start if another
    # process is waiting to read from its standard input (python/cpython#78961).
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_end_with_driver, args=[Path(folder), lifeline]).start()
    with suppress(BrokenPipeError), answer:
        try:
            forks = launcher.SOCKET_VARIABLE in os.environ
            os.environ[launcher.SCRIPT_VARIABLE] = private.find_worker_script()
            script = Path(launcher.__file__) if forks else None
            print(private.start_node(Path(folder), count_usable_cpus(), script), file=answer)
        except Exception:
            traceback.print_exc()
            # On a busy machine, Ray gives up on its own agents if they are slow to start.
            if attempt == "first" and os.name == "posix":
                kill_descendants()
                os.dup2(answer.fileno(), sys.stdout.fileno())
                os.dup2(lifeline, 0)
                os.execv(sys.executable, [*sys.orig_argv, "second"])
    # Returning would run Ray's exit handlers.
    threading.Event().wait()
