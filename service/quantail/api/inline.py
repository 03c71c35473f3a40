"""A budget for work in the event loop.

A closed form can fall back on quadrature at extreme parameters, and take seconds. No look at the request foretells
that, so a timer interrupts the work, which then starts again in the pool. Windows has no such timer, so there a
profiling hook looks at the clock before each call.
"""

import signal
import sys
import time
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

Result = TypeVar("Result")

_BUDGET_SECONDS = 0.005
# A module must not be left half imported, nor a log line half written.
_NEVER_INTERRUPTED = frozenset({"importlib._bootstrap", "logging", "quantail.logs"})


class _OverBudget(BaseException):
    """Not an Exception, so that no handler in the interrupted code takes it for a fault."""


class InlineBudget:
    def __init__(self) -> None:
        self._watch: Callable[[], Callable[[], object]] | None = None  # Starts to watch, and returns how to stop.
        self._started = 0.0
        self._overrun = False

    def enforce(self) -> None:
        """Call this in the main thread, which must also run the event loop."""
        if hasattr(signal, "setitimer"):
            signal.signal(signal.SIGALRM, self._interrupt)
            self._watch = _start_timer
        else:
            self._watch = self._start_hook

    def attempt(self, work: Callable[[], Result]) -> Result | None:
        """The result of `work`, which has no side effects, or None if it took too long."""
        if self._watch is None:
            return work()
        self._started, self._overrun = time.thread_time(), False
        stop_watching = self._watch()
        try:
            result = _interruptibly(work)
        except BaseException:
            if not self._overrun:
                raise
        finally:
            stop_watching()
        # Compiled code may swallow an interruption and go wrong, so neither a result nor an error counts after one.
        return None if self._overrun else result

    def _start_hook(self) -> Callable[[], object]:
        previous, due = sys.getprofile(), time.perf_counter() + _BUDGET_SECONDS

        def check(frame: FrameType, event: str, _argument: object) -> None:
            # The wall clock first: Windows counts processor time in steps of 16 ms.
            if time.perf_counter() > due and event in ("call", "c_call"):
                self._interrupt(0, frame)

        sys.setprofile(check)
        return lambda: sys.setprofile(previous)

    def _interrupt(self, _number: int, frame: FrameType | None) -> None:
        # Processor time, so that a busy machine does not send quick work to the queue.
        if time.thread_time() - self._started > _BUDGET_SECONDS and _may_interrupt(frame):
            self._overrun = True
            raise _OverBudget


def _start_timer() -> Callable[[], object]:
    signal.setitimer(signal.ITIMER_REAL, _BUDGET_SECONDS, _BUDGET_SECONDS / 5)
    return lambda: signal.setitimer(signal.ITIMER_REAL, 0)


def _interruptibly(work: Callable[[], Result]) -> Result:
    return work()


def _may_interrupt(frame: FrameType | None) -> bool:
    while frame and frame.f_globals.get("__name__") not in _NEVER_INTERRUPTED:
        if frame.f_code is _interruptibly.__code__:
            return True
        frame = frame.f_back
    return False
