"""Reading users' files: CSV, TSV, plain columns, JSON, Parquet and workbooks, as people really save them."""

from quantail.files.account import RowAsRead, SkippedRow, TableAsRead
from quantail.files.bands import Band
from quantail.files.reader import LossFile, read_losses

__all__ = ["Band", "LossFile", "RowAsRead", "SkippedRow", "TableAsRead", "read_losses"]
