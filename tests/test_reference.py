"""The service against published figures, 30-digit quadrature, brute-force optima and exact aggregate laws."""

import json

import pytest

from tests.reference.samples import BEST_FITS, FOLDER, losses, observed


def table(name):
    return json.loads((FOLDER / name).read_text(encoding="utf-8"))


def answer(client, route, body):
    response = client.post(route, json=body)
    assert response.status_code == 200, response.text
    return response.json()


def close_to(values, rel):
    return [None if value is None else pytest.approx(value, rel=rel, abs=0) for value in values]


def column(rows, name):
    return [row[name] for row in rows]


def assert_meets(found, rule):
    match rule:
        case {"has": code}:
            assert code in column(found, "code")
        case {"contains": text}:
            assert text in json.dumps(found)
        case {"near": value}:
            assert found == pytest.approx(value, rel=rule.get("rel", 0), abs=rule.get("abs", 0))
        case {"min": _} | {"max": _}:
            assert rule.get("min", found) <= found <= rule.get("max", found)
        case _:
            assert found == rule


def with_samples(value):
    if isinstance(value, dict):
        return {key: with_samples(item) for key, item in value.items()}
    if str(value).endswith(":Censored"):
        return list(map(bool, losses(value[1:])))
    return losses(value[1:]) if str(value)[0] == "@" else value


CASES = [case for path in sorted(FOLDER.glob("cases/*.json")) for case in table(path)]


def marked(case):
    """A search among all the composites or mixtures takes as long as the other cases together."""
    searches = isinstance(body := case.get("body"), dict) and bool(body.keys() & {"composites", "mixtures"})
    return pytest.param(case, id=case["name"], marks=[pytest.mark.thorough] * searches)


@pytest.mark.parametrize("case", list(map(marked, CASES)))
def test_case(client, case):
    body = (FOLDER / "files" / case["file"]).read_bytes() if "file" in case else case["body"]
    if isinstance(body, dict):
        body = json.dumps(with_samples(body))
    response = client.post(case["route"], content=body)
    rules = case["expect"]
    if isinstance(rules, list):  # A right reading and a plain refusal are both allowed.
        rules = next((each for each in rules if each.get("status", 200) == response.status_code), rules[0])
    rules = dict(rules)
    assert response.status_code == rules.pop("status", 200), response.text
    for path, rule in rules.items():
        found = response.json()
        for step in path.split(".") if path else []:
            found = found[int(step) if step.isdigit() else step]
        assert_meets(found, rule)


@pytest.mark.parametrize("row", table("values.json"), ids=lambda row: row["distribution"]["model"])
def test_values(client, row):
    law = {"distribution": row["distribution"]}
    risk = answer(client, "/var", law | {"levels": column(row["risk"], "level")})["risk"]
    for measure in ("var", "tvar"):
        assert column(risk, measure) == close_to(column(row["risk"], measure), 1e-9)
    points = answer(client, "/evaluate", law | {"x": row["points"]["x"]})
    for function in ("pdf", "sf"):
        assert points[function] == close_to(row["points"][function], 1e-9)
    assert answer(client, "/moments", law)["raw"] == close_to(row["raw_moments"], 1e-8)
    if layer := row.get("layer"):
        terms = {"attachment": layer["attachment"], "limit": layer["limit"]}
        assert answer(client, "/layer", law | terms)["mean"] == pytest.approx(layer["mean"], rel=1e-8)


@pytest.mark.parametrize(
    ("sample", "model"), [(name, model) for name in BEST_FITS for model in BEST_FITS[name]["fits"]]
)
def test_fit_is_at_least_as_good_as_brute_force(client, sample, model):
    fit = answer(client, "/fit", observed(sample) | {"model": model})
    assert fit["loglik"] >= BEST_FITS[sample]["fits"][model]["loglik"] - 0.002
    assert fit["converged"]


@pytest.mark.parametrize("row", table("aggregates.json"), ids=lambda row: row["severity"]["model"])
def test_aggregate(client, row):
    body = {"frequency": row["frequency"], "severity": row["severity"], "levels": column(row["risk"], "level")}
    risk = answer(client, "/aggregate", body)["risk"]
    for measure in ("var", "tvar"):
        assert column(risk, measure) == close_to(column(row["risk"], measure), 1e-5)
