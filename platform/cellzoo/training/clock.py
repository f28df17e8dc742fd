"""The CPU time that trials are charged for.

Importing a library and compiling with Numba happen once in a process or an installation. Charging
them to the trial that comes first would make its parameters, and its searcher, look costly.
"""

import builtins
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


class WorkClock:
    """A process's CPU-seconds since this was made, less the one-off work within `running`."""

    def __init__(self) -> None:
        self._zero_s = time.process_time()
        self._held_s = 0.0
        self._depth = 0

    def read(self) -> float:
        return time.process_time() - self._zero_s

    @contextmanager
    def running(self) -> Iterator[None]:
        """Watch for this thread's one-off work."""
        plain_import, thread = builtins.__import__, threading.get_ident()

        def timed_import(*arguments: Any, **options: Any) -> Any:
            if threading.get_ident() != thread:
                return plain_import(*arguments, **options)
            self._hold()
            try:
                return plain_import(*arguments, **options)
            finally:
                self._release()

        with ExitStack() as stack:
            if "numba" in sys.modules:
                from numba.core import event

                event.Listener.register(WorkClock)
                stack.enter_context(event.install_listener("numba:compiler_lock", self))
            builtins.__import__ = timed_import
            stack.callback(setattr, builtins, "__import__", plain_import)
            yield

    def _hold(self) -> None:
        if not self._depth:
            self._held_s = self.read()
        self._depth += 1

    def _release(self) -> None:
        self._depth -= 1
        if not self._depth:
            self._zero_s = time.process_time() - self._held_s

    def notify(self, event: Any) -> None:
        """Numba calls this as it starts and ends compiling, or loading what it has compiled."""
        (self._hold if event.is_start else self._release)()
