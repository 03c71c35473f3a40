"""The routes that price a reinsurance programme."""

from functools import partial
from typing import Annotated

from fastapi import Query
from starlette.requests import Request as HttpRequest
from starlette.responses import HTMLResponse
from starlette.responses import Response as HttpResponse

from quantail.api.routers.files import with_form_fields
from quantail.api.routers.reports import PAGE_OR_WORKBOOK, page_or_workbook
from quantail.api.routing import FILE_BODY, Upload, add_operation, compute_router, compute_upload, pool_map
from quantail.operations import treaty
from quantail.operations.price_report import PriceReportOptions
from quantail.reports.price_report import written_price

router = compute_router("Reinsurance")
add_operation(router, "/treaty", "price_treaty", treaty.TreatyRequest)
add_operation(router, "/burning_cost", "burning_cost", treaty.BurningCostRequest)
add_operation(router, "/price", "price_programme", treaty.PriceRequest)


def _report_on_listing(options: PriceReportOptions, upload: Upload) -> HttpResponse:
    options = with_form_fields(options, upload)
    findings = options.report(upload.filename or "the file sent", upload.content, pool_map)
    return page_or_workbook(written_price(findings, options.format), options.format)


@router.post(
    "/price/report",
    response_class=HTMLResponse,
    responses=PAGE_OR_WORKBOOK,
    openapi_extra=FILE_BODY,
    summary="Report on the price of a programme",
)
async def write_price_report(request: HttpRequest, options: Annotated[PriceReportOptions, Query()]) -> HttpResponse:
    """What POST /price finds for the listing in a file, as one self-contained HTML page or as an Excel workbook."""
    return await compute_upload(request, partial(_report_on_listing, options))
