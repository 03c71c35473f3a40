"""Which column holds the losses, where the user has not said."""

from collections.abc import Collection, Iterator

from quantail.errors import InvalidInputError
from quantail.files.amounts import is_amount, tidy
from quantail.files.cells import listed, name_key
from quantail.files.headers import has_digit
from quantail.files.table import Table
from quantail.files.words import heads_counts, heads_losses, heads_other_figures, names_a_total
from quantail.notices import Notice

_CHOOSE = "choose it with the option 'column'"
_CLAIM_COUNTS = ("claims", "count", "claimcount", "numberofclaims", "noofclaims", "no.ofclaims", "numclaims")
_TELLING_NAMES = {
    "truncation_column": ("deductible", "truncation"),
    "censored_column": ("censored",),
    "limit_column": ("limit", "policylimit"),
    "weights_column": ("count", "frequency", "weight", "numberofclaims", "claimcount"),
}


def loss_column(table: Table, taken: Collection[int]) -> tuple[int, list[Notice]]:
    """The only column of amounts, or the only one whose heading names losses. Any other case is the user's choice."""
    numeric = [index for index in table.numeric if index not in taken]
    if not numeric:
        raise InvalidInputError("file", "No column holds amounts. Send a table with a column of losses.")
    headed = [index for index in range(table.width) if index not in taken and heads_losses(table.full_name(index))]
    named = [index for index in headed if index in numeric]
    amounts = [index for index in numeric if table.width == 1 or not table.labels_rows(index)]
    unread = [index for index in headed if index not in numeric and _has_figures(table, index)]
    if not named and (unread or not amounts):
        raise _no_amounts(table, numeric, unread)
    if len(numeric) == 1:
        return numeric[0], list(_doubts(table, numeric[0]))
    if len(named) == 1:
        index, reason = named[0], "its heading names them"
    elif not named and len(amounts) == 1 and table.header and not heads_other_figures(table.full_name(amounts[0])):
        index, reason = amounts[0], "the others hold years or reference numbers"
    else:
        raise _several(table, [*named, *(index for index in numeric if index not in named)])
    others = table.listed(other for other in numeric if other != index)
    message = f"The losses are read from column {table.listed([index])}, since {reason}."
    return index, [Notice("assumption", f"{message} If they are in another of {others}, {_CHOOSE}.")]


def _has_figures(table: Table, index: int) -> bool:
    """As "$65 billion" has. A column such as "Cause of loss" has none, and a date has many."""
    cells = [tidy(cell) for cell in table.cells(index)]
    return 2 * sum(has_digit(cell) and cell.count("-") + cell.count("/") < 2 for cell in cells) > len(cells)


def _doubts(table: Table, index: int) -> Iterator[Notice]:
    heading, texts = table.full_name(index), [tidy(cell) for cell in table.cells(index) if is_amount(cell)]
    if table.width == 1 or heads_losses(heading):
        return
    like_references = len(texts) > 2 and all(text.isdecimal() and len(text) == len(texts[0]) > 4 for text in texts)
    if (
        heads_other_figures(heading)
        or heads_counts(heading)
        or name_key(heading) in ("claim", "policy")
        or like_references
    ):
        message = f"Column {table.listed([index])} is read as the losses, since no other holds amounts."
        yield Notice("assumption", f"{message} If that is right, {_CHOOSE}.")


def _no_amounts(table: Table, numeric: list[int], unread: list[int]) -> InvalidInputError:
    if unread:
        example = listed([tidy(cell) for cell in table.cells(unread[0]) if has_digit(cell)][:1])
        found = f"Column {table.listed(unread[:1])} has cells such as {example}, which are not read as amounts"
        mend = "Write them as plain numbers, or as bands that do not overlap."
        mend += f" If the losses are in one of {table.listed(numeric)}, {_CHOOSE}."
    else:
        found = f"Only {table.listed(numeric)} holds numbers, and it counts the rows or gives years or references"
        mend = f"Check how amounts are written, or {_CHOOSE}."
    return InvalidInputError("column", f"{found}. {mend}", table.candidates(numeric))


def _several(table: Table, found: list[int]) -> InvalidInputError:
    message = f"Several columns hold numbers: {table.listed(found)}. Choose one with the option 'column'."
    if table.grid.delimiter in ("comma", "space") and len(found) == table.width <= 3 and not table.header:
        message += " If each line is one amount, set the option 'delimiter' to none."
        message += " If the one line lists the losses, set it to what parts them." * (len(table.body) == 1)
    return InvalidInputError("column", message, table.candidates(found))


def summary_notices(table: Table, position: int, used: Collection[int]) -> Iterator[Notice]:
    """A total beside a number of claims is no single loss."""
    counts = [index for index in table.numeric if index not in used and name_key(table.name(index)) in _CLAIM_COUNTS]
    if counts and names_a_total(table.full_name(position)):
        found = f"Each row is read as one loss, though {table.listed([position])} beside {table.listed(counts[:1])}"
        yield Notice("assumption", f"{found} may add up several. For the law of one claim, send a row for each.")


def unused_column_notices(table: Table, options: Collection[str], used: Collection[int]) -> Iterator[Notice]:
    """Columns whose headings say that they change what the losses mean."""
    settled = {
        *options,
        *(("censored_column", "limit_column") if {"censored_column", "limit_column"} & {*options} else ()),
    }
    for option, names in _TELLING_NAMES.items():
        unused = [index for index in range(table.width) if index not in used and name_key(table.name(index)) in names]
        if unused and option not in settled:
            advice = f"If it applies to these losses, name it with the option '{option}'."
            yield Notice("assumption", f"Column {table.listed(unused[:1])} is not used. {advice}")
