"""Make the signals of schedulers and closing terminals stop a search as Ctrl-C does."""

import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

STOP_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1")
    if hasattr(signal, name)
]


@dataclass
class StopHandler:
    """The first signal raises KeyboardInterrupt, unless that is deferred.

    Of later ones only Ctrl-C does: a job's signals often come twice, and must not cut the cleaning
    up short.
    """

    received: bool = False
    deferred: bool = False

    def __call__(self, number: int, frame: object) -> None:
        repeated, self.received = self.received, True
        if number == signal.SIGINT if repeated else not self.deferred:
            raise KeyboardInterrupt

    def install(self) -> None:
        if _in_main_thread():
            for number in STOP_SIGNALS:
                # `nohup` has asked for this one to be ignored.
                if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
                    signal.signal(number, self)

    @contextmanager
    def deferring(self) -> Iterator[None]:
        """For a block that looks at `received` itself."""
        self.deferred = True
        try:
            yield
        finally:
            self.deferred = False


@contextmanager
def stop_on_signals() -> Iterator[StopHandler]:
    """Handle the stop signals for a block. Nested blocks share a handler."""
    current = signal.getsignal(signal.SIGINT) if _in_main_thread() else None
    handler = current if isinstance(current, StopHandler) else StopHandler()
    with handlers_restored():
        handler.install()
        try:
            yield handler
        except Exception as error:
            # The signal may have broken an import, or ended the cluster as well.
            if handler.received:
                raise KeyboardInterrupt from error
            raise


@contextmanager
def handlers_restored() -> Iterator[None]:
    """Undo what a block does to the stop signals' handlers. Ray and Tune set their own."""
    before = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            if handler is not None and _in_main_thread():
                signal.signal(number, handler)


@contextmanager
def deadline_after_signal(seconds: float, give_up: Callable[[], object]) -> Iterator[None]:
    """Call `give_up`, from another thread, if the block lasts so long after a stop signal.

    A signal to a whole job also ends its cluster. The main thread may then be stuck in a call to
    Ray, where no Python handler runs, until Ray aborts the process.
    """
    done, (reader, writer) = threading.Event(), socket.socketpair()

    def watch() -> None:
        with reader:
            while number := reader.recv(1):
                if number[0] in STOP_SIGNALS and not done.wait(seconds):
                    give_up()

    with writer:
        writer.setblocking(False)
        before = signal.set_wakeup_fd(writer.fileno())
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            done.set()
            signal.set_wakeup_fd(before)


def block_stop_signals() -> None:
    """For helper processes, and all that they start: they end when their driver has cleaned up."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
