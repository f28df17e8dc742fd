"""Drivers as processes of their own."""

import sys
import time

import psutil

CELLZOO = [sys.executable, "-m", "cellzoo"]
SEARCH = [*CELLZOO, "search"]


def wait_for_trials(driver, folder, count):
    deadline = time.monotonic() + 300
    while len(list(folder.glob("trials/*.json"))) < count:
        assert driver.poll() is None, driver.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.02)


def assert_all_end(processes):
    deadline = time.monotonic() + 30

    def alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    while left := [process for process in processes if alive(process)]:
        assert time.monotonic() < deadline, [process.cmdline() for process in left]
        time.sleep(0.1)
