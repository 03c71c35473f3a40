"""A file sent as the raw body of a request, or as a multipart form."""

import logging
from dataclasses import dataclass, field
from email.message import Message
from email.parser import HeaderParser
from typing import Any

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from quantail.errors import InvalidInputError

logging.getLogger("python_multipart").setLevel(logging.CRITICAL)  # Its warnings quote the body.

_MOST_PARTS = 50
_BINARY = {"type": "string", "format": "binary"}

FILE_BODY: dict[str, Any] = {
    "requestBody": {
        "required": True,
        "content": {
            "multipart/form-data": {
                "schema": {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}
            },
            "application/octet-stream": {"schema": _BINARY},
        },
    }
}


@dataclass(frozen=True)
class Upload:
    content: bytes
    filename: str | None = None
    fields: dict[str, list[str]] = field(default_factory=dict)  # The other parts of a form that hold anything.


def read_upload(content_type: str, raw: bytes) -> Upload:
    media_type, options = parse_options_header(content_type)
    if media_type.lower() != b"multipart/form-data":
        return Upload(raw)
    files = []
    fields: dict[str, list[str]] = {}
    for headers, content in _parts(raw, options.get(b"boundary", b"")):
        name = str(headers.get_param("name", "", header="content-disposition"))
        if headers.get_filename() is not None or name == "file":
            files.append((content, headers.get_filename()))
        elif content:
            fields.setdefault(name, []).append(content.decode(errors="replace"))
    if len(files) != 1:
        raise InvalidInputError("file", f"Send exactly one file. The form has {len(files)}.")
    return Upload(*files[0], fields)


def _parts(raw: bytes, boundary: bytes) -> list[tuple[Message, bytes]]:
    parts: list[tuple[bytearray, bytearray]] = []
    ended = []

    def begin() -> None:
        if len(parts) == _MOST_PARTS:
            raise InvalidInputError("file", f"The form has over {_MOST_PARTS} parts. Send the file alone.")
        parts.append((bytearray(), bytearray()))

    try:
        parser = MultipartParser(
            boundary,
            {
                "on_part_begin": begin,
                "on_header_field": lambda data, start, end: parts[-1][0].extend(data[start:end]),
                "on_header_value": lambda data, start, end: parts[-1][0].extend(b": " + data[start:end]),
                "on_header_end": lambda: parts[-1][0].extend(b"\n"),
                "on_part_data": lambda data, start, end: parts[-1][1].extend(memoryview(data)[start:end]),
                "on_end": lambda: ended.append(True),
            },
        )
        parser.write(raw)
    except FormParserError:
        ended.clear()
    if not ended:
        raise InvalidInputError("file", "The multipart form is malformed or cut short. Send it again.")
    return [(HeaderParser().parsestr(head.decode(errors="replace")), bytes(content)) for head, content in parts]
