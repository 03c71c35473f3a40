import json

import pytest
from typer.testing import CliRunner

from quantail.cli import app

FILE = "Claims\nyear;loss;open\n2020;1.200,5;no\n2021;?;no\n2021;87;yes\n".encode("utf-16")


@pytest.mark.parametrize(
    "sent",
    [
        {"content": FILE, "params": {"column": "loss"}},
        {"files": {"file": ("a.csv", FILE)}, "params": {"column": "LOSS"}},
        {"files": {"file": ("a.csv", FILE)}, "data": {"column": "loss", "decimal": ","}},
    ],
    ids=["raw", "form", "form fields"],
)
def test_a_file_is_read_however_it_is_sent(client, sent):
    answer = client.post("/losses", **sent).json()
    assert (answer["losses"], answer["column"], answer["encoding"]) == ([1200.5, 87], "loss", "utf-16")
    assert answer["skipped"] == [{"row": 1, "reason": "above the header"}, {"row": 4, "reason": "no amount"}]
    assert [notice["code"] for notice in answer["warnings"]] == ["skipped_rows"]


def test_other_columns_come_under_the_names_that_other_routes_take(client):
    answer = client.post("/losses?censored_column=open&blocks_column=year", content=FILE).json()
    assert (answer["censored"], answer["blocks"], answer["weights"]) == ([False, True], ["2020", "2021"], None)


@pytest.mark.parametrize(
    ("query", "field", "words"),
    [
        ("column=paid", "column", "'year', 'loss'"),
        ("colum=loss", "colum", "Did you mean 'column'?"),
        ("column=loss&encoding=hex", "encoding", "Unknown encoding"),
        ("column=loss&encoding=ascii", "encoding", "not valid ascii"),
        ("column=loss&decimal=point", "decimal", "In row 3"),
    ],
)
def test_refusals_name_the_option(client, query, field, words):
    response = client.post(f"/losses?{query}", content=FILE)
    [error] = response.json()["errors"]
    assert (response.status_code, error["field"]) == (422, field)
    assert words in error["message"]


def test_columns_are_listed(client):
    columns = client.post("/losses/columns", content=FILE).json()["columns"]
    assert [(each["name"], each["numeric"]) for each in columns] == [("year", True), ("loss", True), ("open", False)]
    assert columns[1]["first_values"] == ["1.200,5", "?", "87"]


def test_every_listed_example_can_be_downloaded_and_read(client):
    names = [example["name"] for example in client.get("/examples").json()["examples"]]
    answers = [client.post("/losses?column=loss", content=client.get(f"/examples/{name}").content) for name in names]
    assert [len(answer.json()["losses"]) for answer in answers] == [1969, 326, 197]
    assert client.get("/examples/README.md").status_code == 404


def test_a_choice_comes_with_its_candidates(client):
    [error] = client.post("/losses", content="paid,incurred\n4,5\n6,7\n").json()["errors"]
    assert (error["field"], error["candidates"]) == ("column", ["paid", "incurred"])


def test_repeated_form_fields_all_count_and_rows_are_shown_on_request(client):
    sent = {"where": ["line=a", "line=b"], "skip_rows": ["2"], "show_rows": "2"}
    answer = client.post("/losses", files={"file": ("a.csv", "line,paid\na,4\nb,6\nc,7\na,9\n")}, data=sent).json()
    assert (answer["losses"], answer["total"], answer["table"]["omitted"]) == ([6, 9], 15, 1)
    first = {"row": 2, "cells": ["a", "4"], "amount": 4, "used": False, "reason": "skipped on request"}
    assert answer["table"]["rows"][0] == first | {"doubtful": False}


def test_bands_reach_the_report_and_the_commands(client, tmp_path):
    path = tmp_path / "bands.csv"
    path.write_text("line,size,claims\na,0-10,40\na,10-50,23\na,50-90,9\na,90+,4\nb,0-10,1\n")
    page = client.post("/report/file?models=exponential&where=line=a", content=path.read_bytes())
    assert (page.status_code, "read as bands" in page.text) == (200, True)
    result = CliRunner().invoke(app, ["fit", str(path), "-m", "exponential", "--where", "line=a", "--json"])
    assert json.loads(result.stdout)["n"] == 76
