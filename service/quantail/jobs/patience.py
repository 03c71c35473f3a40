"""What a worker does while the store is away."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from quantail.jobs.quiet import WithoutRepeats
from quantail.jobs.records import StoreUnavailableError

Answer = TypeVar("Answer")

log = logging.getLogger(__name__)
log.addFilter(WithoutRepeats())


@contextmanager
def tolerating_outage() -> Iterator[None]:
    """For what will be tried again anyway."""
    try:
        yield
    except StoreUnavailableError as error:
        _report(error)


def patiently(call: Callable[[], Answer], unless: type[StoreUnavailableError] | None = None) -> Answer:
    """Wait for the store, however long it is away, since a finished chunk is worth keeping."""
    while True:
        try:
            return call()
        except StoreUnavailableError as error:
            if unless and isinstance(error, unless):
                raise
            _report(error)
        time.sleep(1)


def _report(error: StoreUnavailableError) -> None:
    log.warning("Waiting for the job store.", extra={"fields": {"reason": str(error)}})
