"""Routes that answer with an image."""

import json
from functools import partial
from typing import Annotated, Any

from fastapi import Query
from starlette.requests import Request as HttpRequest
from starlette.responses import Response as HttpResponse

from quantail.api.routers.jobs import JobId, get_job_result
from quantail.api.routing import compute_router, pool_map
from quantail.operations.capital import PortfolioPlotRequest
from quantail.operations.plots import AggregatePlotRequest, AxisScale, Format, PlotRequest
from quantail.reports.charts import Chart, ImageFormat, render
from quantail.reports.scales import Scale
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


def _image(charts: list[Chart], image_format: ImageFormat) -> HttpResponse:
    return HttpResponse(render(charts, image_format), media_type=_MEDIA_TYPES[image_format])


@router.post("/plot", summary="Plot losses and models", response_class=HttpResponse, responses=_IMAGE)
def draw_plot(body: PlotRequest) -> HttpResponse:
    """The losses beside `distributions` or beside the best three of `models`, or those distributions alone."""
    return _image(body.charts(pool_map), body.format)


@router.post("/plot/aggregate", summary="Plot a year's total", response_class=HttpResponse, responses=_IMAGE)
def draw_aggregate(body: AggregatePlotRequest) -> HttpResponse:
    """The law that POST /aggregate measures, with the VaR at the highest four `levels`, and its approximations."""
    return _image(body.charts(), body.format)


@router.post("/plot/portfolio", summary="Plot the lines' capital", response_class=HttpResponse, responses=_IMAGE)
def draw_portfolio(body: PortfolioPlotRequest) -> HttpResponse:
    """Each line's stand-alone and allocated capital, as POST /portfolio gives it at the highest of the `levels`."""
    return _image(body.charts(), body.format)


def _study_image(image_format: ImageFormat, scale: Scale | None, result: bytes) -> HttpResponse:
    return _image(study_charts(json.loads(result), scale), image_format)


@router.get(
    "/jobs/{id}/plot",
    summary="Plot a study's errors",
    response_class=HttpResponse,
    responses=_IMAGE
    | {
        404: {"description": "There is no such job, or another key made it."},
        409: {"description": "The job has no result."},
        504: {"description": "The drawing was stopped at its deadline."},
    },
)
async def draw_study(
    request: HttpRequest,
    id: JobId,
    format: Annotated[Format, Query()] = "svg",
    scale: Annotated[AxisScale, Query()] = None,
) -> HttpResponse:
    """The bias and RMSE of an `estimator_study` by sample size, or the errors in an `approximation_study`."""
    result = await get_job_result(request, id)
    image: HttpResponse = await request.app.state.pool.run(partial(_study_image, format, scale), [bytes(result.body)])
    return image
