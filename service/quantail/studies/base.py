"""What every study can do: split into chunks, run one, and combine their outcomes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from quantail.checks import check_count
from quantail.errors import InvalidInputError

Result = TypeVar("Result")

# Plain lists, dicts, strings and numbers, which JSON stores without loss. Infinity and NaN may be among them.
Outcome: TypeAlias = dict[str, Any]

# Long enough to dwarf the cost of queueing a chunk, and short enough that an interruption loses little.
CHUNK_SECONDS = 2.0
# A short study is still worth sharing among this many workers, down to chunks of this length.
_FEWEST_CHUNKS, _SHORTEST_SECONDS = 8, 0.5


class Chunk(NamedTuple):
    """The repetitions from `start` up to `stop` of one part of a study, such as one sample size."""

    part: int
    start: int
    stop: int


class Study(ABC, Generic[Result]):
    """A long computation in independent chunks. The constructor validates, and leaves the heavy work to them.

    An outcome depends on its chunk alone, so chunks may run anywhere, in any order and more than once.
    """

    @abstractmethod
    def split(self) -> list[Chunk]: ...

    @abstractmethod
    def run(self, chunk: Chunk) -> Outcome: ...

    @abstractmethod
    def combine(self, outcomes: Iterable[Outcome]) -> Result:
        """The result, from the outcomes in the order of their chunks. They are read once."""

    def result(self, map: Callable[[Callable[[Chunk], Outcome], list[Chunk]], Iterable[Outcome]] = map) -> Result:
        """Run the whole study here, or with the `map` of a process pool."""
        return self.combine(map(self.run, self.split()))


def split_evenly(repetitions: int, costs: Sequence[float]) -> list[Chunk]:
    """Chunks of about equal length, given the seconds that one repetition of each part takes.

    The costs come from a formula and never from a timing, so that a split can be repeated.
    """
    length = min(CHUNK_SECONDS, max(_SHORTEST_SECONDS, repetitions * sum(costs) / _FEWEST_CHUNKS))
    counts = [min(repetitions, max(1, math.ceil(repetitions * cost / length))) for cost in costs]
    return [
        Chunk(part, repetitions * index // count, repetitions * (index + 1) // count)
        for part, count in enumerate(counts)
        for index in range(count)
    ]


def random_stream(seed: int, *place: int) -> np.random.Generator:
    """The random numbers of one place in a study, which are independent of those of every other place."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=place)))


def check_sizes(sizes: Sequence[int], field: str, fewest: int) -> list[int]:
    """One or more counts, none of them twice."""
    checked = [check_count(size, f"{field}[{index}]", fewest) for index, size in enumerate(sizes)]
    if not checked:
        raise InvalidInputError(field, "Send at least one.")
    for index, size in enumerate(checked):
        if size in checked[:index]:
            raise InvalidInputError(f"{field}[{index}]", "Is in the list twice. Remove it.")
    return checked
