"""A table with a claim in each row: which rows are used, and what their columns hold."""

from collections.abc import Collection, Mapping, Sequence
from itertools import compress, islice

import numpy as np

from quantail.errors import InvalidInputError
from quantail.file_options import DecimalMark, LossOptions
from quantail.files.account import BLANK, EMPTY, FOOTER, HEADER, TEXT, TOTAL, UNWANTED, ZERO, Account, rows_named
from quantail.files.amounts import AmountColumn, Cell, is_amount, is_missing, marks_shown, tidy
from quantail.files.cells import listed, name_key
from quantail.files.extraction import Extraction
from quantail.files.footers import Claims
from quantail.files.headers import is_year
from quantail.files.overrides import Overrides
from quantail.files.plausibility import column_doubts, placeholders, telling_columns
from quantail.files.table import Table
from quantail.notices import Notice
from quantail.numerics.special import Floats, Mask

_SKIP = "Name any that is no claim in the option 'skip_rows'."
_MAYBE_TOTALS = "Kept as losses, though they may be totals: {}. " + _SKIP
_MAYBE_FOOTER = "Kept as losses, though they may lie below the table: {}. " + _SKIP
_STRAY = "Kept as losses, though they look unlike the claims: {}. " + _SKIP
_PLACEHOLDER = "Kept as losses, though their nines may stand for an amount that is not known: {}. " + _SKIP
_HIDDEN = "Kept as losses, though the sheet hides them or filters them out: {}. " + _SKIP
_SPLIT = (
    "A comma may have split an amount across two cells in {}, so that 1,234.50 is read as 1. "
    "Put quotes around any such amount, or take its comma out."
)
_YES = (
    "1 1.0 1,0 true t yes y x si s oui ja j wahr verdadero vrai vero sand sim censored "
    "open o op opened reopen reopened r ro pending offen abierto ouvert aperto aberto"
)
_NO = (
    "0 0.0 0,0 false f no n non nein nee nej falsch falso faux falsk nao uncensored "
    "closed c cl cld reclosed settled final geschlossen erledigt cerrado clos ferme chiuso fechado"
)
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys([*_NO.split(), ""], False)
_NO_LIMIT = ("unlimited", "nolimit", "inf", "infinity", "∞")


class Listing:
    """`columns` has the index of the column that each option names. Values are those of the rows that are used."""

    def __init__(self, table: Table, columns: Mapping[str, int], options: LossOptions, overrides: Overrides) -> None:
        self._table, self._columns, self._decimal = table, columns, options.decimal
        telling = telling_columns(table, columns["column"])
        self._extraction = extraction = Extraction(table, columns["column"], columns.values(), overrides, telling)
        self.account = account = Account(extraction.numbers, np.empty(0), extraction.reasons)
        account.amounts = self._amounts(extraction.cells[columns["column"]], account.numbers.tolist(), overrides.skip)
        self._skip_what_has_no_amount()
        claims = self._claims()
        wanted = overrides.wanted(extraction.cells, account.numbers.size)
        # Where each claim has rows of parts and one of their total, `where` may ask for just those totals.
        is_asked = bool(overrides.conditions) and bool(claims.totals[wanted & account.used()].all())
        account.skip(claims.totals & ~(wanted & is_asked), TOTAL)
        account.skip(claims.footer, FOOTER)
        self._filter(wanted, overrides)
        account.skip((account.amounts == 0) & options.drop_zeros, ZERO)
        overrides.overrule(account)
        self._used = account.used()
        self.rows, self.amounts = account.numbers[self._used], account.amounts[self._used]
        self._refuse_moved_columns()
        self._warn_of_doubts(claims, overrides)
        for index in telling:
            for message in column_doubts(table.name(index), self._used_cells(index), self.rows):
                self._assume(message)

    def _skip_what_has_no_amount(self) -> None:
        account, position = self.account, self._columns["column"]
        cells, heading = self._extraction.cells[position], self._table.header[position : position + 1]
        unread = np.flatnonzero(np.isnan(account.amounts)).tolist()
        headings = set(map(name_key, self._table.headings_of(position)))
        why = {
            cell: EMPTY if is_missing(cell) else HEADER if name_key(cell) in headings else TEXT
            for cell in {cells[index] for index in unread}
        }
        account.reasons = {int(account.numbers[index]): why[cells[index]] for index in unread} | account.reasons
        if heading and is_amount(heading[0]) and self._table.width > 1:
            # A heading that is a number would be read as a loss wherever the header comes again.
            label, header = int(position == 0), self._table.header
            for number, row in enumerate(self._table.grid.rows(), start=1):
                is_alike = len(row) == len(header) and row[label] == header[label] != ""
                if is_alike and number > self._table.header_row and (row == header or is_year(row[position])):
                    account.reasons[number] = HEADER

    def _claims(self) -> Claims:
        account, extraction = self.account, self._extraction
        used = account.used()
        opens = np.diff(account.numbers, prepend=account.numbers[:1]) > 1
        opens[1:] |= ~used[:-1]
        self._skip_a_second_table(used)
        values = np.where(account.used(), account.amounts, np.nan)
        return Claims(values, opens, extraction.shapes, extraction.last_rows)

    def _skip_a_second_table(self, used: Mask) -> None:
        """After a blank row, another heading in the column of losses opens a table of something else."""
        account = self.account
        texts = [index for index in np.flatnonzero(~used).tolist() if account.reasons[account.numbers[index]] == TEXT]
        for index in texts:
            number = int(account.numbers[index])
            is_apart = BLANK in (account.reasons.get(number - 1), account.reasons.get(number - 2))
            if is_apart and self._table.header and used[index + 1 : index + 2].any() and used[:index].sum() > 1:
                above = used & (np.arange(used.size) < index)
                if self._extraction.shapes.is_heading(index, above) and not self._resembles_the_heading(index):
                    account.reasons[number] = FOOTER
                    account.skip(np.arange(used.size) > index, FOOTER)
                return

    def _resembles_the_heading(self, index: int) -> bool:
        """As "Paid 2023" does "Paid 2022"."""
        position = self._columns["column"]
        own, heading = self._extraction.cells[position][index], self._table.name(position)
        return [*filter(str.isalpha, name_key(own))] == [*filter(str.isalpha, name_key(heading))]

    def _refuse_moved_columns(self) -> None:
        """Tables that were pasted one below another may have their columns in different orders."""
        account, cells = self.account, self._extraction.cells[self._columns["column"]]
        unread = np.flatnonzero(np.isnan(account.amounts) & (account.numbers < self.rows.max(initial=0)))
        # The first row of each text will do, which spares a pass over a long file with many a "pending".
        firsts = {cells[index]: int(account.numbers[index]) for index in unread[::-1].tolist()}
        suspects = {number for number in firsts.values() if account.reasons[number] in (TEXT, UNWANTED)}
        suspects |= {number for number in account.numbers[unread].tolist() if account.reasons[number] == HEADER}
        for number, row in enumerate(islice(self._table.grid.rows(), max(suspects, default=0)), start=1):
            if number in suspects and (moved := self._table.moved_in(row, self._columns.values())):
                found = f"Row {number} is another header, with {self._table.listed(moved)} in another column"
                mend = f"leave out rows {number}-{self.rows.max()} with the option 'skip_rows'"
                raise InvalidInputError("file", f"{found}. Put the columns in one order, or {mend}.")

    def _filter(self, wanted: Mask, overrides: Overrides) -> None:
        account = self.account
        for index in overrides.conditions:
            is_empty = np.array([cell == "" for cell in self._extraction.cells[index]]) & account.used() & ~wanted
            name = listed([self._table.name(index)]).replace("{", "(").replace("}", ")")
            message = f"Left out {{}}, where column {name} is empty. Fill it in for any claim that belongs."
            account.assume(message, account.numbers[is_empty].tolist())
        for number in account.numbers[~wanted].tolist():
            if account.reasons.get(number, TEXT) in (TEXT, EMPTY):
                account.reasons[number] = UNWANTED

    def _warn_of_doubts(self, claims: Claims, overrides: Overrides) -> None:
        account = self.account
        for message, rows in (
            (_MAYBE_TOTALS, account.numbers[claims.maybe_totals].tolist()),
            (_MAYBE_FOOTER, account.numbers[claims.maybe_footer].tolist()),
            (_STRAY, account.numbers[claims.strays].tolist()),
            (_PLACEHOLDER, placeholders(self.amounts, self.rows)),
            (_HIDDEN, self._table.grid.hidden_rows),
            (_SPLIT, self._extraction.split),
        ):
            doubted = set(self.rows[np.isin(self.rows, list(rows))].tolist()) - overrides.keep
            account.assume(message, doubted)
            account.doubtful |= doubted

    def _cells(self, option: str) -> list[Cell]:
        return self._used_cells(self._columns[option])

    def _used_cells(self, index: int) -> list[Cell]:
        return list(compress(self._extraction.cells[index], self._used.tolist()))

    def _amounts(self, cells: Sequence[Cell], rows: Sequence[int], ignored: Collection[int] = ()) -> Floats:
        column = AmountColumn(cells, rows, ignored)
        if len(column.currencies) > 1:
            message = f"The amounts have several currency signs: {listed(sorted(column.currencies))}."
            self._assume(f"{message} They are read as one currency. Convert them first.")
        return column.values(self._decimal or self._decimal_mark(column))

    def _assume(self, message: str) -> None:
        self.account.warnings.append(Notice("assumption", message))

    def _decimal_mark(self, column: AmountColumn) -> DecimalMark:
        mark, doubt = column.own_mark()
        if not doubt:
            return mark or "point"
        shown = marks_shown(cell for index in self._table.numeric for cell in self._table.cells(index))
        if len(shown) == 1:
            mark, evidence = shown.pop(), "other columns have one"
        elif self._table.grid.delimiter == "comma" and not shown:
            mark, evidence = "point", "commas part the columns"
        else:
            message = f"{doubt}, and nothing in the file settles it. Set the option 'decimal' to point or comma."
            raise InvalidInputError("decimal", message)
        message = f"{doubt}. The file is read with a decimal {mark}, since {evidence}."
        self._assume(f"{message} If that is wrong, set the option 'decimal'.")
        return mark

    def numbers(self, option: str, empty: float | None = None) -> Floats:
        """A column that has a number for every loss. `empty` stands in for an empty cell."""
        values = self._amounts(cells := self._cells(option), self.rows.tolist())
        gaps = np.flatnonzero(np.isnan(values)).tolist()
        self._refuse(option, [i for i in gaps if empty is None or tidy(cells[i]) not in ("", "-")], "a number")
        if gaps:
            name, where = self._quoted(option), rows_named(self.rows[gaps].tolist())
            self._assume(f"Column {name} is empty in {where}, and is read there as {empty:g}. Fill in any other value.")
            values[gaps] = empty
        return values

    def at_limit(self, option: str) -> Mask:
        """Whether each amount has reached its limit."""
        limits = self._amounts(cells := self._cells(option), self.rows.tolist())
        gaps = np.flatnonzero(np.isnan(limits)).tolist()
        texts = {cell for cell in {cells[i] for i in gaps} if not (is_missing(cell) or name_key(cell) in _NO_LIMIT)}
        self._refuse(option, [index for index in gaps if cells[index] in texts], "a number or an empty cell")
        message = "The limit is not positive in {}, and is read there as no limit. Fill in any other value."
        self.account.assume(message, self.rows[limits <= 0].tolist())
        reached: Mask = (limits > 0) & (self.amounts >= limits * (1 - 1e-12))
        message = (
            "The amount exceeds its limit in {}, and is read as at least that amount. Check that the limit applies."
        )
        self.account.assume(message, self.rows[reached & (self.amounts > limits * (1 + 1e-12))].tolist())
        return reached

    def flags(self, option: str) -> Mask:
        cells = self._cells(option)
        meanings = {cell: _FLAGS.get(name_key(cell)) for cell in set(cells)}
        keys = set(map(name_key, meanings))
        if keys & {"o", "c", "open", "closed"} and "oui" not in keys:  # Among statuses S is no "sí", nor is N a "no".
            unclear = {"s", "x", "t", "y", "j"} | ({"n"} if keys - {"o", "n", ""} else set())
            meanings |= {cell: None for cell in meanings if name_key(cell) in unclear}
        flags = [meanings[cell] for cell in cells]
        wrong = [index for index, flag in enumerate(flags) if flag is None]
        self._refuse(option, wrong, "1 or 0, true or false, yes or no, or open or closed")
        return np.array(flags, dtype=bool)

    def texts(self, option: str) -> tuple[str, ...]:
        texts = tuple(map(tidy, self._cells(option)))
        self._refuse(option, [index for index, text in enumerate(texts) if not text], "a label")
        return texts

    def _quoted(self, option: str) -> str:
        return listed([self._table.name(self._columns[option])])

    def _refuse(self, option: str, indices: list[int], needed: str) -> None:
        if indices:
            where = rows_named(self.rows[indices].tolist())
            raise InvalidInputError(
                option, f"Column {self._quoted(option)} needs {needed} for each loss. Mend {where}."
            )
