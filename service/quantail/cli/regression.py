"""`quantail regression` and `quantail profiles`: rating factors from a file, and the risks that they rate."""

import json
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quantail.cli import output
from quantail.cli.options import (
    File,
    FitFlags,
    Levels,
    Plot,
    PrintFlags,
    ReadingFlags,
    given,
    json_object,
    numbers,
    with_option_groups,
)
from quantail.cli.reading import read
from quantail.errors import InvalidInputError

if TYPE_CHECKING:
    from quantail.regression.results import Regression
    from quantail.reports.record import Origin

_PANEL = "Covariates"


def _option(metavar: str, description: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=description, rich_help_panel=_PANEL)


At = Annotated[
    list[str] | None,
    _option("NAME=VALUE,...", "A risk to give the profile of, with any offset or exposure. May be repeated."),
]


@dataclass(frozen=True)
class CovariateFlags:
    covariates: Annotated[
        str, _option("NAME,...", "Their columns. Texts are the levels of a factor.", "--covariates", "-x")
    ]
    factors: Annotated[str | None, _option("NAME,...", "The covariates whose numbers are levels.")] = None
    base: Annotated[str | None, _option("NAME=VALUE,...", "Base levels. By default, those with the most claims.")] = (
        None
    )
    offset_column: Annotated[str | None, _option("NAME", "Is added to x'b, such as the log of a sum insured.")] = None
    exposure_column: Annotated[str | None, _option("NAME", "The exposure of each count. It implies --counts.")] = None
    at: At = None

    def fields(self, origin: "Origin") -> dict[str, Any]:
        """Those of a request."""
        from quantail.files.covariates import FileColumns

        names, factors = _names(self.covariates), _names(self.factors)
        sizes = given(offset_column=self.offset_column, exposure_column=self.exposure_column)
        asked = {name: option for option, name in sizes.items()} | dict.fromkeys(names, "covariates")
        file = FileColumns(origin.content, origin.options, origin.file, asked)
        columns = {name: file.covariate(name, factors) for name in names}
        texts = [name for name, values in columns.items() if isinstance(values, list)]
        found = given(
            offset=self.offset_column and file.numbers(self.offset_column),
            exposures=self.exposure_column and file.numbers(self.exposure_column),
            base=self.base and _values(self.base, "base", texts),
        )
        output.warn(file.warnings, stderr=True)
        return found | {
            "covariates": columns,
            "factors": factors,
            "at": [_values(each, "at", texts) for each in self.at or ()],
        }


def _names(text: str | None) -> list[str]:
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def _values(text: str, field: str, factors: Collection[str]) -> dict[str, float | str]:
    """A comma parts two values only before another NAME=, so a level may hold one."""
    found: dict[str, float | str] = {}
    for part in re.split(r",(?=[^,=]*=)", text):
        name, equals, value = (each.strip() for each in part.partition("="))
        if not equals or name in found:
            raise InvalidInputError(field, "Write each covariate once, as NAME=VALUE, with commas between them.")
        try:
            found[name] = value if name in factors else float(value)
        except ValueError:
            found[name] = value
    return found


@with_option_groups
def regression(
    context: typer.Context,
    file: File,
    *,
    model: Annotated[str, typer.Option("--model", "-m", metavar="NAME", help="A law of losses or of counts.")] = "auto",
    counts: Annotated[bool, typer.Option("--counts", help="The column holds numbers of claims, not losses.")] = False,
    save: Annotated[
        Path | None,
        typer.Option(dir_okay=False, metavar="FILE", help="Write the fitted model, for `quantail profiles`."),
    ] = None,
    plot: Plot = None,
    terms: CovariateFlags,
    reading: ReadingFlags,
    fitting: FitFlags,
    printing: PrintFlags,
) -> None:
    """Fit rating factors and trend to the losses, or the claim counts, in a file.

    For example: quantail regression simulated_fire.csv -c loss -x year -m lognormal_gpd --at year=2025
    """
    with output.running(context, printing):
        from quantail.checks import spelled
        from quantail.distributions.registry import FAMILIES
        from quantail.reports import regression as shown

        output.check_destination(plot, "plot", (".svg", ".png"))
        output.check_destination(save, "save")
        family = FAMILIES.get(spelled(model))
        of_counts = counts or bool(terms.exposure_column) or bool(family and family.counts)
        origin = read(file, reading, counts=of_counts)
        with _naming_rows(origin):
            result = _fitted(origin, fitting, {"model": model, **terms.fields(origin)}, of_counts=of_counts)
        if save:
            output.write(save, json.dumps(result.fitted_model, indent=1).encode(), "save")
        if plot and (charts := shown.regression_charts(result)):
            output.write_plot(plot, list(charts.values()))
        if printing.json:
            output.print_json(result)
            return
        tables = [shown.coefficient_table, shown.term_table, shown.parameter_table, shown.residual_table]
        parts = [
            *(table(result) for table in tables),
            shown.profile_table(result.profiles),
            shown.risk_table(result.profiles),
        ]
        output.present(printing, [*filter(None, [result.explanation]), *parts], result.warnings)


def _fitted(origin: "Origin", fitting: FitFlags, fields: dict[str, Any], *, of_counts: bool) -> "Regression":
    from quantail.files.fit_inputs import fit_fields
    from quantail.operations.regression import FrequencyRegressionRequest, RegressionRequest
    from quantail.operations.schemas import validated

    fields = given(**fit_fields(origin.file, fitting.truncation)) | fitting.fields() | fields
    if not of_counts:
        return validated(RegressionRequest, fields).run(output.map_with_progress("Fitting"))
    fields["counts"] = fields.pop("losses")
    for name in sorted(fields.keys() - FrequencyRegressionRequest.model_fields.keys()):
        raise InvalidInputError(name, "Belongs to a regression of losses, and this is one of counts. Leave it out.")
    if isinstance(point := fields.get("truncation"), float) and point.is_integer():
        fields["truncation"] = int(point)
    return validated(FrequencyRegressionRequest, fields).run()


@contextmanager
def _naming_rows(origin: "Origin") -> Iterator[None]:
    """Report a fault in `counts[17]` or `exposures[17]` by its row, as one in `losses[17]` is."""
    from quantail.files.fit_inputs import naming_rows

    with naming_rows(origin.file):
        try:
            yield
        except InvalidInputError as error:
            name, bracket, index = error.field.partition("[")
            if bracket and name in ("counts", "exposures"):
                raise InvalidInputError(f"losses[{index}", f"The {name[:-1]}: {error.message}") from None
            raise


@with_option_groups
def profiles(
    context: typer.Context,
    fitted_model: Annotated[
        str,
        typer.Argument(metavar="MODEL", help="What `quantail regression` wrote with --save, or printed with --json."),
    ],
    *,
    at: At = None,
    levels: Levels = None,
    confidence: Annotated[
        float | None, typer.Option(metavar="P", help="Of the intervals.", show_default="0.95")
    ] = None,
    printing: PrintFlags,
) -> None:
    """Give the mean, VaR and TVaR of risks from a stored regression.

    For example: quantail profiles model.json --at region=north,age=40
    """
    with output.running(context, printing):
        from quantail.operations.regression import ProfilesRequest
        from quantail.operations.schemas import validated
        from quantail.regression.fitted_model import FittedModel
        from quantail.reports import regression as shown

        if not at:
            raise InvalidInputError("at", "Name a risk, such as --at region=north,age=40.")
        model = FittedModel.read(json_object(fitted_model, "MODEL"))
        factors = [each.name for each in model.covariates if isinstance(each.base, str)]
        fields = given(
            at=[_values(each, "at", factors) for each in at], levels=numbers(levels, "levels"), confidence=confidence
        )
        result = validated(ProfilesRequest, fields | {"fitted_model": model}).run()
        if printing.json:
            output.print_json(result)
        else:
            output.present(
                printing, [shown.profile_table(result.profiles), shown.risk_table(result.profiles)], result.warnings
            )
