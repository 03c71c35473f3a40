"""The options for reading a user's file, and what is answered about it."""

from typing import Annotated, get_args

from pydantic import BeforeValidator, Field

from quantail.files import SkippedRow
from quantail.files.amounts import DecimalMark
from quantail.files.delimited import Delimiter
from quantail.operations.schemas import Request, Response, spelled_freely

Name = Annotated[str, Field(max_length=200)]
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
