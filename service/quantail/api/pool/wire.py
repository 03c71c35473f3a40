"""The messages between the service and a worker: a kind, and two strings of bytes."""

import struct
from enum import IntEnum

HEADER = struct.Struct("!BQQ")


class Kind(IntEnum):
    READY = 0  # From a new worker.
    CALL = 1  # To a worker: a pickled function, and the bytes to call it with.
    ITEM = 2  # To a worker: a pickled function, and a pickled item of a map.
    RETURNED = 3  # From a worker: the pickled result.
    RAISED = 4  # From a worker: the pickled exception.
    MAP = 5  # From a worker during a call: a pickled function, and a pickled list of pickled items.
    MAPPED = 6  # To that worker: the pickled list of each item's (kind, pickled outcome).
