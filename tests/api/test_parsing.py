import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quantail.api.problems import problem_response
from quantail.errors import QuantailError
from quantail.operations.parsing import SMALL_BODY_BYTES, parse, read_json
from tests.api.toy import Sum

PADDING = " " * (SMALL_BODY_BYTES + 1)
either_parser = pytest.mark.parametrize("padding", ["", PADDING], ids=["small", "large"])


def refusal(text):
    with pytest.raises(QuantailError) as caught:
        parse(Sum, text if isinstance(text, bytes) else text.encode())
    return json.loads(problem_response(caught.value).body)


@either_parser
@pytest.mark.parametrize(
    ("body", "field", "words"),
    [
        *(
            (f'{{"losses": [1, {bad}, 3]}}', "losses[1]", "finite number")
            for bad in ("NaN", "-Infinity", "1e999", "null", "true", '"2"', "[2]", "[]", "{}", "9" * 400)
        ),
        ('{"losses": [[1, 2]]}', "losses[0]", "finite number"),
        ('{"losses": []}', "losses", "at least"),
        ('{"losses": 5}', "losses", "list"),
        ("{}", "losses", "required"),
        ('{"loses": [1]}', "loses", "Did you mean 'losses'?"),
        ('{"losses": [1], "parts": [{"share": 1}, {"shar": 1}]}', "parts[1].shar", "Did you mean 'share'?"),
        ('{"losses": [1], "parts": [{"share": NaN}]}', "parts[0].share", "finite"),
        ('{"losses": [1], "levels": [0.5, 99.5]}', "levels[1]", "0.995"),
        ('{"losses": [1], "method": "ruogh"}', "method", "Did you mean 'rough'?"),
        ('{"losses": [1], "truncation": [1, "x"]}', "truncation[1]", "number"),
        ('{"losses": [1], "truncation": "x"}', "truncation", "number"),
        ('{"losses": [1], "n": 0}', "n", "greater than or equal to 1"),
        ("[1, 2]", "", "JSON object"),
        ('{"losses": [1', "", "not valid JSON"),
        ("", "", "not valid JSON"),
        ('{"losses": [1], "\\ud800": 1}', "", "not valid JSON"),
        ('{"losses": ' + "[" * 3000 + "]" * 3000 + "}", "", "not valid JSON"),
    ],
    ids=lambda value: value[:40],
)
def test_bad_input_names_its_field_and_mend(body, field, words, padding):
    problem = refusal(body + padding)
    assert problem["status"] == 422
    assert [error["field"] for error in problem["errors"]] == [field]
    assert words in problem["errors"][0]["message"]


@either_parser
def test_numbers_are_read_exactly(padding):
    written = ["0.1", "5e-324", "1.7976931348623157e308", "9007199254740993", "18446744073709551615", "-3", "1E2"]
    for numbers in (written, [*written, "123456789012345678901234567890"]):
        body = parse(Sum, f'\ufeff{{"losses": [{",".join(numbers)}]}}{padding}'.encode())
        assert body.losses.tolist() == [float(number) for number in numbers]


def test_the_losses_of_a_large_body_are_never_a_list():
    pytest.importorskip("simdjson")
    document = read_json(json.dumps({"parts": [{"losses": [1.5] * 5000}], "levels": [0.5]}).encode())
    assert isinstance(document["parts"][0]["losses"], np.ndarray)
    assert document["levels"] == [0.5]


keys = st.sampled_from(["losses", "a", "[", "é", "a/b", "", "a\0b"])
scalars = st.none() | st.booleans() | st.integers(-(2**53), 2**53) | st.floats(allow_nan=False) | keys
documents = st.recursive(scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=3))


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.dictionaries(keys, documents))
def test_the_fast_parser_agrees_with_the_standard_library(document):
    read = read_json((json.dumps(document) + PADDING).encode())
    assert json.loads(json.dumps(read, default=np.ndarray.tolist)) == document


@either_parser
def test_the_last_of_a_repeated_key_counts(padding):
    assert parse(Sum, f'{{"losses": [1], "losses": [2]}}{padding}'.encode()).losses.tolist() == [2]


@pytest.mark.parametrize(
    ("start", "item", "count", "end", "limit"),
    [
        ('{"losses": [', "1,", 2_000_000, "1]}", "LOSSES"),
        ('{"losses": [1], "flags": [', "true,", 2_000_000, "true]}", "LOSSES"),
        ('{"losses": [1], "levels": [', "0.5,", 10_000, "0.5]}", "LEVELS"),
        ('{"losses": [1], "n": 2000001', "", 0, "}", "SAMPLE_SIZE"),
        ('{"losses": [', '"a,b",', 2_000_000, '"c"]}', "LOSSES"),
        ('{"losses": [', "1,", 10_000_000, "[1]]}", "JSON_VALUES"),
        ('{"losses": [', "[],", 200_000, "1]}", "JSON_CONTAINERS"),
    ],
)
def test_one_past_a_limit_is_refused_by_name(start, item, count, end, limit):
    problem = refusal(start + item * count + end)
    assert (problem["status"], problem["code"]) == (413, "too_large")
    assert f"QUANTAIL_MAX_{limit}" in problem["detail"]


def test_a_request_at_its_limits_is_read():
    body = parse(Sum, json.dumps({"losses": [1] * 2_000_000, "levels": [0.5] * 10_000, "n": 2_000_000}).encode())
    assert (body.losses.size, len(body.levels), body.n) == (2_000_000, 10_000, 2_000_000)


@pytest.mark.parametrize(
    "body",
    [
        {"losses": [987654.25], "levels": ["secret"] * 5000},
        {"losses": [987654.25], "flags": ["secret"] * 100_000},
        {"losses": [987654.25], "truncation": {str(index): "secret" for index in range(1000)}},
        {"losses": [987654.25], "method": "secret" * 10_000},
        {"losses": [987654.25], **{f"{index}{'x' * 100}": "secret" for index in range(1000)}},
    ],
)
def test_a_refusal_is_small_and_repeats_no_value(body):
    problem = refusal(json.dumps(body))
    text = json.dumps(problem)
    assert len(problem["errors"]) <= 20
    assert len(text) < 2500
    assert "secret" not in text
    assert "987654" not in text
