"""Routes that read a user's file, and the bundled examples."""

from functools import partial
from typing import Annotated, Any, TypeVar, get_args

from fastapi import Path, Query
from pydantic import BeforeValidator, Field, ValidationError
from starlette.requests import Request as HttpRequest
from starlette.responses import Response as HttpResponse

from quantail.api.faults import faults_of
from quantail.api.problems import InvalidRequestError, ProblemError
from quantail.api.routing import FILE_BODY, Upload, compute_router, compute_upload
from quantail.api.schemas import Request, Response, Schema, spelled_freely
from quantail.checks import nearest_name
from quantail.examples import EXAMPLES, Example
from quantail.files import SkippedRow, read_losses
from quantail.files.amounts import DecimalMark
from quantail.files.delimited import Delimiter
from quantail.files.sources import Document

router = compute_router("Files")

Name = Annotated[str, Field(max_length=200)]
Options = TypeVar("Options", bound=Request)
_SYMBOLS = {".": "point", ",": "comma", ";": "semicolon", "|": "pipe", "\t": "tab"}
_from_symbol = BeforeValidator(lambda name: _SYMBOLS.get(name, name))
_from_array = BeforeValidator(lambda array: None if array is None else array.tolist())


class FormatOptions(Request):
    sheet: Name | None = Field(None, description="The sheet of a workbook.")
    decimal: Annotated[DecimalMark, spelled_freely(get_args(DecimalMark)), _from_symbol] | None = Field(
        None, description="The decimal mark, where an amount such as 1.234 leaves it in doubt."
    )
    delimiter: Annotated[Delimiter, spelled_freely(get_args(Delimiter)), _from_symbol] | None = Field(
        None, description="What parts the columns of a text file. With `none`, each line is one amount."
    )
    encoding: Name | None = Field(None, description="The encoding of a text file, such as `cp1250`.")


class ColumnOptions(Request):
    column: Name | None = Field(
        None, description="The column of losses, by name or by position from 1. Needed if several hold numbers."
    )
    drop_zeros: bool = Field(False, description="Leave out the rows whose amount is zero.")
    truncation_column: Name | None = Field(None, description="The column of deductibles, or reporting thresholds.")
    censored_column: Name | None = Field(None, description="The column that marks a loss as 'at least this'.")
    weights_column: Name | None = Field(None, description="The column that counts how often each loss occurred.")


class FileOptions(FormatOptions, ColumnOptions):
    blocks_column: Name | None = Field(None, description="The column of block labels, such as years.")


class LossesResponse(Response):
    losses: Annotated[list[float], _from_array] = Field(description="The amounts, in the order of the file.")
    column: str = Field(description="The name of the column read, or its position if it has none.")
    sheet: str | None = Field(description="The sheet read, if the file is a workbook.")
    encoding: str | None = Field(description="The encoding read, if the file is text.")
    skipped: list[SkippedRow] = Field(description="Every row that gave no loss, apart from the header.")
    truncation: Annotated[list[float] | None, _from_array] = Field(description="From `truncation_column`, for /fit.")
    censored: Annotated[list[bool] | None, _from_array] = Field(description="From `censored_column`, for /fit.")
    weights: Annotated[list[float] | None, _from_array] = Field(description="From `weights_column`, for /fit.")
    blocks: list[str] | None = Field(description="From `blocks_column`, for /tail/maxima.")


class FileColumn(Schema):
    name: str = Field(description="Its heading, or its position from 1 if it has none.")
    numeric: bool = Field(description="Whether it holds amounts.")
    first_values: list[str] = Field(description="Its first cells, as text.")


class ColumnsResponse(Schema):
    columns: list[FileColumn] = Field(description="From left to right.")
    sheet: str | None = Field(description="The sheet that these columns are on: by default, the longest table.")
    sheets: list[str] = Field(description="All the sheets, if the file is a workbook.")


def with_form_fields(options: Options, upload: Upload) -> Options:
    """The query's options, and those sent beside the file in a form."""
    sent = {name: value for name, value in upload.fields.items() if value}
    return validated(type(options), sent | options.model_dump(exclude_defaults=True))


def validated(schema: type[Options], document: dict[str, Any]) -> Options:
    """A request that did not come as JSON, with the same errors as one that did."""
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        raise InvalidRequestError(faults_of(error.errors(include_url=False), document)) from None


def _losses(options: FileOptions, upload: Upload) -> LossesResponse:
    return LossesResponse.model_validate(read_losses(upload.content, **dict(with_form_fields(options, upload))))


def _columns(options: FormatOptions, upload: Upload) -> ColumnsResponse:
    options = with_form_fields(options, upload)
    document = Document.open(upload.content, None, options.encoding, options.delimiter, options.decimal)
    return ColumnsResponse.model_validate(document.layout(options.sheet))


@router.post("/losses", response_model=LossesResponse, openapi_extra=FILE_BODY, summary="Read the losses in a file")
async def read_file(request: HttpRequest, options: Annotated[FileOptions, Query()]) -> HttpResponse:
    """Reads CSV, TSV, plain columns, JSON or a workbook, sent as the body or in a form.

    The encoding, the delimiter, the header and the way amounts are written are taken from the file. Where it leaves
    one in doubt, the error names the option that settles it.
    """
    return await compute_upload(request, partial(_losses, options))


@router.post(
    "/losses/columns", response_model=ColumnsResponse, openapi_extra=FILE_BODY, summary="List a file's columns"
)
async def list_columns(request: HttpRequest, options: Annotated[FormatOptions, Query()]) -> HttpResponse:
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
