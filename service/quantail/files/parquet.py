"""Parquet files, which need the optional pyarrow."""

import datetime
import io
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal

from quantail.errors import InvalidInputError
from quantail.files.amounts import Cell
from quantail.files.archives import check_extent, check_unpacked
from quantail.files.cells import Cells, Row, check_width

_BATCH_CELLS = 20_000


def parquet_grid(content: bytes) -> Cells:
    try:
        from pyarrow import parquet, types
    except ImportError:
        message = "Reading Parquet needs pyarrow. Install Quantail with its extra 'parquet', or save the table as CSV."
        raise InvalidInputError("file", message) from None

    with _explained():
        metadata = parquet.read_metadata(io.BytesIO(content))
        check_width(metadata.num_columns)
        check_extent(metadata.num_rows, metadata.num_columns)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        check_unpacked(sum(group.total_byte_size for group in groups), "file")
        # pandas stores its index as a column. A nested column holds no loss, and its size is not known beforehand.
        flat = [each for each in metadata.schema.to_arrow_schema() if not types.is_nested(each.type)]
        names = [each.name for each in flat if not each.name.startswith("__index_level_")]
        # A text that many rows share is then held once.
        file = parquet.ParquetFile(io.BytesIO(content), read_dictionary=names)

    def rows() -> Iterator[Row]:
        with _explained():
            for batch in file.iter_batches(_BATCH_CELLS // max(len(names), 1) + 1, columns=names, use_threads=False):
                columns = []
                for column in batch.columns:
                    if types.is_dictionary(column.type):
                        texts = [*map(_cell, column.dictionary.to_pylist()), ""]
                        columns.append([texts[-1 if code is None else code] for code in column.indices.to_pylist()])
                    else:
                        columns.append(list(map(_cell, column.to_pylist())))
                yield from zip(*columns, strict=True)

    return Cells(rows, tuple(names))


def _cell(value: object) -> Cell:
    if isinstance(value, float | int | Decimal) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else str(value)[:400]


@contextmanager
def _explained() -> Iterator[None]:
    from pyarrow import ArrowException

    try:
        yield
    except InvalidInputError:
        raise
    except (ArrowException, OSError, ValueError, OverflowError):
        raise InvalidInputError("file", "The Parquet file is damaged, or cut short. Write it again.") from None
