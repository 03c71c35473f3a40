"""The user's own choice of rows: `where`, `keep_rows` and `skip_rows`."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from quantail.errors import InvalidInputError
from quantail.file_options import Conditions, LossOptions, RowNumbers
from quantail.files.account import REQUESTED, Account, rows_named
from quantail.files.amounts import Cell, tidy
from quantail.files.cells import listed, name_key
from quantail.files.table import Table
from quantail.limits import LIMITS
from quantail.numerics.special import Mask

_MOST_CANDIDATES = 100


class Overrides:
    """`conditions` has the values wanted in each column. A row must have one of them in every such column."""

    def __init__(self, table: Table, options: LossOptions) -> None:
        self._table = table
        self.keep, self.skip = _numbers(options.keep_rows, "keep_rows"), _numbers(options.skip_rows, "skip_rows")
        if both := sorted(self.keep & self.skip):
            raise InvalidInputError("keep_rows", f"'skip_rows' also names {rows_named(both)}. Name a row only once.")
        self.conditions: dict[int, list[str]] = defaultdict(list)
        for name, value in _pairs(options.where):
            self.conditions[table.index_of(name, "where")].append(value)

    def wanted(self, cells: Mapping[int, Sequence[Cell]], size: int) -> Mask:
        """Which rows meet the conditions, given the cells of each column."""
        wanted = np.ones(size, dtype=bool)
        for index, values in self.conditions.items():
            keys, asked = {cell: _key(cell) for cell in dict.fromkeys(cells[index])}, set(map(_key, values))
            if not asked <= set(keys.values()):
                found = list(filter(None, dict.fromkeys(map(tidy, keys))))
                message = f"Column {listed([self._table.name(index)])} has no such value. It has {listed(found)}."
                raise InvalidInputError("where", message, found[:_MOST_CANDIDATES])
            wanted &= np.array([keys[cell] in asked for cell in cells[index]], dtype=bool)
        if not wanted.any() and self.conditions:
            raise InvalidInputError("where", "No row meets all the conditions. Leave one out.")
        return wanted

    def overrule(self, account: Account) -> None:
        last = max(int(account.numbers.max(initial=0)), max(account.reasons, default=0))
        for option, rows in (("keep_rows", self.keep), ("skip_rows", self.skip)):
            if max(rows, default=0) > last:
                raise InvalidInputError(option, f"The table ends at row {last}. Name rows up to that.")
        if lacking := sorted(
            self.keep - set(account.numbers[~np.isnan(account.amounts)].tolist() if self.keep else ())
        ):
            raise InvalidInputError("keep_rows", f"There is no amount to keep in {rows_named(lacking)}. Fill it in.")
        for row in self.keep:
            account.reasons.pop(row, None)
        account.reasons |= dict.fromkeys(self.skip - {self._table.header_row}, REQUESTED)


def _key(cell: Cell) -> str:
    """A sign or a dash matters in a number, but not in a name."""
    text = tidy(cell)
    return text.casefold() if re.search(r"\d", text) else name_key(text)


def _pairs(where: Conditions | None) -> Iterable[tuple[str, str]]:
    if isinstance(where, Mapping):
        for name, values in where.items():
            for value in values if isinstance(values, list | tuple | set) else [values]:
                yield str(name), tidy(value if isinstance(value, float) else str(value))
        return
    for condition in [where] if isinstance(where, str) else where or ():
        name, equals, value = str(condition).partition("=")
        if not (equals and name.strip()) or name.endswith(("<", ">", "!")):
            raise InvalidInputError("where", "Write a column, = and a value, such as line=motor.")
        yield name, value.removeprefix("=")


def _numbers(rows: RowNumbers | None, option: str) -> set[int]:
    parts = [] if rows is None else rows if isinstance(rows, Iterable) and not isinstance(rows, str) else [rows]
    numbers: set[int] = set()
    named = 0
    for part in re.findall(r"[^,;\s]+", re.sub(r"\s*-\s*", "-", ",".join(map(str, parts)))):
        ends = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)
        if not ends or not 0 < int(ends[1]) <= int(ends[2] or ends[1]):
            raise InvalidInputError(option, "Write row numbers from 1, or ranges of them, such as 5,8-10.")
        span = range(int(ends[1]), int(ends[2] or ends[1]) + 1)
        LIMITS.check("file_rows", named := named + len(span), option)
        numbers.update(span)
    return numbers
