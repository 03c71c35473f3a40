"""Routes that read a user's file, and the bundled examples."""

from functools import partial
from typing import Annotated, TypeVar

from fastapi import Path, Query
from pydantic import BaseModel, Field
from starlette.requests import Request as HttpRequest
from starlette.responses import Response as HttpResponse

from quantail.api.problems import ProblemError
from quantail.api.routing import FILE_BODY, Upload, compute_router, compute_upload
from quantail.checks import nearest_name
from quantail.examples import EXAMPLES, Example
from quantail.file_options import FormatOptions
from quantail.files import read_losses
from quantail.files.sources import Document, Layout
from quantail.operations.files import FormatQuery, LossesResponse, ReadingQuery
from quantail.operations.results import response_of, schema_of
from quantail.operations.schemas import Request, Schema, validated

router = compute_router("Files")

Options = TypeVar("Options", bound=Request)


def with_form_fields(options: Options, upload: Upload) -> Options:
    """The query's options, and those sent beside the file in a form."""
    lists = {name for name, field in type(options).model_fields.items() if "list" in str(field.annotation)}
    sent = {name: values if name in lists else values[-1] for name, values in upload.fields.items()}
    return validated(type(options), sent | options.model_dump(exclude_defaults=True))


def _losses(options: ReadingQuery, upload: Upload) -> LossesResponse:
    return LossesResponse.model_validate(read_losses(upload.content, **dict(with_form_fields(options, upload))))


def _columns(options: FormatQuery, upload: Upload) -> BaseModel:
    chosen = FormatOptions(**dict(with_form_fields(options, upload)))
    document = Document.open(upload.content, None, chosen.encoding, chosen.delimiter, chosen.decimal)
    return response_of(document.layout(chosen.sheet))


@router.post("/losses", response_model=LossesResponse, openapi_extra=FILE_BODY, summary="Read the losses in a file")
async def read_file(request: HttpRequest, options: Annotated[ReadingQuery, Query()]) -> HttpResponse:
    """Reads CSV, TSV, plain columns, JSON, Parquet or a workbook, sent as the body or in a form.

    The encoding, the delimiter, the header and the way amounts are written are taken from the file. Where it leaves
    one in doubt, the error names the option that settles it.
    """
    return await compute_upload(request, partial(_losses, options))


@router.post(
    "/losses/columns", response_model=schema_of(Layout), openapi_extra=FILE_BODY, summary="List a file's columns"
)
async def list_columns(request: HttpRequest, options: Annotated[FormatQuery, Query()]) -> HttpResponse:
    """Shows the columns and sheets of a file, so that one can be chosen for POST /losses."""
    return await compute_upload(request, partial(_columns, options))


class ExamplesResponse(Schema):
    examples: list[Example] = Field(description="Each has its amounts in the column `loss`.")


@router.get("/examples", summary="List the bundled loss files")
async def list_examples() -> ExamplesResponse:
    """Small loss files to try the service on, with their sources."""
    return ExamplesResponse(examples=list(EXAMPLES.values()))


@router.get(
    "/examples/{name}",
    summary="Download a bundled loss file",
    response_class=HttpResponse,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}, 404: {"description": "No such file."}},
)
def get_example(
    name: Annotated[str, Path(description="As GET /examples gives it.", examples=[*EXAMPLES])],
) -> HttpResponse:
    """One of the files that GET /examples lists, as CSV."""
    if name not in EXAMPLES:
        raise ProblemError(404, "not_found", f"There is no such example. {nearest_name(name, EXAMPLES)}")
    return HttpResponse(EXAMPLES[name].path.read_bytes(), media_type="text/csv")
