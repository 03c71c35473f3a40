"""A listing of past losses, restated as if they happened today."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import finite_array, refuse_where
from quantail.errors import InvalidInputError
from quantail.formatting import as_sent
from quantail.notices import Notice
from quantail.numerics.special import Floats, Indices, Mask

MOST_PERIODS, _LAST_YEAR = 1000, 10**9
# An index or an exposure that moves by more than this factor is in another unit.
_WIDEST_RATIO = 1e12
# Indexing must not leave a loss at the very threshold below it.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Period:
    """A year of the listing, with or without losses.

    `exposure` measures the volume of business, in today's money if it is money. `index` is the level of claim costs.
    `threshold` is the amount from which that year's losses were reported, where it differs from year to year.
    """

    year: int
    exposure: float | None = None
    index: float | None = None
    threshold: float | None = None

    def __post_init__(self) -> None:
        if not (abs(self.year) < _LAST_YEAR and self.year == int(self.year)):
            raise InvalidInputError("year", "Must be a whole number, such as 2021.")
        _check_positive(self.exposure, "exposure")
        _check_positive(self.index, "index")
        _check_threshold(self.threshold)


def _check_positive(value: float | None, field: str) -> None:
    if value is not None and not 0 < value < math.inf:
        hint = "It is a level, such as 112.5, not a change." if field == "index" else "Omit a year with no business."
        raise InvalidInputError(field, f"Must be above 0. {hint}")


def _check_threshold(value: float | None) -> None:
    if value is not None and not 0 <= value < math.inf:
        raise InvalidInputError("threshold", "Must be a finite amount, 0 or more.")


class AsIf:
    """`losses` are in today's money, and `period` has the place of each in `periods`.

    For each period, `factors` bring its money to today's, and `exposures` are its own as shares of today's.
    """

    def __init__(
        self,
        losses: ArrayLike,
        years: ArrayLike,
        periods: Sequence[Period] | None,
        *,
        exposure: float | None = None,
        index: float | None = None,
        threshold: float | None = None,
    ) -> None:
        self.warnings: list[Notice] = []
        self.reported = _array_or_empty(losses, "losses")
        refuse_where(self.reported < 0, "losses", "Must not be negative. Net any recovery against its claim.")
        years = _array_or_empty(years, "years")
        self.periods = _checked(self._spanning(years) if periods is None else periods)
        self.period = self._places(years)
        self.factors, self.exposures = 1 / self._over_today("index", index), self._over_today("exposure", exposure)
        self.losses = self.reported * self.factors[self.period]
        refuse_where(self.losses > 1e290, "losses", "Is beyond floating point. Change the currency unit.")
        _check_threshold(threshold)
        own = [threshold if each.threshold is None else each.threshold for each in self.periods]
        # With no threshold given, the smallest loss is the best sign of one.
        self.has_threshold = any(each is not None for each in own)
        smallest = self.reported.min() if self.reported.size else 0.0
        self.complete_above = float(np.max(self.factors * [smallest if each is None else each for each in own]))
        self._warn_of_missing_years()

    def __repr__(self) -> str:
        return f"AsIf({self.losses.size} losses in {len(self.periods)} years)"

    def _spanning(self, years: Floats) -> list[Period]:
        if not (years.size and np.abs(years).max() < _LAST_YEAR and np.ptp(years) < MOST_PERIODS):
            raise InvalidInputError("years", f"Must be years, and span at most {MOST_PERIODS}. Check the column.")
        first, last = int(years.min()), int(years.max())
        found = f"The years from {first} to {last} are taken as complete and alike, with no inflation and no growth."
        self.warnings.append(Notice("assumption", f"{found} Give the periods, each with its index and exposure."))
        return [Period(year) for year in range(first, last + 1)]

    def _places(self, years: Floats) -> Indices:
        if years.size != self.reported.size:
            raise InvalidInputError("years", f"Send one for each of the {self.reported.size} losses, not {years.size}.")
        listed = np.array([each.year for each in self.periods])
        if (unlisted := ~np.isin(years, listed)).any():
            found = f"The year {years[unlisted.argmax()]:.12g} is not among the periods."
            refuse_where(unlisted, "years", f"{found} List it there, or leave out its losses.")
        order = np.argsort(listed)
        return order[np.searchsorted(listed[order], years)]

    def _over_today(self, name: str, today: float | None) -> Floats:
        """Each period's exposure or index over today's, which by default is that of the latest."""
        _check_positive(today, name)
        given = [getattr(each, name) for each in self.periods]
        if all(value is None for value in given):
            if today is not None:
                raise InvalidInputError(name, f"Has nothing to be set against. Give each of the periods its {name}.")
            return np.ones(len(given))
        if None in given:
            raise InvalidInputError(f"periods[{given.index(None)}].{name}", "Is missing. Give it for all or for none.")
        if today is None:
            latest = max(self.periods, key=lambda each: each.year)
            today = getattr(latest, name)
            found = f"Today's {name} is taken as that of {latest.year}, {as_sent(today)}."
            self.warnings.append(Notice("assumption", f"{found} Give `{name}` for the year to be priced."))
        ratios: Floats = np.divide(given, today)
        if (wrong := ~((ratios < _WIDEST_RATIO) & (ratios > 1 / _WIDEST_RATIO))).any():
            raise InvalidInputError(f"periods[{wrong.argmax()}].{name}", "Is out of all scale with today's. Check it.")
        return ratios

    def _warn_of_missing_years(self) -> None:
        listed = np.sort([each.year for each in self.periods])
        if (gaps := np.flatnonzero(np.diff(listed) > 1)).size:
            found = f"The periods have no year between {listed[gaps[0]]} and {listed[gaps[0] + 1]}."
            self.warnings.append(Notice("assumption", f"{found} List any year with no loss, or the cost is too high."))

    @property
    def complete(self) -> Mask:
        """Which losses would have been reported in every one of the years."""
        return self.losses >= self.complete_above * (1 - _ROUNDING)

    def by_period(self, values: Floats | Mask) -> Floats:
        """The sum of a value of each loss."""
        return np.bincount(self.period, values, len(self.periods)).astype(float)


def _array_or_empty(values: ArrayLike, field: str) -> Floats:
    return finite_array(values, field) if np.size(values) else np.empty(0)


def _checked(periods: Sequence[Period]) -> tuple[Period, ...]:
    if not len(periods):
        raise InvalidInputError("periods", "Must list every year that the losses cover, those with no loss too.")
    seen: dict[int, int] = {}
    for place, period in enumerate(periods):
        if not isinstance(period, Period):
            raise InvalidInputError(f"periods[{place}]", "Must be a Period.")
        if seen.setdefault(period.year, place) != place:
            raise InvalidInputError(f"periods[{place}].year", f"{period.year} is listed twice. Remove one.")
    return tuple(periods)
