"""Waiting in the main thread for a reason to end the process."""

import signal
from contextlib import suppress
from queue import Empty, SimpleQueue

# Python handles a signal only when the main thread wakes, and on Windows a signal does not wake it.
_WAKING_SECONDS = 0.25


class Stop:
    def __init__(self, *signals: signal.Signals) -> None:
        # Unlike an Event, this may be used by a signal handler that has interrupted the wait for it.
        self._exit_codes: SimpleQueue[int] = SimpleQueue()
        for number in signals:
            signal.signal(number, lambda *_: self.request())

    def request(self, exit_code: int = 0) -> None:
        self._exit_codes.put(exit_code)

    def wait(self) -> int:
        """The exit code of the first request."""
        while True:
            with suppress(Empty):
                return self._exit_codes.get(timeout=_WAKING_SECONDS)
