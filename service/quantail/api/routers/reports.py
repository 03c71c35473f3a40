"""Routes that answer with a page or a workbook."""

from functools import partial
from typing import Annotated, Any

from fastapi import Query
from starlette.requests import Request as HttpRequest
from starlette.responses import HTMLResponse
from starlette.responses import Response as HttpResponse

from quantail.api.routers.files import with_form_fields
from quantail.api.routing import FILE_BODY, Upload, compute_router, compute_upload, pool_map
from quantail.operations.reports import FileReportOptions, ReportRequest
from quantail.reports.document import ReportFormat, written
from quantail.reports.findings import Findings

router = compute_router("Reports and plots")


_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
PAGE_OR_WORKBOOK: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "The page, or with `format` xlsx the workbook.",
        "content": {_XLSX: {"schema": {"type": "string", "format": "binary"}}},
    }
}


def _document(findings: Findings, format: ReportFormat) -> HttpResponse:
    return page_or_workbook(written(findings, format), format)


def page_or_workbook(content: bytes, format: ReportFormat) -> HttpResponse:
    if format == "html":
        return HTMLResponse(content)
    return HttpResponse(content, media_type=_XLSX, headers={"Content-Disposition": "attachment; filename=report.xlsx"})


@router.post("/report", response_class=HTMLResponse, responses=PAGE_OR_WORKBOOK, summary="Report on losses")
def write_report(body: ReportRequest) -> HttpResponse:
    """What POST /compare finds, as one self-contained HTML page with plots and warnings, or as an Excel workbook."""
    return _document(body.report(pool_map), body.format)


def _report_on_file(options: FileReportOptions, upload: Upload) -> HttpResponse:
    options = with_form_fields(options, upload)
    return _document(options.report(upload.filename or "the file sent", upload.content, pool_map), options.format)


@router.post(
    "/report/file",
    response_class=HTMLResponse,
    responses=PAGE_OR_WORKBOOK,
    openapi_extra=FILE_BODY,
    summary="Report on a file",
)
async def write_file_report(request: HttpRequest, options: Annotated[FileReportOptions, Query()]) -> HttpResponse:
    """POST /losses and POST /report in one call. The report also names the file and the rows that were skipped."""
    return await compute_upload(request, partial(_report_on_file, options))
