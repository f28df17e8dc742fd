"""Garbage collection in the processes that are cellzoo's own: commands and Ray workers."""

import atexit
import gc


def collect_less_often() -> None:
    """Importing torch, Lightning and Ray makes about a million objects that live to the end.

    At Python's default thresholds, scanning them again and again is a large part of start-up.
    """
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)
