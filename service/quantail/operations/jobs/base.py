"""What the kinds of job share."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, ClassVar

from pydantic import Field, StrictFloat

from quantail.operations.results import json_of
from quantail.operations.schemas import Levels, Limited, Request, spelled_freely
from quantail.options import METHODS, Method
from quantail.studies.base import Chunk, Outcome, Study

Replications = Annotated[int, Field(strict=True, ge=2), Limited("replications")]
SampleSizes = Annotated[
    list[Annotated[int, Field(strict=True, ge=2), Limited("sample_size")]], Field(min_length=1), Limited("study_cases")
]
StudyLevels = Annotated[Levels, Limited("study_cases")]


class RefitOptions(Request):
    fixed: dict[str, StrictFloat] | None = Field(None, description="Parameters to hold, as in POST /fit.")
    method: Annotated[Method, spelled_freely(METHODS)] = Field("mle", description="As in POST /fit.")


class JobKind(Request):
    """The request for one kind of job."""

    # The dataclass that its study gives.
    result: ClassVar[type]

    kind: str

    @abstractmethod
    def study(self) -> Study[Any]:
        """The computation. Making it completes the validation."""


class Work:
    """A request's computation, from its chunks to the JSON of its result."""

    def __init__(self, body: JobKind) -> None:
        self._study = body.study()

    def split(self) -> list[Chunk]:
        return self._study.split()

    def run(self, chunk: Sequence[int]) -> Outcome:
        return self._study.run(Chunk(*chunk))

    def combine(self, outcomes: Iterable[Outcome]) -> str:
        return json_of(self._study.combine(outcomes))
