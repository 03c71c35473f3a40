import pytest

import quantail
from quantail.errors import InvalidInputError
from quantail.files import read_losses
from tests.files.loss_runs import band_table

BANDS = [(0, 1000, 412), (1000, 5000, 233), (5000, 25000, 71), (25000, None, 14)]


def read(rows, *column, **options):
    return read_losses(rows.replace("/", "\n").encode(), *column, **options)


def test_bands_in_any_notation():
    for seed in range(100):
        content, bands = band_table(seed)
        assert list(map(tuple, read_losses(content).groups)) == bands, content


@pytest.mark.parametrize(
    "rows",
    [
        "Band,No.,%,Paid/<1k,412,56.4,200000/1k-5k,233,31.9,600000/5-25k,71,9.7,800000/25k+,14,1.9,900000",
        "Höhe;Anzahl/über 25.000;14/5.001 bis 25.000;71/1.001 bis 5.000;233/bis 1.000;412",
        "Layer;Claims/$0.01 - $999.99;412/$1,000 - $4,999.99;233/$5,000 - $24,999.99;71/$25,000.00 and up;14",
        "Size,Claims/1000,412/5000,233/25000,71/Over 25000,14",
        "Size,Claims/0-1000,412/1000-5000,233/5000-25000,71/25000+,14//Valued at 31 December 2023,",
        "From,Claims/0,412/1000,233/5000,71/25000,14",
        "a,,b,x,y/0,to,1000,412,412/1000,to,5000,233,645/5000,to,25000,71,716/25000,,,14,730",
    ],
)
def test_other_layouts(rows):
    file = read(rows)
    assert (sorted(map(tuple, file.groups)), file.losses.size, file.total) == (BANDS, 0, None)


@pytest.mark.parametrize(
    "rows",
    [
        ",No,Paid/0,1,500/1,2,1200/2,3,70",
        "Age,Paid/18-25,500/26-35,1200/36-50,70",
        "Term,Paid/2019-2020,500/2020-2021,1200/2021-2022,70",
        "Claim,Band,Paid/C1,0-1000,500/C2,1000-5000,1200/C3,0-1000,70",
    ],
)
def test_other_ranges_are_no_bands(rows):
    assert read(rows).losses.tolist() == [500, 1200, 70]


def test_a_band_may_be_missing_and_an_empty_count_is_pointed_out():
    file = read("Band,Count/0-100,41/100-500,/1000-5000,7")
    assert list(map(tuple, file.groups)) == [(0, 100, 41), (100, 500, 0), (1000, 5000, 7)]
    assert "empty in row 3" in file.warnings[0].message


def test_the_user_chooses_among_counts_and_lines():
    rows = "Line,Size,Then,Now/a,0-10,4,5/a,10+,2,1/b,0-10,9,8/b,10+,7,3"
    with pytest.raises(InvalidInputError) as raised:
        read(rows, where="line=b")
    assert (raised.value.field, raised.value.candidates) == ("weights_column", ("Then", "Now"))
    assert list(map(tuple, read(rows, where="line=b", weights_column="now").groups)) == [(0, 10, 8), (10, None, 3)]


def test_groups_go_to_a_fit_as_they_are():
    groups = read("Size,n/0-1000,412/1000-5000,233/5000-25000,71/25000+,14").groups
    fits = [quantail.fit(None, "exponential", groups=each, diagnostics=False) for each in (groups, BANDS)]
    assert fits[0].loglik == fits[1].loglik
