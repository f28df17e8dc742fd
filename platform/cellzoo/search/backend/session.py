"""The driver's side of Tune's loop: it shields the ledger, and notices when no worker comes."""

import time
import warnings
from collections.abc import Callable
from typing import Any

from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.runs.heartbeat import HEARTBEAT_S
from cellzoo.search.backend.preflight import count_slots
from cellzoo.search.ledger import Ledger, OnUpdate
from cellzoo.search.signals import StopHandler

# Workers can take so long to start that a shorter wait is not worth a word.
_PATIENCE_S = 120


class Session:
    """Keeps an error of the driver's out of Tune, which would blame it on a trial and go on."""

    def __init__(self, ledger: Ledger, on_update: OnUpdate, signals: StopHandler) -> None:
        self.ledger = ledger
        self.signals = signals
        self.error: BaseException | None = None
        self._on_update = on_update
        self._ticked_s = self._worked_s = time.monotonic()

    @property
    def is_stopping(self) -> bool:
        return self.error is not None or self.signals.received

    def do(self, action: Callable[..., Any], *arguments: Any) -> Any:
        """Once the search is stopping this does nothing: a trial that is cut off stays open."""
        if not self.is_stopping:
            try:
                outcome = action(*arguments)
                self._on_update(self.ledger)
                return outcome
            except (Exception, KeyboardInterrupt) as error:
                self.error = error
        return None

    def tick(self) -> None:
        """Tune's loop calls this many times a second, whether or not anything happens."""
        now_s = time.monotonic()
        if any(trial.started for trial in self.ledger.open.values()) or not self.ledger.open:
            self._worked_s, self.ledger.notice = now_s, ""
        if now_s - self._ticked_s >= HEARTBEAT_S:
            self._ticked_s = now_s
            self.do(self._check_waiting, now_s - self._worked_s)

    def _check_waiting(self, waited_s: float) -> None:
        ledger = self.ledger
        if waited_s < HEARTBEAT_S or ledger.is_over:
            return
        if not count_slots(ledger.plan.spec):
            notice = "waiting for a worker: no node that is up has the CPUs and GPUs of a trial."
        elif waited_s > _PATIENCE_S:
            notice = "waiting for a worker: other jobs may hold all the CPUs (see `ray status`)."
        else:
            return
        if ledger.out_of_time and not ledger.run.trials:
            raise CellzooError(
                f"the time budget ran out while the search was {notice}", "Add a node, or free one."
            )
        if notice != ledger.notice:
            ledger.notice = notice
            stop = f"Add a node, or end it with `cellzoo stop {ledger.run.name}`."
            warnings.warn(f"{ledger.run.name} is {notice}\n{stop}", CellzooWarning, stacklevel=1)
