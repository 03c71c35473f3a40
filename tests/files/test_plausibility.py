"""Tables whose cells all read well, and which would still give a wrong sample."""

import numpy as np
import pytest

from quantail.errors import InvalidInputError
from quantail.files import read_losses

AMOUNTS = np.exp(np.random.default_rng(5).normal(8, 1.3, 16)).round(2).tolist()
HEADER = "Claim,Date,Paid"
CLAIMS = [f"C{100 + index},2023-01-{index + 1:02},{amount}" for index, amount in enumerate(AMOUNTS)]


def read(*lines, **options):
    return read_losses("\n".join(lines).encode(), **options)


def said(file):
    return " ".join(notice.message for notice in file.warnings)


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        ([HEADER, "Accident year,,2022", *CLAIMS[:8], "Accident year,,2023", *CLAIMS[8:]], "claims: rows 2, 11."),
        ([HEADER, *CLAIMS[:8], ",Page,2", *CLAIMS[8:]], "unlike the claims: row 10."),
        ([HEADER, *CLAIMS, *CLAIMS[:2]], "repeats an earlier claim's number in rows 18, 19"),
        (["ClaimNo,Paid", "1071,500", "1071,730", "1088,90"], "repeats an earlier claim's number in row 3"),
        (["Ccy,Paid", "USD,500", "JPY,73000", "usd,90"], "several currencies"),
        ([HEADER, "C99,2022-12-01,9999999.99", *CLAIMS], "not known: row 2."),
        (["Year,Claims,Total paid", "2021,14,50400", "2022,9,73100", "2023,21,90950"], "may add up several"),
    ],
)
def test_a_doubt_is_named(lines, warning):
    assert warning in said(read(*lines))


@pytest.mark.parametrize(
    "lines",
    [
        [HEADER, *CLAIMS[:8], "C99,,740", ",2023-02-01,815", *CLAIMS[8:]],
        ["Claim,Paid", "fire,500", "fire,730", "theft,90"],
        ["Claim,Paid", "1,500", "1,730", "2,90"],
        ["Currency,Paid", "USD,500", "usd,730", ",90"],
        ["Paid", "99999", "85000", "300"],
    ],
)
def test_ordinary_rows_raise_none(lines):
    assert said(read(*lines, column="Paid")) == ""


def test_one_currency_of_several_may_be_chosen():
    file = read("Ccy,Paid", "USD,500", "JPY,73000", "USD,90", where="ccy=usd")
    assert (file.losses.tolist(), said(file)) == ([500, 90], "")


@pytest.mark.parametrize("second", ["Claim,Reserve,Paid,Excess", "Claim,Paid,Excess,Reserve"])
def test_columns_that_move_in_a_later_header_are_refused(second):
    lines = ["Claim,Paid,Reserve,Excess", "A1,500,0,10", "A2,730,50,10", second, "B1,20,900,5", "B2,40,410,5"]
    with pytest.raises(InvalidInputError, match=r"Row 4 is another header.*rows 4-6"):
        read(*lines, column="Paid", truncation_column="Excess")
    assert read(*lines, column="Paid", truncation_column="Excess", skip_rows="4-6").losses.tolist() == [500, 730]


@pytest.mark.parametrize("heading", ["Cause of loss", "Loss time", "Paid on", "LossState", "Average cost", "log_loss"])
def test_a_heading_about_a_loss_does_not_name_its_amount(heading):
    rows = ["3,500.5", "1,730.25", "8,90.75"]
    assert read(f"{heading},Incurred", *rows).column == "Incurred"
    with pytest.raises(InvalidInputError, match="Several columns"):
        read(f"{heading},Gross", *rows)
