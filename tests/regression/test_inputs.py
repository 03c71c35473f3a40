import numpy as np
import pandas as pd
import polars as pl
import pytest

import quantail
from tests.regression.portfolio import portfolio

LOSSES = [3, 9, 4, 20, 7, 15, 2, 40, 11, 6]
AGES, COVERS = list(range(20, 30)), list("xyxyxyxyxx")
ROWS = portfolio(80)
COLUMNS = ROWS.covariates | {"loss": np.exp(ROWS.eta + ROWS.generator.normal(size=80)), "log index": ROWS.eta / 2}


@pytest.mark.parametrize(
    ("given", "field", "words"),
    [
        ({"covariates": {"a": AGES, "c": COVERS, "b": [2 * age + 1 for age in AGES]}}, "covariates.b", "with 'a',"),
        ({"covariates": {"a": COVERS, "b": [cover.upper() for cover in COVERS]}}, "covariates.b", "'b=Y' is collinear"),
        ({"covariates": {"a": [5] * 10}}, "covariates.a", "Remove it"),
        ({"covariates": {"a": ["x"] * 10}}, "covariates.a", "one level"),
        ({"covariates": {"a": [9] + [5] * 9}, "weights": [0] + [1] * 9}, "covariates.a", "same in every row"),
        ({"covariates": {"a": AGES[:3]}}, "covariates.a", "10 rows, not 3"),
        ({"covariates": {"a": [*AGES[:9], None]}}, "covariates.a[9]", "missing"),
        ({"covariates": {"a": [*AGES[:9], np.nan]}}, "covariates.a[9]", "missing"),
        ({"covariates": {"a": ["", *COVERS[1:]]}}, "covariates.a[0]", "missing"),
        ({"covariates": {"a": pd.Series([*COVERS[:9], None])}}, "covariates.a[9]", "missing"),
        ({"covariates": {"a": pd.Series([*AGES[:9], None], dtype="Int64")}}, "covariates.a[9]", "missing"),
        ({"covariates": {"a": pl.Series([*COVERS[:9], None])}}, "covariates.a[9]", "missing"),
        ({"covariates": {"a": [*AGES[:9], "n/a"]}}, "covariates.a[9]", "`factors`"),
        ({"covariates": {"a": [*AGES[:9], 10**400]}}, "covariates.a", "numbers"),
        ({"covariates": {"a": [[1]] * 10}}, "covariates.a", "flat list"),
        ({"covariates": {"a": pd.date_range("2020", periods=10)}}, "covariates.a[0]", "number of years"),
        ({"covariates": {"a": np.arange(10).astype("datetime64[ns]")}}, "covariates.a", "number of years"),
        ({"covariates": {"a": list("abcdefghij")}}, "covariates.a", "too many levels"),
        ({"covariates": {"a": list("abcdefghii")}}, "covariates", "fewer covariates"),
        ({"covariates": {"a": np.log(LOSSES)}}, "covariates", "exactly"),
        ({"covariates": ["a"]}, "covariates", "`data`"),
        ({"factors": ["ag"]}, "factors", "'age'"),
        ({"base": {"cover": "z"}}, "base.cover", "x, y"),
        ({"base": {"age": 2000}}, "base.age", "20 to 29"),
        ({"offset": [1e6] * 10}, "offset", "logarithm"),
        ({"offset": [1]}, "offset", "10 rows"),
        ({"at": [{"age": 30, "cover": "z"}]}, "at[0].cover", "never had"),
        ({"at": [{"cover": "x"}]}, "at[0].age", "missing"),
        ({"at": [{"age": "old", "cover": "x"}]}, "at[0].age", "number"),
        ({"at": [{"age": 30, "cover": "x", "offset": 1}]}, "at[0].offset", "not a covariate"),
        ({"at": [{"age": 1e200, "cover": "x"}], "model": "gamma"}, "at[0]", "no law"),
        ({"losses": [0, *LOSSES[1:]]}, "losses[0]", "zero"),
        ({"model": "recommended"}, "model", "auto"),
        ({"model": "poisson"}, "model", "/frequency/regression"),
        ({"model": "swiss_re"}, "model", "/fit/segments"),
        ({"method": "moments"}, "method", "mle"),
        ({"bootstrap": 99}, "bootstrap", "naive_p_value"),
    ],
)
def test_bad_input_names_its_field_and_the_mend(given, field, words):
    with pytest.raises(quantail.InvalidInputError) as refusal:
        quantail.fit_regression(
            **{"losses": LOSSES, "model": "lognormal", "covariates": {"age": AGES, "cover": COVERS}} | given
        )
    assert refusal.value.field == field
    assert words in refusal.value.message


def test_the_limit_on_levels_is_named():
    with pytest.raises(quantail.InvalidInputError, match=r"covariates.postcode: Has 400 levels.*MAX_COEFFICIENTS"):
        quantail.fit_regression(np.arange(1, 801), "gamma", {"postcode": np.arange(800) // 2}, factors=["postcode"])


@pytest.mark.parametrize(
    ("given", "field"),
    [
        ({"counts": [0] * 10}, "counts"),
        ({"counts": [1, 0] * 5, "covariates": {"a": list("xy") * 5}, "base": {"a": "y"}}, "base.a"),
        ({"trials": 50}, "trials"),
        ({"model": "zero_inflated_poisson", "truncation": 0}, "truncation"),
        ({"at": [{"age": 30, "exposure": 0}]}, "at[0].exposure"),
    ],
)
def test_bad_counts(given, field):
    with pytest.raises(quantail.InvalidInputError) as refusal:
        quantail.fit_frequency_regression(**{"counts": LOSSES, "covariates": {"age": AGES}} | given)
    assert refusal.value.field == field


@pytest.mark.parametrize("frame_of", [pd.DataFrame, pl.DataFrame])
def test_frames_names_and_formulas_agree(frame_of):
    frame, names, options = frame_of(COLUMNS), ["year", "region"], {"diagnostics": False}
    plain = {name: COLUMNS[name].tolist() for name in names}
    expected = quantail.fit_regression(COLUMNS["loss"], "weibull", plain, offset=COLUMNS["log index"], factors=["year"])
    for result in (
        quantail.fit_regression("loss ~ C(year) + region + offset(`log index`)", "weibull", data=frame, **options),
        quantail.fit_regression("loss", "weibull", names, offset="log index", factors=["year"], data=frame, **options),
        quantail.fit_regression(frame["loss"], "weibull", frame[names], offset=frame["log index"], factors=["year"]),
    ):
        assert result.coefficients == expected.coefficients
    rated = quantail.regression_profiles(expected, frame, levels=[0.9]).to_frame()
    assert rated["region"].tolist() == plain["region"]
    assert (
        rated["var"][0]
        == quantail.regression_profiles(expected, {name: plain[name][0] for name in names}, levels=[0.9])
        .profiles[0]
        .risk[0]
        .var
    )


def test_a_categorical_column_of_numbers_is_a_factor_in_numerical_order():
    frame = pd.DataFrame({"n": LOSSES, "band": pd.Categorical([5, 10, 20, 5, 10] * 2, [5, 10, 20, 30])})
    result = quantail.fit_frequency_regression("n ~ band", "poisson", data=frame, base={"band": 20}, at={"band": "10"})
    assert list(result.coefficients) == ["band=5", "band=10"]
    assert result.profiles[0].mean == pytest.approx(6)


@pytest.mark.parametrize("formula", ["loss ~ year * region", "loss ~ log(year)", "loss ~ year - 1", "loss ~ "])
def test_a_formula_is_a_sum_of_columns(formula):
    with pytest.raises(quantail.InvalidInputError, match="add a column"):
        quantail.fit_regression(formula, "gamma", data=pd.DataFrame(COLUMNS))
