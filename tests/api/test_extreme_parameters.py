"""Valid parameters from 1e-300 to 1e300 get a right answer, a warning or a 422.

No table reaches these values, so an answer is held to what is true of every law: identities between the routes.
"""

import itertools
import json
import math
import sys
from functools import partial

import pytest

from quantail.distributions.registry import FAMILIES
from tests.api.fuzzing import check_random_cases

LEVELS = [0.001, 0.3, 0.5, 0.9, 0.995, 0.999999]
SLACK = 1e-6
TINY = sys.float_info.min


def value_of(parameter, rng):
    if rng.random() < 0.3:
        return parameter.example
    while True:
        size = rng.choice([1, 2.5, 7]) * 10.0 ** rng.choice([rng.randint(-300, 299), rng.randint(-20, 20)])
        value = rng.choice([size, size, -size, 1 - size])
        if parameter.low < (value := round(value) if parameter.whole else value) < parameter.high:
            return value


def law_of(model, rng):
    return {"model": model, "params": {name: value_of(each, rng) for name, each in FAMILIES[model].parameters.items()}}


def ask(client, route, law, **fields):
    """The answer, or None for a refusal. Any null in it comes with a warning."""
    response = client.post(route, json={"distribution": law, **fields})
    assert response.status_code in (200, 422), response.text
    if response.status_code == 422:
        return None
    answer = response.json()
    assert "NaN" not in response.text
    if route == "/var":  # Intervals and a fitted distribution are null unless there was a fit.
        rows = [{name: row[name] for name in ("level", "var", "tvar")} for row in answer["risk"]]
        answer = {"risk": rows, "warnings": answer["warnings"]}
    if route == "/layer":
        answer = {name: value for name, value in answer.items() if name not in ("fit", "mean_interval")}
    assert "null" not in json.dumps(answer) or answer["warnings"], answer
    return answer


def at_most(small, large, size=0.0):
    return small <= large + SLACK * max(abs(small), abs(large), size) + TINY


def check_quantiles_invert_the_cdf(client, law, quantiles):
    for level, quantile in quantiles.items():
        step = SLACK * abs(quantile) + TINY
        points = [quantile - step, quantile + step]
        if all(map(math.isfinite, points)) and (around := ask(client, "/evaluate", law, x=points)):
            assert at_most(around["cdf"][0], level), (level, quantile, around)
            assert at_most(around["sf"][1], 1 - level), (level, quantile, around)
            assert [a + b for a, b in zip(around["cdf"], around["sf"], strict=True)] == pytest.approx([1, 1])


def check_tvar_integrates_var(risk):
    """(1 - level) TVaR is the integral of VaR above the level, and VaR rises."""
    whole = [row for row in risk if None not in row.values()]
    for row in whole:
        assert at_most(row["var"], row["tvar"]), row
    for low, high in itertools.pairwise(whole):
        upper_parts = [(1 - row["level"]) * row["tvar"] for row in (low, high)]
        between, width, size = upper_parts[0] - upper_parts[1], high["level"] - low["level"], max(map(abs, upper_parts))
        assert at_most(width * low["var"], between, size), (low, high)
        assert at_most(between, width * high["var"], size), (low, high)


def check_moments(moments, risk):
    mean, variance, skewness, kurtosis = (moments[name] for name in ("mean", "variance", "skewness", "excess_kurtosis"))
    assert variance is None or variance >= 0
    if None not in (skewness, kurtosis):
        assert at_most(skewness * skewness + 1, kurtosis + 3), moments
    for row in risk:
        if None not in (mean, row["tvar"], row["var"]):
            below = mean - (1 - row["level"]) * row["tvar"]  # The integral of VaR below the level.
            assert at_most(below, row["level"] * row["var"], abs(mean)), (mean, row)


def check_layer(client, law, risk):
    """Between two quantiles, the mean payment lies between the chances of passing each, times the width."""
    low, high = (row["var"] for row in risk[2:4])
    if None in (low, high) or low < 0 or not high * SLACK + TINY < high - low:
        return
    layer = ask(client, "/layer", law, attachment=low, limit=high - low, levels=[0.5])
    if layer and layer["mean"] is not None:
        assert at_most(layer["exhaustion_probability"], layer["mean"] / (high - low)), layer
        assert at_most(layer["mean"] / (high - low), layer["attachment_probability"]), layer


def check_law(client, law):
    answer = ask(client, "/var", law, levels=LEVELS)
    risk = answer["risk"] if answer else []
    check_quantiles_invert_the_cdf(client, law, {row["level"]: row["var"] for row in risk if row["var"] is not None})
    check_tvar_integrates_var(risk)
    if moments := ask(client, "/moments", law):
        check_moments(moments, risk)
    if risk:
        check_layer(client, law, risk)
    ask(client, "/sample", law, n=5)


@pytest.mark.parametrize("model", FAMILIES)
def test_answers_agree_with_one_another(client, model):
    check_random_cases(partial(law_of, model), partial(check_law, client), count=3, seed=model)
