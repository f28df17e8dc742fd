"""What a driver does beside its trials: it says that it lives, logs, and listens for a stop."""

import math
import time
from collections.abc import Collection, Sequence
from contextlib import suppress

from cellzoo.runs.control import requested_stops
from cellzoo.runs.heartbeat import HEARTBEAT_S, LIVE_FILE
from cellzoo.search.ledger import Ledger, OnUpdate
from cellzoo.storage import write_record
from cellzoo.workspace import Workspace


class Monitor:
    """An `on_update` that passes each call on to `listeners`.

    A request to stop any of the runs in `names` raises KeyboardInterrupt.
    """

    def __init__(
        self, workspace: Workspace, names: Collection[str], listeners: Sequence[OnUpdate]
    ) -> None:
        self._workspace = workspace
        self._names = names
        self._listeners = listeners
        self._beat_s = -math.inf

    def __call__(self, ledger: Ledger) -> None:
        for listener in self._listeners:
            listener(ledger)
        # The back end calls once in each period, so a whole one would skip every other call.
        if time.monotonic() - self._beat_s < HEARTBEAT_S / 2:
            return
        self._beat_s = time.monotonic()
        with suppress(OSError):  # a full disk is reported when a trial cannot be saved
            write_record(ledger.run.folder / LIVE_FILE, ledger.snapshot())
        if not requested_stops(self._workspace).isdisjoint(self._names):
            raise KeyboardInterrupt
