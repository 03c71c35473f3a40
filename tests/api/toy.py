"""Routes that sleep, die and fan out on demand, to exercise the plumbing. Run as a module, it is `quantail serve`."""

import os
import signal
import time
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field
from starlette.requests import Request as HttpRequest
from starlette.responses import HTMLResponse
from starlette.responses import Response as HttpResponse

from quantail.api.routing import (
    FILE_BODY,
    JsonBody,
    caller,
    compute_router,
    compute_upload,
    parse_in_pool,
    pool_map,
)
from quantail.errors import InvalidInputError
from quantail.notices import Notice
from quantail.operations.schemas import Levels, Limited, Losses, Numbers, Request, Response

router = compute_router("Toy")


class Part(Request):
    share: float


class Sum(Request):
    losses: Losses
    levels: Levels = (0.5,)
    truncation: Annotated[float, Field(strict=True)] | Numbers | None = None
    flags: Annotated[list[bool], Limited("losses")] | None = None
    n: Annotated[int, Field(strict=True, ge=1), Limited("sample_size")] = 1
    method: Literal["exact", "rough"] = "exact"
    parts: list[Part] = Field([], max_length=3)
    inline: bool = False
    spin: float = 0  # Seconds of processor time to use.

    def runs_inline(self):
        return self.inline


class Act(Request):
    action: Literal["wait", "die", "refuse", "fail", "overflow", "nest"] = "wait"
    started: str | None = None  # A folder in which to leave a file named by the process id.
    until: str | None = None  # A file to wait for.
    peers: int = 0  # Wait until `started` has this many files.


class Spread(Request):
    acts: list[Act]


class Outcome(Response):
    value: float | str | list[int] | None = None
    pid: int = Field(default_factory=os.getpid)
    warnings: list[Notice] = Field([])


def perform(act):
    if act.started:
        Path(act.started, str(os.getpid())).touch()
    give_up = time.monotonic() + 60
    while time.monotonic() < give_up and (
        (act.until and not Path(act.until).exists())
        or (act.peers and len(list(Path(act.started).iterdir())) < act.peers)
    ):
        time.sleep(0.005)
    match act.action:
        case "die":
            os.kill(os.getpid(), signal.SIGKILL)
        case "refuse":
            raise InvalidInputError("action", "Refused.")
        case "fail":
            raise KeyError(float("9876" + "54.25"))
        case "overflow":
            return 10.0**400
        case "nest":
            return pool_map(perform, [Act(), Act()])[1]
    return os.getpid()


@router.post("/sum")
def total(body: Sum) -> Outcome:
    end = time.thread_time() + body.spin
    while time.thread_time() < end:
        pass
    return Outcome(value=body.losses.sum(), warnings=[Notice("ties", "Beware.")])


@router.post("/act")
def act(body: Act) -> Outcome:
    return Outcome(value=perform(body))


@router.post("/spread")
def spread(body: Spread) -> Outcome:
    return Outcome(value=pool_map(perform, body.acts))


@router.post("/negate")
def negate(body: Sum) -> Outcome:
    return Outcome(value=pool_map(partial(int.__sub__, 0), map(int, body.losses)))


@router.post("/page", response_class=HTMLResponse)
def page(body: Sum) -> HTMLResponse:
    return HTMLResponse(f"<p>{body.losses.size}</p>")


def describe_upload(upload, prefix):
    return Outcome(value=f"{prefix} {upload.filename} {upload.fields} {upload.content.decode()}")


@router.post("/upload", response_model=Outcome, openapi_extra=FILE_BODY)
async def upload(request: HttpRequest, prefix: int = 0) -> HttpResponse:
    return await compute_upload(request, partial(describe_upload, prefix=prefix))


def count_losses(body):
    return body.losses.size


@router.post("/submit", openapi_extra=JsonBody(Sum))
async def submit(request: HttpRequest) -> Outcome:
    return Outcome(value=f"{caller(request)} {await parse_in_pool(request, Sum, count_losses)}")


if __name__ == "__main__":
    from quantail.api.app import ROUTERS
    from quantail.api.routers import monitoring
    from quantail.cli import main

    ROUTERS[:] = [router, monitoring.router]
    main()
