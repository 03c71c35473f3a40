"""The report: a comparison of models as one HTML page that needs nothing else, or as a workbook."""

import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from numpy.typing import ArrayLike

from quantail.errors import InvalidInputError
from quantail.fitting.observations import Observations
from quantail.formatting import count, in_plain_words
from quantail.notices import Notice
from quantail.presentation import Result
from quantail.reports import tables
from quantail.reports.charts import render
from quantail.reports.findings import Findings, findings_on, selected_first
from quantail.reports.sample import Sample
from quantail.reports.severity_plots import PLOTS, PlotData
from quantail.reports.workbook import workbook_of
from quantail.selection.comparison import Comparison, RankedFit
from quantail.selection.recommended import RECOMMENDED

if TYPE_CHECKING:
    from jinja2 import Template

ReportFormat = Literal["html", "xlsx"]

_PLOTTED_MODELS = 3
WARNING_HEADINGS = {
    "infinite_moment": "The tail may be too heavy for a mean",
    "boundary": "The fit lies at the edge of its family",
    "rival_optimum": "Another fit is about as good",
    "rival_model": "Consider another model too",
    "ties": "Many losses are the same",
    "extrapolation": "A level lies beyond the data",
    "small_sample": "There are few losses",
    "poor_fit": "The model does not fit well",
    "not_converged": "A search did not finish",
    "not_applicable": "A figure is missing",
    "not_positive": "Some amounts are not positive",
    "approximation": "A figure is approximate",
    "skipped_rows": "Rows were skipped",
    "body_misfit": "The model misses the small losses",
    "wide_interval": "The VaR is very uncertain",
    "possible_truncation": "Small losses may be missing",
    "assumption": "Check how the file was read",
}


@dataclass(frozen=True)
class WrittenReport(Result):
    """A page, and the same as a workbook."""

    html: str

    @cached_property
    def xlsx(self) -> bytes:
        """The workbook. It is written when it is first asked for."""
        return self._workbook()

    def _workbook(self) -> bytes:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        """In a frame, so that the page's style stays out of the notebook's."""
        style = "width: 100%; height: 48em; border: 0; background: white"
        return f'<iframe sandbox title="Report" style="{style}" srcdoc="{escape(self.html)}"></iframe>'

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the workbook if the name ends in .xlsx, and otherwise the page."""
        Path(path).write_bytes(self.xlsx if format_of(Path(path)) == "xlsx" else self.html.encode())


@dataclass(frozen=True)
class Report(WrittenReport):
    comparison: Comparison
    findings: Findings = field(repr=False, compare=False)

    @classmethod
    def of(cls, findings: Findings) -> Self:
        return cls(_page(findings), findings.comparison, findings)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self.findings.warnings

    def _workbook(self) -> bytes:
        return workbook_of(self.findings)


def written(findings: Findings, format: ReportFormat) -> bytes:
    return workbook_of(findings) if format == "xlsx" else _page(findings).encode()


def format_of(path: Path) -> ReportFormat:
    return "xlsx" if path.suffix.lower() == ".xlsx" else "html"


def rows_shown_in(format: ReportFormat) -> int | None:
    """The reader's `show_rows` for a report. With 0 it gives the skipped rows, whose cells a workbook shows."""
    return 0 if format == "xlsx" else None


def report(losses: ArrayLike | None, *, title: str | None = None, **options: Any) -> Report:
    """Compare models and write up the result. `options` are those of `compare`."""
    return Report.of(findings_on(losses, options, title, None))


def _page(findings: Findings) -> str:
    observations, comparison, origin = findings.observations, findings.comparison, findings.origin
    best = comparison.selected_fit
    likelihood = observations.likelihood
    beside = {tables.model_of(best.distribution): best.risk} if best else {}
    beside["Empirical"] = comparison.empirical
    return filled(
        "report.html",
        title=findings.title,
        origin=origin,
        comparison=comparison,
        n=count(observations.n),
        fitted_n=count(comparison.n),
        best=best and tables.model_of(best.distribution),
        ground_up=len(likelihood.truncation) > 1,
        adjusted=not observations.complete,
        warnings=[
            (
                WARNING_HEADINGS.get(notice.code, "Note"),
                in_plain_words(notice.message).removeprefix("The selected model, "),
            )
            for notice in findings.warnings
        ],
        summary=tables.summary_figures(observations),
        recommended=tables.recommended_table(comparison.recommended, comparison.explanation, beside),
        risk=best and not comparison.recommended and tables.risk_table(best),
        ranking=tables.ranking_table(comparison),
        rivals=tables.rivals_table(leading_fits(comparison), comparison.empirical),
        parameters=best and tables.parameter_table(best),
        tests=best and tables.fit_test_table(best),
        failures=findings.failures,
        skipped=tables.skipped_table(origin.file.skipped if origin else ()),
        plots=list(_plots(observations, comparison)),
        distribution=best and json.dumps(best.distribution.to_dict()),
        record=findings.record,
    )


def filled(template: str, **values: object) -> str:
    # Half a character, which JSON and file names can hold, cannot be written as UTF-8.
    return _template(template).render(**values).encode(errors="replace").decode()


def leading_fits(comparison: Comparison) -> list[RankedFit]:
    return selected_first(comparison)[:_PLOTTED_MODELS]


def plot_data_of(observations: Observations, comparison: Comparison, *, recommended: bool = False) -> PlotData:
    leading = leading_fits(comparison)
    laws = {tables.model_of(fit.distribution): fit.distribution for fit in leading}
    if recommended and comparison.recommended_distribution:
        laws = {RECOMMENDED: comparison.recommended_distribution, **dict(list(laws.items())[: _PLOTTED_MODELS - 1])}
        return PlotData(Sample.of(observations), laws, comparison.recommended)
    return PlotData(Sample.of(observations), laws, leading[0].risk if leading else ())


def _plots(observations: Observations, comparison: Comparison) -> Iterator[dict[str, str]]:
    """Each plot with its caption, or the reason why these data have none."""
    try:
        data = plot_data_of(observations, comparison, recommended=True)
    except InvalidInputError as error:
        yield {"name": "Plots", "caption": error.message}
        return
    for kind, plot in PLOTS.items():
        try:
            svg = render([data.chart(kind)]).decode()
        except InvalidInputError as error:
            yield {"name": plot.name, "caption": error.message}
        else:
            yield {"name": plot.name, "caption": plot.caption, "svg": inline_svg(svg)}


def inline_svg(svg: str) -> str:
    """Without the prologue and namespaces, which HTML supplies, or the ids that every image would repeat."""
    return re.sub(r' xmlns(:\w+)?="[^"]*"|(?<=<g) id="[^"]*"', "", svg[svg.index("<svg") :])


@cache
def _template(name: str) -> "Template":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    loader = PackageLoader("quantail.reports")
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.get_template(name)
