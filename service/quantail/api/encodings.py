"""The `Content-Encoding` of a request's body."""

import zlib
from collections.abc import Iterator

from starlette.datastructures import Headers

from quantail.api.problems import ProblemError

_STEP_BYTES = 2**18  # About a millisecond of unpacking.
_GZIP_FORMAT = 16 + zlib.MAX_WBITS
# Some clients put the character set in this header.
_UNPACKED = ("", "identity", "utf-8", "utf8")


def is_gzipped(headers: Headers) -> bool:
    names = (name.strip().lower() for line in headers.getlist("content-encoding") for name in line.split(","))
    match [name for name in names if name not in _UNPACKED]:
        case []:
            return False
        case ["gzip" | "x-gzip"]:
            return True
    detail = "Content-Encoding: Must be gzip, or left out. Send the body as it is, or packed once with gzip."
    raise ProblemError(415, "unsupported_encoding", detail, headers={"Accept-Encoding": "gzip"})


class Gunzip:
    """Unpacks in bounded steps, since a piece may grow a thousandfold."""

    def __init__(self) -> None:
        self._member = zlib.decompressobj(_GZIP_FORMAT)

    def unpack(self, packed: bytes, is_last: bool) -> Iterator[bytes]:
        while packed:
            if self._member.eof:  # Files that were packed apart and then joined are one gzip file.
                self._member = zlib.decompressobj(_GZIP_FORMAT)
            try:
                piece = self._member.decompress(packed, _STEP_BYTES)
            except zlib.error:
                raise _invalid("is not gzip, or is damaged") from None
            packed = self._member.unused_data if self._member.eof else self._member.unconsumed_tail
            yield piece
        if is_last and not self._member.eof:
            raise _invalid("is cut short")


def _invalid(fault: str) -> ProblemError:
    detail = f"Content-Encoding says gzip, but the body {fault}. Pack it again, or send it plain without that header."
    return ProblemError(400, "invalid_encoding", detail)
