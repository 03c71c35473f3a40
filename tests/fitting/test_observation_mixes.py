"""Every family, on every mix of exact, censored, truncated, grouped, weighted and rounded losses.

Faults lie where two features meet. `make fuzz` runs this at length.
"""

import os
import zlib
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import optimize

from quantail.distributions.registry import FAMILIES
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations

MODELS = [name for name, family in FAMILIES.items() if family.continuous]
FEATURES = ("rounded", "censored", "truncated", "upper_truncated", "grouped", "own_points", "shifted")
ROUNDS = int(os.environ.get("QUANTAIL_FUZZ_EXAMPLES", 25)) // 25
SEED = int(os.environ.get("QUANTAIL_FUZZ_SEED", 0))
# What an edge of a family may give up, and a polish leave.
SLACK = 0.01


@dataclass
class Case:
    law: object
    features: set
    # A row for each loss. A censored one has no upper end, and an exact one has two equal ends.
    lower: np.ndarray
    upper: np.ndarray
    floors: np.ndarray
    tops: np.ndarray
    shift: float

    def loglik(self, law):
        """The textbook's sum, one loss at a time."""
        lower, upper, floors, tops = (each - self.shift for each in (self.lower, self.upper, self.floors, self.tops))
        with np.errstate(all="ignore"):
            within = law.log_probability(np.maximum(lower, floors), np.minimum(upper, tops))
            total = np.sum(np.where(lower == upper, law.logpdf(lower), within) - law.log_probability(floors, tops))
        return total if total < np.inf else -np.inf

    def one_by_one(self):
        """Each loss in a row of its own, with flags for the censored."""
        listed = (self.lower == self.upper) | np.isinf(self.upper)
        groups = [(low, high, 1) for low, high in zip(self.lower[~listed], self.upper[~listed], strict=True)]
        losses = {"losses": self.lower[listed], "censored": np.isinf(self.upper[listed])} if listed.any() else {}
        return Observations.of(**losses, groups=groups or None, **self._points(slice(None)), shift=self.shift or None)

    def tallied(self):
        """The same with weights for repeats, open groups for the censored, and the shift taken off beforehand."""
        rows = np.column_stack([self.lower, self.upper, self.floors, self.tops])
        rows, firsts, counts = np.unique(rows, axis=0, return_index=True, return_counts=True)
        points = {name: each - self.shift for name, each in self._points(firsts).items()}
        rows, exact = rows - self.shift, rows[:, 0] == rows[:, 1]
        if "own_points" in self.features:  # those cannot go with both losses and groups
            return Observations.of(rows[:, 0], censored=~exact, weights=counts, **points)
        losses = {"losses": rows[exact, 0], "weights": counts[exact]} if exact.any() else {}
        groups = np.column_stack([rows[~exact, :2], counts[~exact]])
        return Observations.of(**losses, groups=groups if groups.size else None, **points)

    def _points(self, rows):
        given = {"truncation": self.floors, "upper_truncation": self.tops}
        own = "own_points" in self.features
        return {name: each[rows] if own else each[0] for name, each in given.items() if np.isfinite(each[0])}


def draw_member(family, generator):
    while True:
        drawn = {
            name: each.example * np.exp(generator.normal(0, 0.05 if name == "mu" else 0.4))
            for name, each in family.parameters.items()
            if name not in family._held({})
        }
        if "xi" in drawn:
            drawn["xi"] = generator.uniform(-0.4, 0.8)
        try:
            return family(**drawn)
        except InvalidInputError:
            continue


def draw_case(model, round_):
    generator = np.random.default_rng([SEED, round_, zlib.crc32(model.encode())])
    law, n = draw_member(FAMILIES[model], generator), generator.choice([15, 40, 120, 400])
    features = {name for name in FEATURES if generator.random() < 0.45}
    if "own_points" in features:
        features -= {"grouped"}

    def levels(low, high):
        return generator.choice(generator.uniform(low, high, 3 if "own_points" in features else 1), n)

    bottom = levels(0.05, 0.5) if "truncated" in features else np.zeros(n)
    top = levels(0.75, 0.99) if "upper_truncated" in features else np.ones(n)
    floors = law.quantile(bottom) if "truncated" in features else np.full(n, -np.inf)
    tops = law.quantile(top) if "upper_truncated" in features else np.full(n, np.inf)
    losses = law.quantile(generator.uniform(bottom, top))
    if "rounded" in features:
        step = 10 ** np.floor(np.log10(np.ptp(law.quantile([0.25, 0.75])) / 3))
        rounded = np.round(losses / step) * step
        losses = np.where(
            (rounded > floors) & (rounded < tops) & (law.pdf(rounded) > 0) & (rounded != 0), rounded, losses
        )
    lower, upper = losses.copy(), losses.copy()
    if "grouped" in features:
        edges = np.array([-np.inf, *np.unique(np.quantile(losses, np.arange(1, 9) / 9)), np.inf])
        place = np.searchsorted(edges, losses)
        banded = place <= generator.choice([3, edges.size])
        lower[banded], upper[banded] = edges[place[banded] - 1], edges[place[banded]]
    if "censored" in features:
        limits = generator.choice(np.quantile(losses, generator.uniform(0.6, 0.97, 2)), n)
        capped = (losses > limits) & (limits > floors) & (lower == upper)
        lower[capped], upper[capped] = limits[capped], np.inf
    # A power of two, beside amounts that it leaves all their digits, so that taking it off again changes nothing.
    shift = 2.0 ** np.ceil(np.log2(np.abs(np.median(losses)) + 1)) if "shifted" in features else 0.0
    return Case(law, features, *(each + shift for each in (lower, upper, floors, tops)), shift)


def fit_or_refusal(observations, model):
    try:
        return estimate(observations, model)
    except InvalidInputError as error:
        return error


def plain_maximum_exists(case):
    """Whether Nelder-Mead, from the truth, comes to rest at a peak that is curved in every direction."""
    family, held = type(case.law), type(case.law)._held({})
    names, start = zip(*((name, value) for name, value in case.law.params.items() if name not in held), strict=True)

    def cost(factors):
        try:
            return -case.loglik(family(**dict(zip(names, np.multiply(start, 1 + factors), strict=True))))
        except InvalidInputError:
            return np.inf

    with np.errstate(all="ignore"):
        simplex = 0.2 * np.eye(len(names) + 1, len(names))
        found = optimize.minimize(cost, simplex[-1], method="Nelder-Mead", options={"initial_simplex": simplex})
    return found.success and np.all(np.abs(np.log(np.abs(1 + found.x))) < 5)


def contained_in(model):
    return [name for name in MODELS if model in (*FAMILIES[name].special_case_of, *FAMILIES[name].limit_of)]


# The gb2's case takes as long as a dozen others. A longer run of the fuzz keeps it.
CASES = [pytest.param(name, marks=[pytest.mark.thorough] * (name == "gb2" and ROUNDS == 1)) for name in MODELS]


@pytest.mark.parametrize("round_", range(ROUNDS))
@pytest.mark.parametrize("model", CASES)
def test_fit_of_mixed_observations(model, round_):
    case = draw_case(model, round_)
    found, again = (fit_or_refusal(each, model) for each in (case.one_by_one(), case.tallied()))
    assert type(found) is type(again), case.features
    if isinstance(found, InvalidInputError):
        # A splice's rule of five amounts on each side is a choice, which no optimiser can confirm.
        assert FAMILIES[model].fewest_amounts or not plain_maximum_exists(case), (case.features, found)
        return
    assert found.collapsed == again.collapsed, case.features
    if found.collapsed:
        return
    assert found.loglik == pytest.approx(again.loglik, abs=SLACK), case.features
    assert found.loglik == pytest.approx(case.loglik(found.family), abs=SLACK), case.features
    if within_search(case, found):
        assert found.loglik >= case.loglik(case.law) - SLACK, case.features
    for name in contained_in(model):
        simpler = fit_or_refusal(found.observations, name)
        if not (isinstance(simpler, InvalidInputError) or simpler.collapsed):
            assert found.loglik >= simpler.loglik - SLACK, (case.features, name)


def within_search(case, found):
    """A splice's threshold keeps five amounts on each side, and the true one may not."""
    if not type(case.law).fewest_amounts:
        return True
    amounts = found.observations.likelihood.exact.values - case.shift
    return min(np.sum(amounts < case.law.theta), np.sum(amounts > case.law.theta)) >= 5
