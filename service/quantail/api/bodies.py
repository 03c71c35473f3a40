"""Receives request bodies within the limits on their size, their total size and their time."""

import asyncio
from types import TracebackType

from starlette.requests import ClientDisconnect
from starlette.requests import Request as HttpRequest

from quantail.api.encodings import Gunzip, is_gzipped
from quantail.api.problems import ProblemError, busy
from quantail.errors import TooLargeError
from quantail.limits import LIMITS
from quantail.operations.parsing import SMALL_BODY_BYTES
from quantail.settings import Settings


class BodyBudget:
    """The room for all the bodies that are arriving, queued or being computed."""

    def __init__(self, settings: Settings) -> None:
        self.capacity = max(settings.queue_bytes, LIMITS.body_bytes)
        self.seconds = settings.upload_seconds
        self.held = 0


class ReceivedBody:
    """A body, unpacked if need be, in pieces: joining a large one would hold up the event loop."""

    def __init__(self, request: HttpRequest) -> None:
        self._request = request
        self._budget: BodyBudget = request.app.state.body_budget
        self._gunzip = Gunzip() if is_gzipped(request.headers) else None
        self._sent = 0
        self.pieces: list[bytes] = []
        self.size = 0

    async def __aenter__(self) -> "ReceivedBody":
        try:
            async with asyncio.timeout(self._budget.seconds):
                while await self._receive_piece():
                    pass
        except BaseException as error:
            self._budget.held -= self.size
            if isinstance(error, TimeoutError):
                detail = f"The body did not arrive within {self._budget.seconds:g} s (QUANTAIL_UPLOAD_SECONDS)."
                raise ProblemError(408, "upload_timeout", detail) from None
            raise
        return self

    async def __aexit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self._budget.held -= self.size
        self.pieces.clear()

    async def _receive_piece(self) -> bool:
        """Whether more is to come."""
        message = await self._request.receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        piece, more = message.get("body", b""), bool(message.get("more_body"))
        self._sent += len(piece)
        LIMITS.check("body_bytes", self._sent)
        if self._gunzip is None:
            self._keep(piece)
        else:
            for unpacked in self._gunzip.unpack(piece, is_last=not more):
                self._keep(unpacked)
                await asyncio.sleep(0)  # Other requests go on meanwhile.
        return more

    def _keep(self, piece: bytes) -> None:
        self.size += len(piece)
        self._budget.held += len(piece)
        if self.size > LIMITS.body_bytes:
            limit = LIMITS.describe("body_bytes")
            raise TooLargeError("", f"The body unpacks to over {limit}. Send less, or have the limit raised.")
        if self.size > SMALL_BODY_BYTES and self._budget.held > self._budget.capacity:
            raise busy("The service holds as many large requests as it may (QUANTAIL_QUEUE_BYTES).")
        if self.pieces and len(self.pieces[-1]) < 1024:  # A body sent byte by byte must not cost an object for each.
            self.pieces[-1] += piece
        else:
            self.pieces.append(piece)
