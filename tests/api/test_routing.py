import json

import pytest

from quantail.api.problems import MEDIA_TYPE


@pytest.mark.parametrize("headers", [{}, {"Content-Type": "application/x-www-form-urlencoded"}])
def test_json_is_read_whatever_its_content_type(toy, headers):
    assert toy.client.post("/sum", content='{"losses": [1, 2]}', headers=headers).json()["value"] == 3


def test_a_body_in_many_pieces_arrives_whole(toy):
    text = json.dumps({"losses": list(range(300_000))}).encode()
    pieces = (text[start : start + 700] for start in range(0, len(text), 700))
    assert toy.client.post("/sum", content=pieces).json()["value"] == sum(range(300_000))


@pytest.mark.parametrize("path", ["/sum", "/upload", "/submit"])
@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_past_the_limit_is_refused(toy, path, chunked):
    pieces = [b" " * 2**20] * 64 + [b" "]
    headers = {} if chunked else {"Content-Length": str(64 * 2**20 + 1)}
    answer = toy.client.post(path, content=iter(pieces), headers=headers)
    assert answer.status_code == 413
    assert "QUANTAIL_MAX_BODY_BYTES" in answer.json()["detail"]


def test_a_handler_may_answer_html(toy):
    answer = toy.client.post("/page", json={"losses": [1, 2]})
    assert (answer.text, answer.headers["content-type"]) == ("<p>2</p>", "text/html; charset=utf-8")


def test_a_file_comes_raw_or_in_a_form(toy):
    assert toy.client.post("/upload?prefix=7", content="1\r\n2").json()["value"] == "7 None {} 1\r\n2"
    form = toy.client.post("/upload", files={"any": ("schäden.csv", b"1\r\n2")}, data={"column": "Größe"})
    assert form.json()["value"] == "0 schäden.csv {'column': ['Größe']} 1\r\n2"


@pytest.mark.parametrize(
    "sent",
    [
        {"files": {"a": ("a.csv", b"1"), "b": ("b.csv", b"2")}},
        {"files": {"a": (None, b"1")}},
        {"files": {"a": ("a.csv", b"1")}, "data": {str(index): "" for index in range(60)}},
        {"content": "junk", "headers": {"Content-Type": "multipart/form-data"}},
        {
            "content": '--x\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n1\n2',
            "headers": {"Content-Type": "multipart/form-data; boundary=x"},
        },
    ],
    ids=["two files", "no file", "many parts", "no boundary", "cut short"],
)
def test_a_bad_form_is_refused(toy, sent):
    answer = toy.client.post("/upload", **sent)
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (422, "file")


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "code"),
    [
        ("GET", "/nowhere", None, 404, "not_found"),
        ("GET", "/sum", None, 405, "method_not_allowed"),
        ("POST", "/upload?prefix=x", {}, 422, "invalid_input"),
        ("POST", "/submit", {"losses": []}, 422, "invalid_input"),
        ("POST", "/act", {"action": "refuse"}, 422, "invalid_input"),
        ("POST", "/act", {"action": "overflow"}, 422, "invalid_input"),
        ("POST", "/act", {"action": "fail"}, 500, "internal_error"),
    ],
)
def test_every_error_is_a_problem_document(toy, method, path, body, status, code):
    answer = toy.client.request(method, path, json=body)
    assert (answer.status_code, answer.headers["content-type"]) == (status, MEDIA_TYPE)
    assert (answer.json()["status"], answer.json()["code"]) == (status, code)
