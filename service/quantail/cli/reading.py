"""Reading the file that a command starts from."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quantail.cli import output
from quantail.cli.options import ReadingFlags, given

if TYPE_CHECKING:
    from quantail.files import LossFile
    from quantail.reports.record import Origin

_SKIPPED_RANGES = 10


def read(name: str, reading: ReadingFlags, *, counts: bool = False, **further: Any) -> "Origin":
    """Read the file, and say on standard error what was made of it."""
    from quantail.files import read_losses
    from quantail.files.covariates import read_counts
    from quantail.files.sources import content_of
    from quantail.reports.record import Origin

    options = reading_options(reading, name)
    content = content_of(sys.stdin.buffer if name == "-" else name)
    announce(file := (read_counts if counts else read_losses)(content, **options, **further), counts=counts)
    return Origin("standard input" if name == "-" else Path(name).name, content, file, options)


def reading_options(reading: ReadingFlags, name: str) -> dict[str, Any]:
    from quantail.files.sources import default_column
    from quantail.operations.files import LossQuery
    from quantail.operations.schemas import validated

    options = validated(LossQuery, given(**vars(reading))).model_dump()
    return options | {"column": options["column"] or default_column(name)}


def announce(file: "LossFile", *, counts: bool = False) -> None:
    from quantail.reports.tables import skipped_table

    sheet = f" of sheet '{file.sheet}'" if file.sheet else ""
    bands = file.groups or ()
    read = (
        f"{sum(band.count for band in bands):,.12g} losses in {len(bands):,} bands"
        if bands
        else f"{file.losses.size:,} {'counts' if counts else 'losses'}"
    )
    output.say(f"Read {read} from column '{file.column}'{sheet}.", stderr=True)
    for reason, rows in skipped_table(file.skipped, _SKIPPED_RANGES).rows:
        output.say(f"Skipped row{'' if rows.isdecimal() else 's'} {rows}: {reason}.", stderr=True)
    output.warn((notice for notice in file.warnings if notice.code != "skipped_rows"), stderr=True)
