import pytest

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
