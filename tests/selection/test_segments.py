"""One model for each segment of a portfolio."""

import numpy as np
import pandas as pd
import pytest

import quantail
from quantail.errors import InvalidInputError

GENERATOR = np.random.default_rng(3)
LABELS = GENERATOR.choice(["north", "south", "=east"], 300)
LOSSES = GENERATOR.lognormal(np.where(LABELS == "north", 6, 8), 1)


def test_each_segment_gets_its_own_closed_form(client):
    body = {"model": "lognormal", "losses": LOSSES.tolist(), "segments": LABELS.tolist()}
    answer = client.post("/fit/segments", json=body).json()
    assert (list(answer["fits"]), answer["failed"]) == (list(dict.fromkeys(LABELS)), {})
    for label, fit in answer["fits"].items():
        logs = np.log(LOSSES[label == LABELS])
        assert fit["distribution"]["params"] == pytest.approx({"mu": logs.mean(), "sigma": logs.std()}, rel=1e-12)
        assert fit["uncertainty"]["mu"]["se"] == pytest.approx(logs.std() / np.sqrt(logs.size), rel=1e-4)


@pytest.mark.parametrize("model", ["burr", "lognormal_pareto", "recommended"])
def test_a_segment_is_fitted_as_it_would_be_alone(model):
    columns = {"truncation": np.minimum(LOSSES / 2, 100), "censored": LOSSES > 9000, "weights": 1 + (LOSSES < 500)}
    found = quantail.fit_segments(pd.Series(LOSSES), pd.Series(LABELS), model, **columns, levels=[0.9])
    for label, fit in found.fits.items():
        own = {name: column[label == LABELS] for name, column in columns.items()}
        alone = quantail.fit(LOSSES[label == LABELS], model, **own, levels=[0.9])
        assert fit.risk[0].var == pytest.approx(alone.risk[0].var, rel=1e-3)
        # Alone, a small sample gets the profile. Among segments it gets a warning in its place.
        assert {each.code for each in fit.warnings} | {"approximation"} >= {each.code for each in alone.warnings}
    assert len(found.fits) == 3


def test_a_bad_segment_fails_alone_and_names_its_loss(client):
    losses, labels = [*LOSSES[:40], 5, -1, 7, 3], [7] * 40 + ["minus"] * 3 + ["one"]
    answer = client.post("/fit/segments", json={"model": "gamma", "losses": losses, "segments": labels}).json()
    assert list(answer["fits"]) == ["7"]
    assert answer["failed"]["minus"]["reason"].startswith("losses[41]: Is negative")
    assert "at least 3 losses" in answer["failed"]["one"]["reason"]
    assert answer["warnings"][0]["message"].startswith("2 of the 3 segments")


def test_groups_take_a_label_each():
    groups = [(0, 1, 50), (1, None, 50), (0, 2, 50), (2, None, 50)]
    fits = quantail.fit_segments(None, [1, 1, 2, 2], "exponential", groups=groups).fits
    assert [fits[label].distribution.mean for label in (1, 2)] == pytest.approx([1 / np.log(2), 2 / np.log(2)], 1e-4)


@pytest.mark.parametrize(
    ("segments", "keywords", "field"),
    [
        (["a", "b"], {}, "segments"),
        ("abc", {}, "segments"),
        (["a", None, "a"], {}, "segments[1]"),
        (pd.Series([1, 1, None], dtype="Int64"), {}, "segments[2]"),
        ([1, 1, 1], {"weights": [1]}, "weights"),
        ([1, 1, 1], {"fixed": {"rate": 1}}, "fixed.rate"),
    ],
)
def test_a_fault_of_the_whole_request_is_refused(segments, keywords, field):
    with pytest.raises(InvalidInputError) as caught:
        quantail.fit_segments([1, 2, 3], segments, "gamma", **keywords)
    assert caught.value.field == field


def test_the_segments_are_limited(client):
    many = list(range(1, 10_002))
    answer = client.post("/fit/segments", json={"model": "gamma", "losses": many, "segments": many})
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (413, "segments")
