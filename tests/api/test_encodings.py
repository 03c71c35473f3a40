import gzip
import json

import psutil
import pytest

from tests.api.test_pool import gauge

GZIP = {"Content-Encoding": "gzip"}
SMALL = b'{"losses": [1, 2], "inline": true}'
PACKED = gzip.compress(SMALL)


@pytest.mark.parametrize(
    ("encoding", "body"),
    [
        ("gzip", PACKED),
        ("X-GZip", PACKED),
        ("identity, gzip", PACKED),
        ("gzip", gzip.compress(SMALL[:9]) + gzip.compress(b"") + gzip.compress(SMALL[9:])),
        ("gzip", [bytes([byte]) for byte in PACKED]),
        ("identity", SMALL),
        ("UTF-8", SMALL),
    ],
    ids=["gzip", "alias", "list", "joined files", "byte by byte", "identity", "character set"],
)
def test_a_body_is_unpacked(toy, encoding, body):
    assert toy.client.post("/sum", content=body, headers={"Content-Encoding": encoding}).json()["value"] == 3


def test_a_large_body_and_a_file_are_unpacked(toy):
    packed = gzip.compress(json.dumps({"losses": list(range(300_000))}).encode(), 1)
    assert toy.client.post("/sum", content=packed, headers=GZIP).json()["value"] == sum(range(300_000))
    assert toy.client.post("/upload", content=gzip.compress(b"1\n2"), headers=GZIP).json()["value"] == "0 None {} 1\n2"


def test_the_limit_is_on_what_a_body_unpacks_to(toy):
    megabyte = gzip.compress(b" " * 2**20)
    before = psutil.Process(toy.process.pid).memory_info().rss
    answer = toy.client.post("/sum", content=megabyte * 1000, headers=GZIP)
    assert answer.status_code == 413
    assert "unpacks to over 67,108,864 bytes" in answer.json()["detail"]
    assert psutil.Process(toy.process.pid).memory_info().rss < before + 200 * 2**20
    assert gauge(toy, "request_body_bytes") == 0


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        (SMALL, "not gzip"),
        (PACKED + b"more", "not gzip"),
        (PACKED[:-8] + bytes(4) + PACKED[-4:], "damaged"),
        (PACKED[:-1], "cut short"),
        (b"", "cut short"),
    ],
    ids=["plain", "more follows", "wrong checksum", "cut short", "empty"],
)
def test_bad_gzip_is_refused(toy, body, fault):
    problem = toy.client.post("/sum", content=body, headers=GZIP).json()
    assert (problem["status"], problem["code"], fault in problem["detail"]) == (400, "invalid_encoding", True)


@pytest.mark.parametrize("encoding", ["br", "deflate", "gzip, gzip"])
def test_another_encoding_is_refused(toy, encoding):
    answer = toy.client.post("/sum", content=PACKED, headers={"Content-Encoding": encoding})
    assert (answer.status_code, answer.json()["code"]) == (415, "unsupported_encoding")
    assert answer.headers["Accept-Encoding"] == "gzip"
