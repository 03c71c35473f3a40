"""The errors that Quantail raises on purpose."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

Result = TypeVar("Result")


class QuantailError(Exception):
    """A refusal whose message is meant for the user. `code` names its kind in a problem document."""

    code = "error"


class InvalidInputError(QuantailError, ValueError):
    """Input that cannot be used. `field` is a path such as `losses[17]`; `message` says how to mend it.

    Where the mend is to choose, as among a file's columns, `candidates` has the values that the field may take.
    """

    code = "invalid_input"

    def __init__(self, field: str, message: str, candidates: Sequence[str] = ()) -> None:
        super().__init__(field, message)
        self.field = field
        self.message = message
        self.candidates = tuple(candidates)

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


class TooLargeError(InvalidInputError):
    """Input beyond one of the limits."""

    code = "too_large"


class InvalidRequestError(QuantailError):
    """All the faults found in one request."""

    def __init__(self, faults: Sequence[InvalidInputError]) -> None:
        super().__init__(faults)
        self.faults = faults


def attempt(work: Callable[[], Result]) -> Result | InvalidInputError:
    """The result or the refusal, for work on many inputs of which one may fail alone."""
    try:
        return work()
    except InvalidInputError as error:
        return error


def join_path(parent: str, child: str) -> str:
    separator = "." if parent and child and not child.startswith("[") else ""
    return parent + separator + child


@contextmanager
def within(parent: str) -> Iterator[None]:
    """Report the fields of input errors as parts of `parent`."""
    try:
        yield
    except InvalidInputError as error:
        raise type(error)(join_path(parent, error.field), error.message) from None
