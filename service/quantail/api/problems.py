"""Errors as RFC 9457 problem documents."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus

from pydantic import BaseModel, Field
from starlette.responses import Response as HttpResponse

from quantail.api.pool.worker import WorkerError
from quantail.errors import InvalidInputError, InvalidRequestError, QuantailError, TooLargeError
from quantail.operations.faults import MOST_ERRORS

MEDIA_TYPE = "application/problem+json"

log = logging.getLogger(__name__)


class FieldError(BaseModel):
    field: str = Field(description="A path such as `losses[17]`. Empty for the request as a whole.")
    message: str = Field(description="What is wrong, and how to mend it.")
    candidates: list[str] = Field([], description="Values to choose from, such as a file's columns. Likeliest first.")


class Problem(BaseModel):
    """An RFC 9457 problem document."""

    title: str = Field(description="The name of the HTTP status.")
    status: int = Field(description="The HTTP status.")
    code: str = Field(description="The kind of problem, for programs to act on.")
    detail: str = Field(description="What went wrong and what to do next, for people.")
    errors: list[FieldError] = Field([], max_length=MOST_ERRORS, description="For bad input, the fields at fault.")


class ProblemError(QuantailError):
    """Raise this in a route to answer with any status. For bad input, raise InvalidInputError."""

    def __init__(
        self, status: int, code: str, detail: str, retry_after: int | None = None, headers: dict[str, str] | None = None
    ) -> None:
        super().__init__(status, code, detail, retry_after, headers)
        self.status = status
        self.code = code
        self.detail = detail
        self.headers = ({"Retry-After": str(retry_after)} if retry_after else {}) | (headers or {})


def busy(reason: str) -> ProblemError:
    return ProblemError(503, "busy", f"{reason} Try again shortly.", retry_after=1)


def problem_response(error: Exception) -> HttpResponse:
    """The answer to any exception. One that was not raised on purpose is logged."""
    match error:
        case InvalidRequestError():
            return _refusal(error.faults)
        case InvalidInputError():
            return _refusal([error])
        case ProblemError():
            return problem(error.status, error.code, error.detail, headers=error.headers)
        case QuantailError():
            return problem(422, error.code, str(error))
        case MemoryError():
            return _refusal([TooLargeError("", "The request needs more memory than the service has. Send less.")])
        case ArithmeticError():
            log.warning("A computation left the range of floating point.", exc_info=error)
            message = "These values take the computation beyond the range of floating point. Use less extreme ones."
            return _refusal([InvalidInputError("", message)])
        case WorkerError():
            log.error("A request failed.", extra={"fields": {"error": error.trace}})
        case _:
            log.error("A request failed.", exc_info=error)
    return problem(500, "internal_error", "A fault in Quantail. Report it with the X-Request-ID of this response.")


def problem(
    status: int, code: str, detail: str, errors: Sequence[FieldError] = (), headers: Mapping[str, str] | None = None
) -> HttpResponse:
    document = Problem(title=HTTPStatus(status).phrase, status=status, code=code, detail=detail, errors=list(errors))
    return HttpResponse(document.model_dump_json(exclude_defaults=True), status, headers, MEDIA_TYPE)


def _refusal(faults: Sequence[InvalidInputError]) -> HttpResponse:
    faults = sorted(faults, key=lambda fault: not isinstance(fault, TooLargeError))[:MOST_ERRORS]
    errors = [
        FieldError(
            field=_printable(fault.field),
            message=_printable(fault.message),
            candidates=list(map(_printable, fault.candidates)),
        )
        for fault in faults
    ]
    status = 413 if isinstance(faults[0], TooLargeError) else 422
    return problem(status, faults[0].code, _printable(str(faults[0])), errors)


def _printable(text: str) -> str:
    """Short and valid UTF-8, even where it holds a name that the caller made up."""
    return text[:2000].encode(errors="replace").decode()
