import pytest

from quantail.operations.aggregate import AggregateRequest, FrequencyFitRequest
from quantail.operations.jobs.aggregates import AggregateSimulationJob
from quantail.operations.results import response_of

CLAIM = {"model": "exponential", "params": {"scale": 10}}
TABLE = {"counts": [1, 2, 3, 4, 5], "weights": [60, 25, 10, 4, 1], "truncation": 0, "model": "poisson"}


def test_a_truncated_table_is_answered_with_its_truncation_and_tests():
    answer = response_of(FrequencyFitRequest.model_validate(TABLE).run()).model_dump(mode="json")
    assert answer["distribution"] == {"model": "poisson", "params": {"mean": pytest.approx(1.0421734)}, "truncation": 0}
    assert sum(answer["gof"]["bins"]["observed"]) == answer["n"] == 100


def test_a_job_simulates_the_periods_that_are_seen():
    job = {"kind": "aggregate_simulation", "frequency_fit": TABLE, "severity": CLAIM, "parameter_draws": 40}
    result = AggregateSimulationJob.model_validate({**job, "years": 20_000}).study().result()
    assert (result.zero_probability, result.mean) == pytest.approx((0, 16.1), rel=0.05)


@pytest.mark.parametrize(
    "frequency",
    [
        {"model": "zero_inflated_poisson", "params": {"mean": 20, "extra_zeros": 0.01}},
        {"model": "zero_inflated_negative_binomial", "params": {"mean": 20, "size": 9, "extra_zeros": 0.01}},
        {"model": "poisson_inverse_gaussian", "params": {"mean": 20, "size": 9}},
    ],
    ids=lambda frequency: frequency["model"],
)
def test_simulation_and_approximation_are_near_the_exact_total(frequency):
    year = {"frequency": frequency, "severity": CLAIM, "levels": [0.99]}
    methods = ("fft", "simulation", "translated_gamma")
    exact, *others = (AggregateRequest.model_validate({**year, "method": each}).run().risk[0].var for each in methods)
    assert others == pytest.approx([exact] * 2, rel=0.04)
