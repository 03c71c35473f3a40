"""Routes that answer with a page."""

from functools import partial
from typing import Annotated

from fastapi import Query
from starlette.requests import Request as HttpRequest
from starlette.responses import HTMLResponse
from starlette.responses import Response as HttpResponse

from quantail.api.routers.files import with_form_fields
from quantail.api.routing import FILE_BODY, Upload, compute_router, compute_upload, pool_map
from quantail.operations.reports import FileReportOptions, ReportRequest

router = compute_router("Reports and plots")


@router.post("/report", response_class=HTMLResponse, summary="Report on losses")
def write_report(body: ReportRequest) -> HTMLResponse:
    """What POST /compare finds, as one self-contained HTML page with plots and warnings, ready to print."""
    return HTMLResponse(body.report(pool_map).html)


def _report_on_file(options: FileReportOptions, upload: Upload) -> HTMLResponse:
    options = with_form_fields(options, upload)
    return HTMLResponse(options.report(upload.filename or "the file sent", upload.content, pool_map).html)


@router.post("/report/file", response_class=HTMLResponse, openapi_extra=FILE_BODY, summary="Report on a file")
async def write_file_report(request: HttpRequest, options: Annotated[FileReportOptions, Query()]) -> HttpResponse:
    """POST /losses and POST /report in one call. The page also names the file and the rows that were skipped."""
    return await compute_upload(request, partial(_report_on_file, options))
