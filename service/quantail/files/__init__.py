"""Reading users' files: CSV, TSV, plain columns, JSON and workbooks, as people really save them."""

from quantail.files.extraction import SkippedRow
from quantail.files.reader import LossFile, read_losses

__all__ = ["LossFile", "SkippedRow", "read_losses"]
