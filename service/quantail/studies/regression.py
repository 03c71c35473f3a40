"""A regression as a job, for more rows than one request can fit. The result is that of the plain call."""

from collections.abc import Iterable
from contextlib import suppress

from quantail.regression.fit import CountRegression, LossRegression
from quantail.regression.results import Regression
from quantail.studies.base import Chunk, Outcome, Study
from quantail.studies.packing import pack, unpack


class RegressionStudy(Study[Regression]):
    """One chunk, since the tests of the terms all start from the one fit."""

    def __init__(self, pending: LossRegression | CountRegression) -> None:
        self._pending = pending

    def split(self) -> list[Chunk]:
        return [Chunk(0, 0, 0)]

    def run(self, chunk: Chunk) -> Outcome:
        return {"packed": pack(self._pending.fit())}

    def combine(self, outcomes: Iterable[Outcome]) -> Regression:
        for outcome in outcomes:
            # An earlier release may have stored it in another shape.
            with suppress(KeyError, TypeError):
                result: Regression = unpack(outcome["packed"], self._pending.answer)
                return result
        return self._pending.fit()
