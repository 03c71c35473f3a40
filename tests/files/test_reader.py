import json

import numpy as np
import pytest

from quantail.errors import InvalidInputError, TooLargeError
from quantail.examples import EXAMPLES
from quantail.files import read_losses
from quantail.limits import LIMITS

LOSSES = [1234.5, 87.25, 2500000.0, 310.0]


def read(text, *column, **options):
    return read_losses(text.encode(), *column, **options)


def refusal(content, *column, **options):
    with pytest.raises(InvalidInputError) as raised:
        read_losses(content if isinstance(content, bytes) else content.encode(), *column, **options)
    return raised.value


def reasons(file):
    return {row.row: row.reason for row in file.skipped}


@pytest.mark.parametrize(
    "text",
    [
        "1234.5\n87.25\n2500000\n310",
        "1234.5, 87.25, 2.5e6, 310",
        "1234,5 87,25 2500000 310\n",
        "1234,5\n87,25\n2500000\n310\n",
        "loss\r1234.5\r87.25\r2500000\r310\r\x1a",
        "loss\r\r\n1234.5\r\r\n87.25\r\r\n2500000\r\r\n310\r\r\n",
        "Claim amount\n1 234,50\n87,25\n2 500 000,00\n310,00\n",
        "loss\n1,234.50\n87.25\n2,500,000\n310\n",
        "loss\n1.234,50 €\n87,25\u00a0€\n2.500.000,00 €\n310,- €\n",
        "loss\nCHF 1'234.50\nCHF 87.25\nCHF 2\u2019500\u2019000\nCHF 310.-\n",
        "loss\nS/ 1,234.50\nS/. 87.25\nS/ 25,00,000\nS/ 310\n",
        'id,loss\nA,"$1,234.50"\nB,$87.25\nC," $2,500,000.00 "\nD,"=""310"""\n',
        "sep=;\nid;loss\nCLM1;1234,5\nCLM2;87,25\nCLM3;2,5E+06\nCLM4;310\n",
        'name,tags,loss\n"Smith, J",a;b,1234.5\n"two\nlines",c;d,87.25\n12" pipe,e;f,2500000\nx,g;h,310\n',
        ",loss\n0,1234.5\n1,87.25\n2,2500000\n3,310\n",
        '"x"\n"1" 1234.5\n"2" 87.25\n"3" 2500000\n"4" 310\n',
        "Line of business  Paid amount\nFire and theft      1234.5\nMotor  87.25\nMarine hull   2500000\nFire   310\n",
        "| line | loss |\n|---|---|\n| a | 1234.5 |\n| b | 87.25 |\n| c | 2500000 |\n| d | 310 |\n",
        "# made on 2024-01-02\n# 4 rows\nday\tloss\n01.02.2020\t1234.5\n# 7\t7\nb\t87.25\nc\t2500000\nd\t310\n",
        "Year,2024\n\nid,gross\nA,1234.5\nB,87.25\nC,2500000\nD,310\n",
        "Year,2024\nid,loss\nA,1234.5\nB,87.25\nC,2500000\nD,310\n",
        "Fire claims, 2024\nx\n1234,5\n87,25\n2500000\n310\n",
        "id,loss\n# 1,1234.5\n# 2,87.25\n# 3,2500000\n# 4,310\n",
        "id loss\na 1234,5\nb 87,25\nc 2500000,0\nd 310,0\n",
        "name,loss\nFire 2020,1234.5\nFire 2021,87.25\nFire 2022,2500000\nFire 2023,310\n",
        "[1234.5, 87.25, 2500000, 310]",
        '{"model": "gamma", "levels": [0.9], "losses": [1234.5, 87.25, 2500000, 310,]} // a request',
        '{"data": [{"c": {"x": 1234.5}}, {"c": {"x": "87.25"}}, {"c": {"x": 2500000}}, {"c": {"x": 310}}]}',
        '{"loss": {"0": 1234.5, "1": 87.25, "2": 2500000, "3": 310}}',
        '{"columns": ["a", "loss"], "data": [["w", 1234.5], ["x", 87.25], ["y", 2500000], ["z", 310]]}',
        '{"loss": 1234.5}\n{"loss": 87.25}\n{"loss": 2500000}\n{"loss": 310}\n',
    ],
)
def test_every_way_of_saving_gives_the_same_losses(text):
    assert read(text).losses.tolist() == LOSSES


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[(name, "Pérdida €") for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")],
        ("cp1252", "Pérdida €"),
        ("cp1250", "Wysokość szkody"),
        ("cp1251", "Сумма убытка"),
        ("cp932", "損害額"),
        ("mac-roman", "Pérdida"),
    ],
)
def test_a_column_is_found_in_any_encoding(encoding, name):
    content = (f"id;{name}\r\n" + "".join(f"7;{loss}\r\n" for loss in LOSSES)).encode(encoding)
    file = read_losses(content, name)
    assert (file.losses.tolist(), file.column) == (LOSSES, name)


@pytest.mark.parametrize("name", ["Pérdida bruta", "  PÉRDIDA   BRUTA ", "perdida_bruta", "2"])
def test_a_column_is_named_freely_or_by_position(name):
    file = read("año; Pérdida\u00a0bruta \n2020;5\n2021;7\n", name)
    assert (file.losses.tolist(), file.column) == ([5, 7], "Pérdida bruta")


def test_a_heading_may_be_a_number():
    assert read("line,2019,2020\na,5,6\nb,7,8\n", "2020").losses.tolist() == [6, 8]


@pytest.mark.parametrize(
    ("text", "option", "value", "losses"),
    [
        ("loss\n1.234\n2.500\n750\n", "decimal", "comma", [1234, 2500, 750]),
        ("loss\n1.234\n2.500\n750\n", "decimal", "point", [1.234, 2.5, 750]),
        ("id;loss\na;1,234\nb;2,500\n", "decimal", "point", [1234, 2500]),
        ("paid,incurred\n4,5\n6,7\n", "column", "incurred", [5, 7]),
        ("12,5\n13,25\n", "column", "2", [5, 25]),
        ("Loss, EUR\n12,5\n13,25\n", "delimiter", "none", [12.5, 13.25]),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(text, option, value, losses):
    error = refusal(text)
    assert error.field == option
    assert f"option '{option}'" in error.message
    assert read(text, **{option: value}).losses.tolist() == losses


def test_a_decimal_comma_does_not_join_named_columns():
    assert read("year,loss\n2020,5\n2021,7\n", "loss", decimal="comma").losses.tolist() == [5, 7]


@pytest.mark.parametrize(
    ("text", "losses", "codes"),
    [
        ("loss\n1.234\n0.500\n", [1.234, 0.5], []),
        ("loss\n1.234\n1.000.000\n", [1234, 1e6], []),
        ("loss\n$1,234\n$750\n", [1234, 750], []),
        ("loss;share\n1.234;0,5\n2.500;0,25\n", [1234, 2500], ["assumption"]),
        ("id,loss\na,1.234\nb,2.500\n", [1.234, 2.5], ["assumption"]),
        ("loss\n5 €\n$7\n", [5, 7], ["assumption"]),
        ("loss\n(5.50)\n7-\n\u22128\n-$9\n", [-5.5, -7, -8, -9], ["not_positive"]),
    ],
)
def test_the_file_settles_what_it_can_and_says_what_it_assumed(text, losses, codes):
    file = read(text, "loss")
    assert (file.losses.tolist(), [notice.code for notice in file.warnings]) == (losses, codes)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("loss\n1.5\n2,5\n3.5\n", "In row 3, 2,5 needs a decimal comma"),
        ("id,loss\na,12.5\nb,1,234.50\nc,7.5\n", "Row 3 has 3 cells"),
        ("id,loss,note\na,1,234.50,\nb,7.5,x\n", "Row 2 has 4 cells"),
        ("id,loss\n1,5,3\n2,7,25\n", "Row 2 has 3 cells"),
        ('id,loss\na,1\n"b,2\nc,3\nd,4\n', "Row 3 opens a quote"),
        ('id,loss\n"a,1\nb,2\n"c,3\nd,4\n', "Row 2 opens a quote"),
        ('id,loss\na,1\n",2\n",3\nd,4\n', "Row 3 opens a quote"),
        ("id year loss\na 2020 5\nb 7\nc 2021 9\nd e 2021 9\n", "Row 3 has 2 cells"),
        ("loss,Loss \n1,2\n3,4\n".lower(), "position: 1 or 2"),
        ("id,gross\na,1\n", "one of 'id', 'gross'"),
        ("loss,paid\nx,1\ny,2\n", "holds no losses. These hold numbers: 'paid'"),
        ("loss\n", "holds no losses"),
        (" \n", "empty"),
        ('{"loss": [1, 2', "not valid JSON"),
        ('{"loss": [1], "loss": [2]}', "same key twice"),
        ("[" * 100_000, "nested too deeply"),
        (b"%PDF-1.7", "format is not read"),
        (bytes(range(256)), "neither text nor a workbook"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_would_be_misread_is_refused(content, words):
    assert words in refusal(content, "loss").message


def test_a_row_counter_is_not_taken_for_the_losses():
    assert "counts the rows" in refusal("id,loss\n" + "".join(f"{i},x\n" for i in range(1, 9))).message


def test_every_skipped_row_has_its_number_and_reason():
    text = "Claims;\n;\nid;loss\na;10\n\nb;\nc;pending\nid;loss\nd;0\ne;5%\nf;1e999\ng;32\nTOTAL;42\n;\n\n"
    file = read(text, drop_zeros=True)
    assert (file.losses.tolist(), file.rows.tolist()) == ([10, 32], [4, 12])
    assert reasons(file) == {
        1: "above the header",
        2: "blank row",
        5: "blank row",
        6: "no amount",
        7: "not a number",
        8: "repeats the header",
        9: "zero, dropped on request",
        10: "not a number",
        11: "not a number",
        13: "total of other rows",
    }
    assert "rows 7, 10, 11" in file.warnings[0].message


def test_text_among_the_first_losses_is_not_a_header():
    assert reasons(read("5\n7\npending\n9\n11\n13\n15\n")) == {3: "not a number"}
    assert read("id,gross\na,pending\nb,5\nc,7\n").column == "gross"


def test_zeros_stay_unless_asked():
    file = read("loss\n0\n5\n")
    assert file.losses.tolist() == [0, 5]
    assert "drop_zeros" in file.warnings[0].message


@pytest.mark.parametrize(
    ("rows", "totals", "doubt"),
    [
        ("a,10 b,25 Subtotal,35 c,7 d,9 Subtotal,16 Grand_total,51", [4, 7, 8], False),
        ("a,10 b,25 Total_2020,35 c,7 d,9 Total_2021,16 Suma,51", [4, 7, 8], False),
        ("Total,42 a,10 b,25 c,7", [2], False),
        ("a,10 b,25 c,7 Total:,99", [5], False),
        ("a,10 b,25 c,7 ,42", [5], False),
        ("a,10 b,25 c,7 Total,42 Average,14 Max,25 Count,3", [5, 6, 7, 8], False),
        ("Ann,10 Bo,25 Max,7", [], False),
        ("a,10 b,25 c,7 d,42", [], True),
        ("Partial,10 Total,10 Partial,7 Total,90", [], True),
        ("Total,30 Partial,10 Partial,25", [], True),
        ("Partial,10 Partial,25 Total_loss,30", [], True),
    ],
)
def test_totals_are_told_from_claims(rows, totals, doubt):
    file = read("kind,loss\n" + rows.replace(" ", "\n").replace("_", " "))
    assert reasons(file) == dict.fromkeys(totals, "total of other rows")
    assert any(notice.code == "assumption" for notice in file.warnings) == doubt


def test_a_bare_last_sum_is_a_total_only_where_chance_is_ruled_out():
    many = list(range(11, 31))
    assert read("\n".join(map(str, [*many, sum(many)]))).losses.tolist() == many
    few = read("1\n2\n3\n6\n")
    assert (few.losses.tolist(), few.warnings[0].code) == ([1, 2, 3, 6], "assumption")


def test_other_columns_stay_in_step_with_the_losses():
    text = "year;loss;ded;open;n\n2020;10,5;2,5;sí;1\n2020;n/a;x;x;x\n2021;0;1;no;1\n2021;30;;;3\nTotal;40,5;;;\n"
    named = {"truncation_column": "ded", "censored_column": "open", "weights_column": "n", "blocks_column": "year"}
    file = read(text, drop_zeros=True, **named)
    assert (file.losses.tolist(), file.truncation.tolist()) == ([10.5, 30], [2.5, 0])
    assert (file.censored.tolist(), file.weights.tolist(), file.blocks) == ([True, False], [1, 3], ("2020", "2021"))
    assert "empty in row 5" in file.warnings[0].message


@pytest.mark.parametrize("option", ["truncation_column", "censored_column", "weights_column"])
def test_a_bad_cell_beside_a_loss_names_its_row(option):
    error = refusal("loss,other\n5.5,1\n7.5,maybe\n", "loss", **{option: "other"})
    assert (error.field, "row 3" in error.message) == (option, True)


def test_an_unused_censoring_column_is_pointed_out():
    assert "censored_column" in read("loss,Censored\n5.5,0\n7.5,1\n", "loss").warnings[0].message


@pytest.mark.parametrize(
    "content", [b"1\n" * (LIMITS.file_rows + 1), b"1," * 20_000 + b"\n1,2\n"], ids=["rows", "columns"]
)
def test_limits(content):
    assert isinstance(refusal(content), TooLargeError)


@pytest.mark.parametrize("name", EXAMPLES)
def test_bundled_examples_are_read_by_name(name):
    expected = np.loadtxt(EXAMPLES[name].path, delimiter=",", skiprows=1, usecols=-1)
    assert read_losses(name).losses.tolist() == expected.tolist()


def test_the_example_request_holds_the_bundled_losses(pytestconfig):
    request = json.loads((pytestconfig.rootpath / "examples/fit_request.json").read_text())
    assert request["losses"] == read_losses("simulated_fire.csv").losses.tolist()
