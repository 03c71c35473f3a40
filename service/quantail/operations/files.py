"""The options for reading a user's file, and what is answered about it."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, create_model

from quantail import file_options
from quantail.files import Band, SkippedRow, TableAsRead
from quantail.operations.results import schema_of
from quantail.operations.schemas import Request, Response, spelled_freely
from quantail.options import Option, declared

Name = Annotated[str, Field(max_length=200)]
_SYMBOLS = {".": "point", ",": "comma", ";": "semicolon", "|": "pipe", "\t": "tab"}
_from_symbol = BeforeValidator(lambda name: _SYMBOLS.get(name, name))
_from_array = BeforeValidator(lambda array: None if array is None else array.tolist())
_as_list = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
_TYPES: dict[str, object] = {
    "text": Name | None,
    "switch": bool,
    "count": Annotated[int, Field(ge=0)] | None,
    "conditions": Annotated[list[Annotated[str, Field(max_length=400)]], Field(max_length=100), _as_list] | None,
    "rows": Annotated[list[str], _as_list] | None,
}


def _type_of(option: Option) -> object:
    return (
        _TYPES.get(option.kind) or Annotated[Literal[option.names], spelled_freely(option.names), _from_symbol] | None
    )


def _request_of(title: str, options: type[file_options.FormatOptions]) -> type[Request]:
    """A request with a field for each of the reader's options. It goes to a worker by its `title`."""
    members: dict[str, Any] = {
        name: (_type_of(option), Field(default, description=option.description))
        for name, default, option in declared(options)
    }
    return create_model(title, __base__=Request, __module__=__name__, **members)


if TYPE_CHECKING:
    FormatQuery = Request
    LossQuery = Request
    ReadingQuery = Request
    _Band = Band
    _Table = TableAsRead
else:
    FormatQuery = _request_of("FormatQuery", file_options.FormatOptions)
    LossQuery = _request_of("LossQuery", file_options.LossOptions)
    ReadingQuery = _request_of("ReadingQuery", file_options.ReadingOptions)
    _Band, _Table = schema_of(Band), schema_of(TableAsRead)


class LossesResponse(Response):
    losses: Annotated[list[float], _from_array] = Field(description="The amounts, in the order of the file.")
    total: float | None = Field(description="The sum of `losses`, to reconcile with the file. Null for bands.")
    column: str = Field(description="The name of the column read, or its position if it has none.")
    sheet: str | None = Field(description="The sheet read, if the file is a workbook.")
    encoding: str | None = Field(description="The encoding read, if the file is text.")
    skipped: list[SkippedRow] = Field(description="Every row that gave no loss, apart from the header.")
    truncation: Annotated[list[float] | None, _from_array] = Field(description="From `truncation_column`, for /fit.")
    censored: Annotated[list[bool] | None, _from_array] = Field(
        description="From `censored_column` and `limit_column`, for /fit."
    )
    weights: Annotated[list[float] | None, _from_array] = Field(description="From `weights_column`, for /fit.")
    blocks: list[str] | None = Field(description="From `blocks_column`, for /tail/maxima.")
    groups: list[_Band] | None = Field(description="A table of bands, for /fit. `losses` is then empty.")
    table: _Table | None = Field(description="The rows as read, with `show_rows`.")
