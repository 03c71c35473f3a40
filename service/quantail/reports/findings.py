"""What a report says, whichever way it is written."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from quantail.files.fit_inputs import with_rows_named
from quantail.fitting.observations import Observations
from quantail.notices import Notice
from quantail.reports.columns import TextTable
from quantail.reports.record import Origin, record_of
from quantail.reports.tables import failure_table
from quantail.selection.comparison import Comparison, RankedFit, compare
from quantail.selection.keywords import observations_in


@dataclass(frozen=True, eq=False)
class Findings:
    title: str
    comparison: Comparison
    observations: Observations
    origin: Origin | None
    record: Mapping[str, str]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Those about the file, and then those about the figures."""
        return (*(self.origin.file.warnings if self.origin else ()), *self.comparison.warnings)

    @property
    def failures(self) -> TextTable:
        return failure_table(with_rows_named(self.comparison, self.origin.file) if self.origin else self.comparison)


def findings_on(
    losses: ArrayLike | None, options: Mapping[str, Any], title: str | None, origin: Origin | None
) -> Findings:
    # A copy, since the caller may change the losses before asking for the workbook.
    observations, comparison = deepcopy(observations_in(losses, options)), compare(losses, **options)
    record = record_of(observations, options, origin)
    return Findings(title or "Loss model report", comparison, observations, origin, record)


def selected_first(comparison: Comparison) -> list[RankedFit]:
    """The selected fit, and then the others from the best down."""
    selected = comparison.selected_fit
    return sorted(comparison.fits, key=lambda fit: fit is not selected)
