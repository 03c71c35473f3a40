"""Errors as RFC 9457 problem documents."""

from pydantic import ValidationError
from starlette.responses import JSONResponse

from quantail.errors import InvalidInputError, join_path


def problem_response(error: ValidationError | InvalidInputError) -> JSONResponse:
    faults = [error] if isinstance(error, InvalidInputError) else _faults(error)
    errors = [{"field": fault.field, "message": fault.message} for fault in faults]
    document = {"status": 422, "code": faults[0].code, "detail": str(faults[0]), "errors": errors}
    return JSONResponse(document, 422, media_type="application/problem+json")


def _faults(error: ValidationError) -> list[InvalidInputError]:
    faults = []
    for detail in error.errors(include_input=False)[:20]:
        field = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in detail["loc"]).lstrip(".")
        cause = detail.get("ctx", {}).get("error")
        if isinstance(cause, InvalidInputError):
            faults.append(type(cause)(join_path(field, cause.field), cause.message))
        else:
            faults.append(InvalidInputError(field, detail["msg"]))
    return faults
