"""The report as a result of the library."""

from dataclasses import dataclass, replace
from html import escape
from typing import Any, Self

from numpy.typing import ArrayLike

from quantail.formatting import in_plain_words
from quantail.notices import Notice
from quantail.presentation import Result
from quantail.reports import document


@dataclass(frozen=True)
class Report(document.Report, Result):
    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self.comparison.warnings

    def _repr_html_(self) -> str:
        """In a frame, so that the page's style stays out of the notebook's."""
        style = "width: 100%; height: 48em; border: 0; background: white"
        return f'<iframe sandbox title="Report" style="{style}" srcdoc="{escape(self.html)}"></iframe>'

    def with_warnings(self, notices: tuple[Notice, ...]) -> Self:
        """With those of the file that the losses came from, under the page's heading."""
        items = "".join(f"<li>{escape(in_plain_words(notice.message))}</li>" for notice in notices)
        html = self.html.replace("</h1>", f'</h1><ul class="warnings">{items}</ul>', 1) if notices else self.html
        return replace(self, html=html, comparison=replace(self.comparison, warnings=(*notices, *self.warnings)))


def report(losses: ArrayLike | None, *, title: str | None = None, **options: Any) -> Report:
    """Compare models and write up the result. `options` are those of `compare`."""
    return Report(**vars(document.report(losses, title=title, **options)))
