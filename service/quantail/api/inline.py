"""A budget for work in the event loop.

A closed form can fall back on quadrature at extreme parameters, and take seconds. No look at the request foretells
that, so a timer interrupts the work, which then starts again in the pool.
"""

import signal
import time
import traceback
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

Result = TypeVar("Result")

_BUDGET_SECONDS = 0.005


class _OverBudget(BaseException):
    """Not an Exception, so that no handler in the interrupted code takes it for a fault."""


class InlineBudget:
    def __init__(self) -> None:
        self._enforced = False
        self._started: float | None = None

    def enforce(self) -> None:
        """Call this in the main thread, which must also run the event loop. Windows has no such timer."""
        if hasattr(signal, "setitimer"):
            signal.signal(signal.SIGALRM, self._interrupt)
            self._enforced = True

    def attempt(self, work: Callable[[], Result]) -> Result | None:
        """The result of `work`, which has no side effects, or None if it took too long."""
        if not self._enforced:
            return work()
        try:
            try:
                self._started = time.thread_time()
                signal.setitimer(signal.ITIMER_REAL, _BUDGET_SECONDS, _BUDGET_SECONDS / 5)
                return work()
            finally:
                self._started = None
        except _OverBudget:
            return None
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)

    def _interrupt(self, _number: int, frame: FrameType | None) -> None:
        # Processor time, so that a busy machine does not send quick work to the queue.
        if self._started is not None and time.thread_time() - self._started > _BUDGET_SECONDS and not _importing(frame):
            self._started = None
            raise _OverBudget


def _importing(frame: FrameType | None) -> bool:
    """A module must not be left half imported."""
    return any("importlib._bootstrap" in caller.f_code.co_filename for caller, _ in traceback.walk_stack(frame))
