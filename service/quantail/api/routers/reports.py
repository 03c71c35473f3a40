"""Routes that answer with a page or an image."""

import json
import re
from functools import partial
from typing import Annotated, Any, get_args

from fastapi import Query
from pydantic import BeforeValidator, ConfigDict, Field
from starlette.requests import Request as HttpRequest
from starlette.responses import HTMLResponse
from starlette.responses import Response as HttpResponse

from quantail.aggregate.annual_loss import aggregate_loss
from quantail.api.distribution_field import DistributionField, ModelName
from quantail.api.routers.aggregate import AggregateRequest
from quantail.api.routers.aggregate_schemas import YEAR_EXAMPLE
from quantail.api.routers.diagnostics import CompareRequest
from quantail.api.routers.distributions import LOGNORMAL_EXAMPLE
from quantail.api.routers.files import ColumnOptions, FormatOptions, Name, validated, with_form_fields
from quantail.api.routers.fitting import EXAMPLE_LOSSES
from quantail.api.routers.jobs import JobId, get_job_result
from quantail.api.routing import FILE_BODY, Upload, compute_router, compute_upload, pool_map
from quantail.api.schemas import Limited, spelled_freely
from quantail.errors import InvalidInputError
from quantail.files import read_losses
from quantail.files.fit_inputs import fit_fields, naming_rows
from quantail.reports.aggregate_plots import aggregate_charts
from quantail.reports.charts import Chart, ImageFormat, render
from quantail.reports.document import observations_in, plot_data_of, report_on
from quantail.reports.record import Origin
from quantail.reports.sample import Sample
from quantail.reports.severity_plots import PLOTS, PlotData, PlotKind
from quantail.reports.study_plots import study_charts
from quantail.reports.tables import model_of
from quantail.selection.comparison import compare
from quantail.selection.ranking import CRITERIA, Criterion

router = compute_router("Reports and plots")

_MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png"}
_IMAGE: dict[int | str, dict[str, Any]] = {
    200: {"content": {name: {"schema": {"type": "string", "format": "binary"}} for name in _MEDIA_TYPES.values()}}
}
_FEW_MODELS: list[Any] = ["lognormal", "lomax", "lognormal_pareto"]

Title = Annotated[Name | None, Field(description="The heading of the page.")]
Format = Annotated[ImageFormat, spelled_freely(get_args(ImageFormat)), Field(description="The kind of image.")]


class ReportRequest(CompareRequest):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"losses": EXAMPLE_LOSSES, "models": _FEW_MODELS, "levels": [0.9, 0.95]}]}
    )

    title: Title = None


@router.post("/report", response_class=HTMLResponse, summary="Report on losses")
def write_report(body: ReportRequest) -> HTMLResponse:
    """What POST /compare finds, as one self-contained HTML page with plots and warnings, ready to print."""
    return HTMLResponse(report_on(body.losses, body.options() | {"map": pool_map}, body.title).html)


def _split(values: Any) -> list[str]:
    """A list in a query or a form may repeat its name, or have commas between its items."""
    return re.findall(r"[^,\s]+", values if isinstance(values, str) else ",".join(map(str, values)))


class FileReportOptions(FormatOptions, ColumnOptions):
    truncation: float | None = Field(None, description="One deductible, or reporting threshold, for all the losses.")
    levels: Annotated[list[float], Limited("levels"), BeforeValidator(_split)] = Field(
        [], description="As in POST /compare. Repeat the parameter, or part the values with commas."
    )
    models: Annotated[list[ModelName], Limited("models"), BeforeValidator(_split)] = Field(
        [], description="The models to compare, written like `levels`. By default, all."
    )
    criterion: Annotated[Criterion, spelled_freely(CRITERIA)] = Field("aic", description="What ranks the fits.")
    title: Title = None


def _report_on_file(options: FileReportOptions, upload: Upload) -> HTMLResponse:
    options = with_form_fields(options, upload)
    reading = options.model_dump(include={*FormatOptions.model_fields, *ColumnOptions.model_fields})
    file = read_losses(upload.content, **reading)
    chosen = options.model_dump(include={"levels", "models", "criterion"}, exclude_defaults=True)
    origin = Origin((upload.filename or "the file sent")[:200], upload.content, file, reading)
    with naming_rows(file):
        body = validated(CompareRequest, fit_fields(file, options.truncation) | chosen)
        return HTMLResponse(report_on(body.losses, body.options() | {"map": pool_map}, options.title, origin).html)


@router.post("/report/file", response_class=HTMLResponse, openapi_extra=FILE_BODY, summary="Report on a file")
async def write_file_report(request: HttpRequest, options: Annotated[FileReportOptions, Query()]) -> HttpResponse:
    """POST /losses and POST /report in one call. The page also names the file and the rows that were skipped."""
    return await compute_upload(request, partial(_report_on_file, options))


def _image(charts: list[Chart], image_format: ImageFormat) -> HttpResponse:
    return HttpResponse(render(charts, image_format), media_type=_MEDIA_TYPES[image_format])


class PlotRequest(CompareRequest):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"kind": "survival", "losses": EXAMPLE_LOSSES, "models": _FEW_MODELS},
                {"kind": "qq", "losses": EXAMPLE_LOSSES, "distribution": LOGNORMAL_EXAMPLE, "format": "png"},
            ]
        }
    )

    kind: Annotated[PlotKind, spelled_freely(PLOTS)] = Field(description="Which of the report's plots.")
    distribution: DistributionField | None = Field(None, description="A law to draw, in place of fitting `models`.")
    format: Format = "svg"


@router.post("/plot", summary="Plot losses and models", response_class=HttpResponse, responses=_IMAGE)
def draw_plot(body: PlotRequest) -> HttpResponse:
    """One plot of the report: the losses beside a `distribution`, or beside the best three of `models`."""
    observations = observations_in(body.losses, body.options())
    if body.distribution is None:
        data = plot_data_of(observations, compare(body.losses, **body.options(), map=pool_map))
    elif body.models is None:
        data = PlotData(Sample.of(observations), {model_of(body.distribution): body.distribution})
    else:
        raise InvalidInputError("models", "Does not go with a distribution. Send one or the other.")
    return _image([data.chart(body.kind)], body.format)


class AggregatePlotRequest(AggregateRequest):
    model_config = ConfigDict(json_schema_extra={"examples": [{**YEAR_EXAMPLE, "levels": [0.99, 0.995]}]})

    format: Format = "svg"


@router.post("/plot/aggregate", summary="Plot a year's total", response_class=HttpResponse, responses=_IMAGE)
def draw_aggregate(body: AggregatePlotRequest) -> HttpResponse:
    """The distribution that POST /aggregate measures, and its tail with the VaR at the highest four `levels`."""
    compute = partial(aggregate_loss, body.frequency, body.severity, method=body.method, **body.options())
    return _image(aggregate_charts(compute, body.levels), body.format)


def _study_image(image_format: ImageFormat, result: bytes) -> HttpResponse:
    return _image(study_charts(json.loads(result)), image_format)


@router.get(
    "/jobs/{id}/plot",
    summary="Plot a study's bias and RMSE",
    response_class=HttpResponse,
    responses=_IMAGE
    | {
        404: {"description": "There is no such job, or another key made it."},
        409: {"description": "The job has no result."},
        504: {"description": "The drawing was stopped at its deadline."},
    },
)
async def draw_study(request: HttpRequest, id: JobId, format: Annotated[Format, Query()] = "svg") -> HttpResponse:
    """The bias and RMSE of each parameter against the sample size, for an `estimator_study` that has succeeded."""
    result = await get_job_result(request, id)
    image: HttpResponse = await request.app.state.pool.run(partial(_study_image, format), [bytes(result.body)])
    return image
