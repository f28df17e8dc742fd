"""Feed trackers from threads, so that a slow or broken one neither delays nor ends a search."""

import queue
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from cellzoo.errors import CellzooWarning
from cellzoo.runs.record import Run, TrialRecord
from cellzoo.search.ledger import OnUpdate
from cellzoo.search.tracking.destinations import Destination
from cellzoo.workspace import Workspace

# At a search's end, a tracker that logs nothing for so long is left behind.
_PATIENCE_S = 60


class _Feed:
    def __init__(self, run: Run, destination: Destination, workspace: Workspace) -> None:
        self._run = run
        self._destination = destination
        self._queue: queue.Queue[TrialRecord | None] = queue.Queue()
        self._queued = 0
        self._problem = ""
        self._has_warned = False
        self._thread = threading.Thread(target=self._log_all, args=[workspace], daemon=True)
        self._thread.start()

    def catch_up(self) -> None:
        for trial in self._run.trials[self._queued :]:
            self._queue.put(trial)
            self._queued += 1
        self._warn_once()

    def close(self) -> None:
        self.catch_up()
        self._queue.put(None)
        while self._thread.is_alive() and not self._problem:
            backlog = self._queue.qsize()
            self._thread.join(_PATIENCE_S)
            if self._thread.is_alive() and self._queue.qsize() == backlog:
                self._problem = f"it has not answered for {_PATIENCE_S} s"
        self._warn_once()

    def _log_all(self, workspace: Workspace) -> None:
        try:
            tracker = self._destination.open(self._run, workspace)
            logged, best = tracker.list_logged(), None
            for position, trial in enumerate(iter(self._queue.get, None), 1):
                if trial.best:
                    rank = trial.best.offline, trial.best.score
                    best = min(best or rank, rank)
                if trial.number not in logged:
                    tracker.log_trial(trial, position, best[1] if best else None)
            tracker.close(self._run.record.status)
        except Exception as error:
            said = str(error).strip() or type(error).__name__
            # A server may answer with a whole page. A remedy tends to come last.
            self._problem = said if len(said) <= 1000 else f"{said[:500]} ... {said[-500:]}"

    def _warn_once(self) -> None:
        if self._problem and not self._has_warned:
            self._has_warned = True
            library, name = self._destination.library, self._run.name
            warnings.warn(
                f"logging to {library} has stopped: {self._problem}\nThe run loses nothing. To "
                f"log the rest, give the same --log to `cellzoo search --resume --name {name}`.",
                CellzooWarning,
                stacklevel=1,
            )


@contextmanager
def log_trials(
    run: Run, destinations: Sequence[Destination], workspace: Workspace
) -> Iterator[OnUpdate]:
    """Yield an `on_update` that logs each finished trial once, those of earlier drivers too."""
    feeds = [_Feed(run, destination, workspace) for destination in destinations]

    def update(ledger: object) -> None:
        for feed in feeds:
            feed.catch_up()

    try:
        yield update
    finally:
        for feed in feeds:
            feed.close()
