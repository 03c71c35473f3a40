"""Loss runs as they are really laid out: where the table lies, which rows are claims, and which column is the loss."""

from random import Random

import pytest

from quantail.errors import InvalidInputError
from quantail.files import read_losses
from tests.files.loss_runs import loss_run

FOUR = [1200, 850, 3000, 410]
CLAIMS = "C1,Motor,1200/C2,Fire,850/C3,Motor,3000/C4,Fire,410"


def read(rows, *column, **options):
    return read_losses(rows.replace("/", "\n").encode(), *column, **options)


def doubts(file):
    return " ".join(notice.message for notice in file.warnings if notice.code == "assumption")


def test_a_loss_run_gives_its_claims_or_names_every_other_row_that_it_kept():
    exact = 0
    for seed in range(100):
        run = loss_run(seed)
        file = read_losses(run.content, run.column, show_rows=1000)
        if file.losses.tolist() == run.losses:
            exact += 1
        else:
            sure = [row.amount for row in file.table.rows if row.used and not row.doubtful]
            assert set(sure) <= set(run.losses) <= set(file.losses), (seed, run.style)
    assert exact >= 98


@pytest.mark.parametrize(
    "rows",
    [
        f"Claim,Line,Paid/{CLAIMS}//Summary,,/,Motor,4200/,Fire,1260",
        f"Claim,Line,Paid/{CLAIMS}//Claim,Line,Recovered/C1,Motor,200/C3,Motor,150",
        f"Claim,Line,Paid/{CLAIMS}/Mean,,1365/Skewness,,1.45",
        f"Line,Count,Paid/Motor,2,4200/Fire,2,1260//Claim,Line,Paid/{CLAIMS}",
        f"Claim,Line,Paid/(1),(2),(3)/{CLAIMS}",
        "Cause,Paid/Fire,1200/Hail,850/Fire,3000/Hail,410//By cause,/Fire,4200/Hail,1260",
        "Name,Reserve,Paid/Ann,5,1200/Bo,0,850/Cy,70,3000/Di,9,410/Totals,84,5460",
        "Name,Reserve,Paid/Ann,5,1200/Bo,0,850/Cy,70,3000/Di,9,410/,Total:,5460",
        "Claim,Paid/C1,1200/C2,850/Übertrag,2050//Claim,Paid/Übertrag,2050/C3,3000/C4,410/Endbetrag,5460",
        "Claim,Paid/All lines,5460/C1,1200/C2,850/Motor,2050/C3,3000/C4,410/Fire,3410",
        "Claim,Paid/C1,1200/C2,850/Yht.,2050/Kpl,2/Ka.,1025/C3,3000/C4,410/Yht.,3410/Kpl,2/Ka.,1705",
        "Claim,Paid/C1,1200/C2,850/C3,3000/3 claims,5050/C4,410/1 claim,410/4 claims,5460",
        "Row Labels,Paid/2021,2050/5001,1200/5002,850/2022,3410/5003,3000/5004,410/Grand Total,5460",
        "Row Labels,Paid/Cyber,1200/Ito,1200/Motor,4260/Lee,850/Kim,3000/Wu,410/Grand Total,5460",
        "Paid/1200/850/3000/410//5460/1365",
        "Paid/1200/850/3000/410//1365/1136.9",
        "Row Labels,Paid/Motor,/C1,1200/Fire,4260/C2,850/C3,3000/C4,410",
    ],
    ids=lambda rows: rows[-30:],
)
def test_only_the_claims_are_read(rows):
    file = read(rows, "Paid")
    assert file.losses.tolist() == FOUR
    assert "Kept" not in doubts(file)


def test_a_total_vouches_for_a_claim_that_equals_a_sum():
    assert read("cause,paid/Repair,1200/Glass,850/Theft,2050/Total,4100").losses.tolist() == [1200, 850, 2050]


def test_round_claims_that_often_lack_a_label_are_not_dropped_for_chance_sums():
    for seed in range(1000, 1100):
        random = Random(seed)
        losses = [100 + round(random.lognormvariate(6, 1.5), -2) for _ in range(random.choice([8, 15, 30]))]
        rows = "/".join(f"{random.choice(['', 'fire', 'hail'])},{loss:g}" for loss in losses)
        assert read(f"cause,loss/{rows}").losses.tolist() == losses, seed


def test_sums_may_be_negative_or_rounded():
    recoveries = read("id,loss/C1,1200/C2,-200/Osa,1000/C3,900/C4,-1500/C5,70/Osa,-530")
    assert recoveries.losses.tolist() == [1200, -200, 900, -1500, 70]
    assert read("id,loss/C1,12345/C2,45678/C3,9876/About,67900").losses.tolist() == [12345, 45678, 9876]


@pytest.mark.parametrize(
    ("rows", "row"),
    [
        ("Claim,Type,Paid/101,Repair,1200/102,Glass,300/103,Total loss,1500", 4),
        ("Insured,Paid/Acme,1200/Total Logistics Ltd,45000/Bolt,850", 3),
        ("Cause,Paid/Fire,1200/Theft,850/Fire,3000/Water,410//Premium,25000", 7),
    ],
)
def test_one_sign_keeps_a_row_and_names_it_until_the_user_decides(rows, row):
    file = read(rows, "Paid")
    assert row in file.rows
    assert f"row {row}." in doubts(file)
    assert doubts(read(rows, "Paid", keep_rows=row)) == doubts(read(rows, "Paid", skip_rows=[row])) == ""


@pytest.mark.parametrize(
    ("header", "chosen"),
    [
        ("year,size,deaths", "size"),
        ("SumInsured,ClaimCost,Deductible amount", "ClaimCost"),
        ("numclaims,claimcst0,exposure", "claimcst0"),
        ("Loss year,Total incurred including expenses,Loss ratio", "Total incurred including expenses"),
        ("Jahr,Schadenaufwand,Prämie", "Schadenaufwand"),
        ("Year,Kár,Policy no", "Kár"),
    ],
)
def test_a_heading_that_leaves_no_doubt_is_chosen_and_said(header, chosen):
    file = read(f"{header}/7,1200,3/9,850,1")
    assert (file.column, file.losses.tolist()) == (chosen, [1200, 850])
    assert f"read from column '{chosen}'" in doubts(file)


@pytest.mark.parametrize(
    ("rows", "candidates"),
    [
        ("Year,Paid,Incurred/2020,5,7/2021,6,9", ("Paid", "Incurred", "Year")),
        ("Paid,Paid/5,7/6,9", ("1", "2")),
        ("Year,Premium/2020,5/2021,6", ("Year", "Premium")),
        ("Claim number,Cause/100234,Fire/100871,Theft", ("Claim number",)),
        ("Event,When/Storm,2005/Quake,2011/Flood,1999", ("When",)),
    ],
)
def test_any_other_choice_is_the_users(rows, candidates):
    with pytest.raises(InvalidInputError) as raised:
        read(rows)
    assert (raised.value.field, raised.value.candidates) == ("column", candidates)


@pytest.mark.parametrize("name", ["Expense Paid", "expense / paid", "D", "d", "4"])
def test_a_column_under_two_rows_of_headings(name):
    file = read(",Indemnity,,Expense,/Claim,Paid,Reserve,Paid,Reserve/C1,1,2,30,4/C2,5,6,70,8", name)
    assert (file.column, file.losses.tolist(), file.warnings) == ("Expense Paid", [30, 70], ())


def test_where_takes_any_value_of_one_column_and_all_columns():
    rows = "line,year,paid/Motor,2020,10/Fire,2020,25/motor,2021,7/Marine,2021,n.a./Marine,2020,9/Total,,51"
    assert read(rows, where="line=MOTOR").losses.tolist() == [10, 7]
    assert read(rows, where=["line=motor", "line=fire", "year=2020"]).losses.tolist() == [10, 25]
    file = read(rows, where={"line": "fire", "year": 2020})
    assert (file.losses.tolist(), [row.reason for row in file.skipped][:3]) == ([25], ["does not match 'where'"] * 3)


def test_where_may_ask_for_the_totals_of_each_claim():
    rows = "claim,part,paid/C1,Injury,101/C1,Fee,23/C1,Total,124/C2,Injury,507/C2,Fee,44/C2,Total,551"
    assert read(rows, where="part=total").losses.tolist() == [124, 551]


def test_limits_apply_to_the_payments_and_join_the_statuses():
    rows = "paid,ded,limit,status/900,100,900,C/400,500,900,C/700,0,,O/50,5,Unlimited,closed"
    columns = {"truncation_column": "ded", "limit_column": "limit", "censored_column": "status"}
    file = read(rows, net_of_deductible=True, **columns)
    assert (file.losses.tolist(), file.censored.tolist()) == ([1000, 900, 700, 55], [True, False, True, False])
    assert (file.total, file.warnings) == (2655, ())


def test_a_skipped_row_cannot_stop_the_reading():
    assert read('id,loss/a,1.5/b,1,234.50/c,"2,5"/d,7', skip_rows="3-4").losses.tolist() == [1.5, 7]


def test_a_row_that_was_taken_for_the_header_can_be_kept():
    assert read("claim,2024/C1,100/C2,150", keep_rows="1").losses.tolist() == [2024, 100, 150]


@pytest.mark.parametrize(
    ("options", "field", "words"),
    [
        ({"where": "line=cargo"}, "where", "It has 'Motor', 'Fire'"),
        ({"where": "paid>=5"}, "where", "such as line=motor"),
        ({"keep_rows": "1"}, "keep_rows", "no amount to keep in row 1"),
        ({"keep_rows": "2", "skip_rows": "2-3"}, "keep_rows", "only once"),
        ({"skip_rows": "9"}, "skip_rows", "ends at row 5"),
        ({"skip_rows": "3-2"}, "skip_rows", "such as 5,8-10"),
        ({"skip_rows": "1-999999999"}, "skip_rows", "The limit is"),
        ({"skip_rows": "2-5"}, "column", "skipped on request"),
        ({"net_of_deductible": True}, "net_of_deductible", "truncation_column"),
        ({"limit_column": "line"}, "limit_column", "Mend rows 2, 3, 4, 5"),
    ],
)
def test_a_bad_option_is_named(options, field, words):
    with pytest.raises(InvalidInputError, match=words) as raised:
        read(f"Claim,Line,Paid/{CLAIMS}", **options)
    assert raised.value.field == field


def test_the_rows_shown_are_the_first_and_then_those_skipped_up_to_a_cap(monkeypatch):
    monkeypatch.setattr("quantail.files.account.MOST_SKIPPED_SHOWN", 2)
    table = read(f"Claim,Line,Paid/{CLAIMS}//C5,Fire,?/Total,,5460", show_rows=1).table
    assert [(row.row, row.cells, row.amount, row.used, row.reason) for row in table.rows] == [
        (2, ("C1", "Motor", "1200"), 1200, True, None),
        (7, ("C5", "Fire", "?"), None, False, "no amount"),
        (8, ("Total", "", "5460"), 5460, False, "total of other rows"),
    ]
    assert (table.columns, table.omitted) == (("Claim", "Line", "Paid"), 4)
