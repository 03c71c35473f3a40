"""Rows and cells that look like losses and are not, and losses that look like something else."""

import io
from random import Random

import openpyxl
import pytest

from quantail.files import read_losses

AMOUNTS = [Random(index).randint(100, 4999) for index in range(40)]
SUM, MEAN = sum(AMOUNTS), sum(AMOUNTS) / 40
CLAIMS = " ".join(f"C{index},{amount}" for index, amount in enumerate(AMOUNTS))


def read(rows, *column):
    return read_losses(rows.replace(" ", "\n").replace("_", " ").encode(), *column)


def doubts(file):
    return " ".join(notice.message for notice in file.warnings if notice.code == "assumption")


@pytest.mark.parametrize(
    "rows",
    [
        "id,loss a,100 b,250 ,350 c,75 d,20 ,95 ,445",
        "id,loss a,100 ,100 b,250 c,75 d,20 ,345",
        "id,loss ,445 ,350 a,100 b,250 ,95 c,75 d,20",
        "id,loss a,100 ,100 b,250 ,250 ,350 c,75 ,75 d,20 ,20 ,95 ,445",
        "id,loss a,100 b,250 ,350 c,75 d,20 ,95 Total,445 Average,111.25",
        "id,loss a,100 b,250 Subtotal,350 c,75 d,20 Subtotal,95 Count,4",
        "id,loss,fee a,100,1 b,250,2 ,350,3 c,75,4 d,20,5 ,95,9",
        "line,id,loss x,C1,100 x,C2,250 x,Total,350 y,C3,75 y,C4,20 y,Total,95",
        "id,loss a,100 b,250 ,351 c,75 d,20 ,95",
        "id,loss x,100 x,250 x,350 y,75 y,20 y,95 z,445",
        ",id,loss ,1,100 ,2,250 ,,350 ,3,75 ,4,20 ,,95",
    ],
)
def test_subtotals_are_skipped(rows):
    file = read(rows, "loss")
    assert (file.losses.tolist(), doubts(file)) == ([100, 250, 75, 20], "")
    assert [notice.code for notice in file.warnings] == ["skipped_rows"]


@pytest.mark.parametrize(
    "footer",
    [
        f",{SUM} ,{MEAN}",
        f",40 ,{SUM}",
        f"All_claims,{SUM} Number_of_claims,40",
        f"Count,40 Portfolio,{SUM}",
        f"Total,{SUM} No._of_claims,40 Average_claim,{MEAN:.0f}",
        f"Total,{SUM} Number_of_claims,40 IBNR,9000",
        f",{SUM} IBNR,9000",
    ],
)
def test_a_footer_is_skipped(footer):
    file = read(f"id,loss {CLAIMS} {footer}", "loss")
    assert (file.losses.tolist(), doubts(file)) == (AMOUNTS, "")


def test_a_plain_column_may_close_with_its_sum_and_mean():
    assert read(" ".join(map(str, [*AMOUNTS, SUM, MEAN]))).losses.tolist() == AMOUNTS


@pytest.mark.parametrize(
    ("rows", "kept", "where"),
    [
        (f"{CLAIMS} IBNR,9000", [*AMOUNTS, 9000], "below the table: row 42."),
        (f"{CLAIMS} Total,{SUM} C40,9000", [*AMOUNTS, 9000], "below the table: row 43."),
        (f"{CLAIMS} C40,{SUM}", [*AMOUNTS, SUM], "totals: row 42."),
        (f"C40,{SUM} {CLAIMS}", [SUM, *AMOUNTS], "totals: row 2."),
        (f"{CLAIMS} C40,{SUM} {CLAIMS}", [*AMOUNTS, SUM, *AMOUNTS], "totals: row 42."),
        (f"{CLAIMS} ,{SUM + 5000}", [*AMOUNTS, SUM + 5000], "totals: row 42."),
        (f"{CLAIMS} Number_of_claims,41", [*AMOUNTS, 41], "below the table: row 42."),
        ("a,100 b,200 ,300 c,50 d,70", [100, 200, 300, 50, 70], "totals: row 4."),
        ("a,100 b,250 ,360 c,75 d,20 ,95", [100, 250, 360, 75, 20, 95], "totals: rows 4, 7."),
        (",100 " * 10 + ",1000", [100] * 10 + [1000], "totals: row 12."),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_row_in_doubt_is_kept_and_named(rows, kept, where):
    file = read(f"id,loss {rows}", "loss")
    assert file.losses.tolist() == kept
    assert where in doubts(file)


@pytest.mark.parametrize(
    ("rows", "column"),
    [
        ("claim,2024 C1,100 C2,150", None),
        ("Fire_report claim,2024 C1,100 C2,150", None),
        ("Akte;2024 1;100 2;150", "2"),
        (",2023,2024 fire,7,100 motor,8,150", "3"),
        ("claim,12,24 a,100,7 b,150,8", "2"),
        ("claim,2024 C1,100 claim,2025 C2,150 C3,x", None),
    ],
)
def test_a_heading_that_is_a_number_is_no_loss(rows, column):
    file = read(rows, column)
    assert file.losses.tolist() == [100, 150]
    assert "is read as the header" in doubts(file)


def test_a_year_heads_a_column_of_a_workbook():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in (["claim", 2024], ["C1", 100], ["C2", 150]):
        book.active.append(row)
    book.save(stream)
    file = read_losses(stream.getvalue())
    assert (file.losses.tolist(), file.column) == ([100, 150], "2024")


@pytest.mark.parametrize("rows", ["2024 100 150", "Branch,2024 Fire,100 Motor,150", "a,Paid claim,2024 C1,100 C2,150"])
def test_a_year_that_may_be_a_loss_names_the_option(rows):
    file, settled = read(rows), read(rows, "2024")
    assert file.losses.tolist() == [2024, 100, 150]
    assert "'column' to 2024" in doubts(file)
    assert (settled.losses.tolist(), settled.warnings) == ([100, 150], ())


@pytest.mark.parametrize("cell", ["1200¹", "²1200", "10³", "1200₂", "1200①", "12.5²_€", "1200*"])
@pytest.mark.parametrize(("rows", "row"), [("id;loss a;{} b;500 c;70", 2), ("{} 500 70", 1)])
def test_a_footnote_mark_is_not_a_digit(cell, rows, row):
    file = read(rows.format(cell))
    assert file.losses.tolist() == [500, 70]
    assert f"row {row}, where the amount is not a number" in file.warnings[0].message


@pytest.mark.parametrize(
    "rows",
    [
        "id,loss,note a,1,234.50 b,87.25,x c,310,y",
        "id,loss,note a,$1,234.50 b,87.25, c,310,",
        "id,loss,note a,1234,50 b,87,x c,310,",
        "id,loss,state,more a,1,234,open b,87,open,x c,310,closed,y",
        "id,loss,fee a,1,234.50 b,87.25 c,310,12",
        "id,loss,fee a,1,234.50 b,87.25, c,310.00,",
        "id,loss,fee a,1,050.50 b,87.25,3 c,310,12",
        "id,loss,fee,who a,1,234.50,5 b,87.25,3,x c,310,12,y",
        "id,premium,loss,note a,1,234.50,77 b,5,87.25,x c,6,310,y",
    ],
)
def test_an_amount_split_by_its_comma_is_pointed_out(rows):
    assert "split an amount across two cells in row 2," in doubts(read(rows, "loss"))


@pytest.mark.parametrize(
    ("rows", "column", "losses"),
    [
        ("loss 100 200 300", None, [100, 200, 300]),
        ("loss 100 200 300 400 500 600", None, [100, 200, 300, 400, 500, 600]),
        ("loss 100 100 200 100 100 200", None, [100, 100, 200, 100, 100, 200]),
        ("id,kind,loss C1,Total,100 C2,Partial,50 C3,Partial,20", None, [100, 50, 20]),
        ("loss 1 2 4 8 16 32 64 128 256 512 700 1023", None, [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 700, 1023]),
        ("No,100 Yes,200 Yes,70", None, [100, 200, 70]),
        ("2000 500 750", None, [2000, 500, 750]),
        ("[2024,100,150]", None, [2024, 100, 150]),
        ("C0,2024 C1,100 C2,150", None, [2024, 100, 150]),
        ("id,loss Fire,2024 C1,100 C2,150", None, [2024, 100, 150]),
        ("2020,5 2021,7 2022,9", "2", [5, 7, 9]),
        ("loss \uff11\uff12 5", None, [12, 5]),
        ("loss,note 100,a 100, 70,b 30,", "loss", [100, 100, 70, 30]),
        ("id,loss,fee a,500,100 b,700, c,1200,", "loss", [500, 700, 1200]),
        ("id,loss,fee a,500,120.25 b,87.25,10.50", "loss", [500, 87.25]),
        ("id,loss,code a,500,007 b,1200,012 c,80,113", "loss", [500, 1200, 80]),
        ("id,loss,note 1,500,x 2,600 3,750,y", "loss", [500, 600, 750]),
    ],
)
def test_a_clean_file_gets_no_warning(rows, column, losses):
    file = read(rows, column)
    assert (file.losses.tolist(), file.warnings) == (losses, ())


@pytest.mark.parametrize("digits", [2, 0, -2])
@pytest.mark.thorough
def test_chance_sums_in_ordinary_claims_give_no_warning(digits):
    for seed in range(60):
        random = Random(seed)
        losses = [100 + round(random.lognormvariate(6, 1.5), digits) for _ in range(random.choice([30, 100]))]
        rows = [f"{random.choice(['', 'fire'])},{loss:.10g},{random.choice(['', 100, 25])}" for loss in losses]
        file = read(" ".join(["cause,loss,fee", *rows]), "loss")
        assert (file.losses.tolist(), file.warnings) == (pytest.approx(losses), ()), seed


@pytest.mark.parametrize("weights", [(85, 14, 1), (40, 35, 25)])
def test_small_whole_numbers_that_add_up_by_chance_are_all_kept(weights):
    for seed in range(30):
        counts = Random(seed).choices([0, 1, 2], weights, k=100)
        assert read(" ".join(map(str, ["loss", *counts]))).losses.tolist() == counts
