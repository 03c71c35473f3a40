"""A frame or a file gives what its arrays give."""

import pickle

import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure

import quantail
from quantail import InvalidInputError
from tests.results import in_full

COLUMNS = {
    "paid": [300.0, 900, 1500, 5000, 700, 2600],
    "deductible": [100, 100, 500, 500, 0, 0],
    "open": [False, False, False, True, False, False],
    "claims": [1, 2, 1, 1, 3, 1],
    "line": ["a", "b"] * 3,
}
CSV = b"""paid,deductible,open,claims
300,100,no,1
900,100,no,2
1500,500,no,1
5000,500,yes,1
pending,0,no,1
"""
FILE = quantail.read_losses(
    CSV, "paid", truncation_column="deductible", censored_column="open", weights_column="claims"
)
CLAIM = quantail.distribution("exponential", scale=1000)

each_frame = pytest.mark.parametrize("frame_of", [pd.DataFrame, pl.DataFrame, pl.LazyFrame])


@each_frame
def test_a_text_names_a_column(frame_of):
    frame = frame_of(COLUMNS)
    fit = quantail.fit("paid", "exponential", data=frame, truncation="deductible", censored="open", weights="claims")
    # The excess over the deductibles, for each claim that is closed.
    assert fit.distribution.params["scale"] == pytest.approx((200 + 1600 + 1000 + 4500 + 2100 + 2600) / 8)
    fits = quantail.fit_segments(frame, "line", "exponential", column="paid").fits
    assert fits["a"].distribution.params["scale"] == pytest.approx(2500 / 3)
    assert quantail.fit_frequency("claims", "poisson", "paid", data=frame).distribution.mean == pytest.approx(9 / 11000)
    assert quantail.describe(frame_of({"paid": COLUMNS["paid"]})).max == 5000


@each_frame
def test_three_columns_are_groups(frame_of):
    frame = frame_of({"from": [0, 5, 9], "to": [5, 9, None], "n": [7, 4, 2]})
    fit = quantail.fit(None, "exponential", data=frame, groups=("from", "to", "n"))
    assert in_full(fit) == in_full(quantail.fit(None, "exponential", groups=[(0, 5, 7), (5, 9, 4), (9, None, 2)]))


@pytest.mark.parametrize(
    ("losses", "keywords", "message"),
    [
        (pd.DataFrame(COLUMNS), {}, "column: Name the column of the losses. Use one of: paid, deductible"),
        ("payd", {"data": pl.DataFrame(COLUMNS)}, "losses: The frame has no column 'payd'. Did you mean 'paid'"),
        ("paid", {}, "losses: .* Send the frame as `data`"),
        ("paid", {"data": COLUMNS}, "data: Columns are named in a pandas or polars frame"),
        ("paid", {"data": pd.DataFrame(COLUMNS), "column": "paid"}, "column: Does not go with `losses`"),
        (pd.DataFrame({"paid": [1, None, 3]}), {}, "'paid' is empty in 1 of its rows, first at position 1"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), {}, "data: Two columns have the same name"),
        (FILE, {"truncation": 50}, "truncation: The file has this already"),
        (FILE, {"upper_truncation": 1000}, "file: Row 4"),
    ],
)
def test_a_fault_names_its_mend(losses, keywords, message):
    with pytest.raises(InvalidInputError, match=message):
        quantail.fit(losses, "exponential", **keywords)


def test_a_file_brings_its_observations_and_its_warnings():
    fit = quantail.fit(FILE, "exponential")
    assert fit.distribution.params["scale"] == pytest.approx((200 + 1600 + 1000 + 4500) / 4)
    [skipped] = [notice for notice in FILE.warnings if notice.code == "skipped_rows"]
    report = quantail.report(FILE, models=["exponential"])
    for result in (fit, quantail.gof(FILE, CLAIM), report, quantail.fit_segments(FILE, list("aabb"), "exponential")):
        assert skipped in result.warnings
    assert "Skipped row 6" in report.html
    axes = quantail.plot("cdf", FILE, distributions=CLAIM, ax=Figure().add_subplot())
    assert "Skipped row 6" in axes.texts[0].get_text()


def test_a_file_of_bands_is_fitted_as_groups():
    file = quantail.read_losses(b"lower,upper,count\n0,5,7\n5,9,4\n9,,2\n")
    groups = [(0, 5, 7), (5, 9, 4), (9, None, 2)]
    assert quantail.fit(file, "exponential").loglik == quantail.fit(None, "exponential", groups=groups).loglik
    with pytest.raises(InvalidInputError, match="The file has `groups`, which `describe` cannot allow for"):
        quantail.describe(file)


@pytest.mark.parametrize(
    "name", ["describe", "empirical_risk", "tail_fit", "tail_maxima", "tail_thresholds", "fit_frequency"]
)
def test_what_a_function_cannot_allow_for_is_refused(name):
    with pytest.raises(InvalidInputError, match=f"The file has `truncation`, which `{name}` cannot allow for"):
        getattr(quantail, name)(FILE)


def test_blocks_are_used_or_said_to_be_unused():
    losses = CLAIM.sample(24).round()
    rows = "".join(f"{loss},y{index // 2}\n" for index, loss in enumerate(losses))
    file = quantail.read_losses(f"paid,year\n{rows}".encode(), "paid", blocks_column="year")
    assert quantail.tail_maxima(file, diagnostics=False).maxima == tuple(losses.reshape(12, 2).max(axis=1))
    assert any("`blocks` were not used" in notice.message for notice in quantail.describe(file).warnings)


def test_a_public_function_can_be_sent_to_a_pool():
    assert pickle.loads(pickle.dumps(quantail.fit)) is quantail.fit
