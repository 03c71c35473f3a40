"""The environment in which `multiprocessing` starts a process, which is this one's: it takes no other."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from quantail.settings import ONE_THREAD

_starting = threading.Lock()


@contextmanager
def starting_children() -> Iterator[None]:
    """Keeps the working directory off their path, where a user's random.py would stand in for Python's."""
    with _starting:
        before = os.environ.get("PYTHONSAFEPATH", "")
        os.environ.update(ONE_THREAD, PYTHONSAFEPATH="1")
        try:
            yield
        finally:
            os.environ["PYTHONSAFEPATH"] = before  # Emptied, not deleted: another thread may be copying the variables.


def leave_deleted_folder() -> None:
    """`multiprocessing` passes on the current folder, and fails if that has been cleaned away."""
    try:
        Path.cwd()
    except FileNotFoundError:
        os.chdir(os.sep)
