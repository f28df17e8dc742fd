"""What surrounds Ray: its private names, its folder, its CPUs and the signals. None starts it."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import pytest

import cellzoo
from cellzoo.errors import CellzooError
from cellzoo.search.backend import keeper, local, private, scratch
from cellzoo.search.signals import deadline_after_signal, stop_on_signals


def test_rays_insides_are_named_in_one_file():
    root, pattern = Path(cellzoo.__file__).parent, r"\bray(\.\w+)*\._[a-z]|class_cache|unittest"
    found = [path for path in root.rglob("*.py") if re.search(pattern, path.read_text("utf-8"))]
    assert found == [Path(private.__file__)]


def test_a_ray_without_a_private_name_is_slower_or_refused(monkeypatch):
    monkeypatch.delattr("ray.tune.execution.class_cache.ENV_VARS_TO_PROPAGATE")
    monkeypatch.delattr("ray._private.ray_constants.ENABLE_RAY_CLUSTER")
    monkeypatch.delattr("ray.air._internal.usage.tag_callbacks")
    for name in private._SECRETS:
        monkeypatch.delenv(name, raising=False)
    with private.plain_workers(), private.no_usage_tags():
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "made-up")
    with pytest.raises(CellzooError, match=r"(?s)S3 keys.*pip install 'ray=="):
        private.plain_workers()
    with pytest.raises(CellzooError, match=r"(?s)off the network.*pip install 'ray=="):
        private.loopback_only()


def test_slurm_and_affinity_limit_the_cpus(monkeypatch):
    monkeypatch.setattr(private, "count_container_cpus", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(8)), raising=False)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "16")
    assert keeper.count_usable_cpus() == 8
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    assert keeper.count_usable_cpus() == 3


def start_instead_of_ray(monkeypatch, expression):
    swap = (
        "import os, time; from cellzoo.search.backend import private; "
        f"private.find_worker_script = str; private.start_node = lambda *_: {expression}; "
    )
    monkeypatch.setattr(local, "_BOOTSTRAP", swap + local._BOOTSTRAP)
    return local.LocalRay(fork_workers=False)


@pytest.mark.slow
def test_rays_processes_do_not_inherit_the_keepers_pipe(monkeypatch):
    with start_instead_of_ray(monkeypatch, "os.popen('readlink /dev/fd/0').read()") as ray:
        assert ray.wait_for_address() == os.devnull
    assert not ray.folder.exists()


def test_a_ray_that_never_starts_is_given_up(monkeypatch):
    monkeypatch.setattr(local, "_START_LIMIT_S", 0.2)
    silent = start_instead_of_ray(monkeypatch, "time.sleep(30)")
    with silent, pytest.raises(CellzooError, match=r"no answer in 0\.2 s"):
        silent.wait_for_address()
    shutil.rmtree(silent.folder)


def test_only_old_folders_of_dead_drivers_on_this_host_are_cleared_away(monkeypatch):
    with subprocess.Popen([sys.executable, "-c", ""]) as dead:
        pass
    here = socket.gethostname()
    owners = {
        "abandoned": f"{here} {dead.pid}",
        "recent": f"{here} {dead.pid}",
        "alive": f"{here} {os.getpid()}",
        "remote": f"not-{here} {dead.pid}",
    }
    with tempfile.TemporaryDirectory(dir="/tmp") as parent:
        for name, owner in owners.items():
            path = Path(parent, f"cellzoo-{name}", "ray-owner")
            path.parent.mkdir()
            path.write_text(owner)
            if name != "recent":
                os.utime(path, (0, 0))
        monkeypatch.setenv("RAY_TMPDIR", parent)
        made = scratch.make_scratch()
        left = {path.name for path in Path(parent).iterdir()}
    assert left == {made.name, "cellzoo-recent", "cellzoo-alive", "cellzoo-remote"}


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGUSR1"])
def test_a_signal_interrupts_once_and_only_ctrl_c_can_do_so_again(name):
    number = getattr(signal, name)
    before = signal.signal(number, signal.SIG_DFL)
    try:
        with stop_on_signals():
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(number)
            signal.raise_signal(number)
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
        assert signal.getsignal(number) == signal.SIG_DFL
    finally:
        signal.signal(number, before)


def test_a_search_under_nohup_ignores_a_hangup():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with stop_on_signals() as handler:
            signal.raise_signal(signal.SIGHUP)
        assert not handler.received
    finally:
        signal.signal(signal.SIGHUP, before)


def test_a_driver_that_is_stuck_after_a_signal_is_given_up_on():
    given_up = threading.Event()
    with stop_on_signals() as handler, handler.deferring():
        with deadline_after_signal(0.01, given_up.set):
            assert not given_up.wait(0.1)
            signal.raise_signal(signal.SIGTERM)
            assert given_up.wait(60)
        given_up.clear()
        with deadline_after_signal(60, given_up.set):
            signal.raise_signal(signal.SIGTERM)
        assert not given_up.wait(0.1)
