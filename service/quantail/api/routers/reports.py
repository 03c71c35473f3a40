"""Routes that answer with a page, a workbook or an image."""

import json
from functools import partial
from typing import Annotated, Any

from fastapi import Query
from starlette.requests import Request as HttpRequest
from starlette.responses import HTMLResponse
from starlette.responses import Response as HttpResponse

from quantail.api.routers.files import with_form_fields
from quantail.api.routers.jobs import JobId, get_job_result
from quantail.api.routing import FILE_BODY, Upload, compute_router, compute_upload, pool_map
from quantail.operations.reports import AggregatePlotRequest, FileReportOptions, Format, PlotRequest, ReportRequest
from quantail.reports.charts import Chart, ImageFormat, render
from quantail.reports.document import ReportFormat, written
from quantail.reports.findings import Findings
from quantail.reports.study_plots import study_charts

router = compute_router("Reports and plots")

_MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png"}
_IMAGE: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "The image, in the `format` asked for.",
        # Some generators of clients drop a response unless it is also declared as plain bytes.
        "content": {
            name: {"schema": {"type": "string", "format": "binary"}}
            for name in (*_MEDIA_TYPES.values(), "application/octet-stream")
        },
    }
}


_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_REPORT: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "The page, or with `format` xlsx the workbook.",
        "content": {_XLSX: {"schema": {"type": "string", "format": "binary"}}},
    }
}


def _document(findings: Findings, format: ReportFormat) -> HttpResponse:
    content = written(findings, format)
    if format == "html":
        return HTMLResponse(content)
    return HttpResponse(content, media_type=_XLSX, headers={"Content-Disposition": "attachment; filename=report.xlsx"})


@router.post("/report", response_class=HTMLResponse, responses=_REPORT, summary="Report on losses")
def write_report(body: ReportRequest) -> HttpResponse:
    """What POST /compare finds, as one self-contained HTML page with plots and warnings, or as an Excel workbook."""
    return _document(body.report(pool_map), body.format)


def _report_on_file(options: FileReportOptions, upload: Upload) -> HttpResponse:
    options = with_form_fields(options, upload)
    return _document(options.report(upload.filename or "the file sent", upload.content, pool_map), options.format)


@router.post(
    "/report/file", response_class=HTMLResponse, responses=_REPORT, openapi_extra=FILE_BODY, summary="Report on a file"
)
async def write_file_report(request: HttpRequest, options: Annotated[FileReportOptions, Query()]) -> HttpResponse:
    """POST /losses and POST /report in one call. The report also names the file and the rows that were skipped."""
    return await compute_upload(request, partial(_report_on_file, options))


def _image(charts: list[Chart], image_format: ImageFormat) -> HttpResponse:
    return HttpResponse(render(charts, image_format), media_type=_MEDIA_TYPES[image_format])


@router.post("/plot", summary="Plot losses and models", response_class=HttpResponse, responses=_IMAGE)
def draw_plot(body: PlotRequest) -> HttpResponse:
    """One plot of the report: the losses beside a `distribution`, or beside the best three of `models`."""
    return _image(body.charts(pool_map), body.format)


@router.post("/plot/aggregate", summary="Plot a year's total", response_class=HttpResponse, responses=_IMAGE)
def draw_aggregate(body: AggregatePlotRequest) -> HttpResponse:
    """The distribution that POST /aggregate measures, and its tail with the VaR at the highest four `levels`."""
    return _image(body.charts(), body.format)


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
