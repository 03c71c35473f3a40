"""How near the approximations of a year's total come to its exact law, over scenarios, degrees and sample sizes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, product
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quantail.aggregate.annual_loss import level_array
from quantail.aggregate.compound import Compound
from quantail.aggregate.method_comparison import ExactReference
from quantail.aggregate.methods import METHODS, SEEDED, Draws
from quantail.aggregate.outcome import TotalRisk
from quantail.checks import DEFAULT_LEVELS, check_count, known_name
from quantail.errors import InvalidInputError
from quantail.figures import Figure, MonteCarloError
from quantail.notices import Notice
from quantail.numerics.special import quiet
from quantail.presentation import Result
from quantail.studies.accuracy import scaled_mean_and_error
from quantail.studies.base import Chunk, Outcome, Study, check_sizes, random_stream, split_evenly
from quantail.studies.cost import draw_seconds
from quantail.studies.packing import pack, unpack

# The others are exact, or repeat one of these.
DEFAULT_METHODS = tuple(name for name in METHODS if name not in ("fft", "panjer", "simulation", "incomplete_gamma"))
DEFAULT_DEGREES = (4, 6, 8, 10)
DEFAULT_SAMPLE_SIZES = (2000, 4000, 6000)
DEFAULT_REPLICATIONS = 20


class Case(NamedTuple):
    """Only `snp_mle` has a degree, and only the seeded methods have a sample size."""

    scenario: str
    method: str
    degree: int | None = None
    n: int | None = None


@dataclass(frozen=True)
class RiskError:
    """Means over the replications. A relative error is approximate / exact - 1."""

    level: float
    var: Figure
    var_relative_error: Figure
    var_relative_error_se: MonteCarloError
    var_relative_rmse: Figure
    tvar: Figure
    tvar_relative_error: Figure
    tvar_relative_error_se: MonteCarloError
    tvar_relative_rmse: Figure


@dataclass(frozen=True)
class MethodAccuracy:
    scenario: str
    method: str
    degree: Annotated[int | None, "That of `snp_mle`."]
    n: Annotated[int | None, "The simulated years in each sample of a seeded method."]
    replications: int
    ks: Annotated[Figure, "The mean of the distance that POST /aggregate/compare gives."]
    ks_se: MonteCarloError
    cvm: Figure
    cvm_se: MonteCarloError
    risk: tuple[RiskError, ...]


@dataclass(frozen=True)
class FailedCase:
    scenario: str
    method: str
    degree: Annotated[int | None, "That of `snp_mle`."]
    n: Annotated[int | None, "The simulated years in each sample of a seeded method."]
    replications: int
    reason: Annotated[str, "That of the first of the replications that failed."]


@dataclass(frozen=True)
class ExactRisk:
    scenario: str
    risk: tuple[TotalRisk, ...]
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class ApproximationResult(Result):
    exact: tuple[ExactRisk, ...]
    rows: tuple[MethodAccuracy, ...]
    failed: tuple[FailedCase, ...]
    seed: int
    warnings: tuple[Notice, ...]


class ApproximationStudy(Study[ApproximationResult]):
    """The first parts are the scenarios, with their unseeded methods. Each seeded case is a further part."""

    def __init__(
        self,
        scenarios: Mapping[str, Compound],
        levels: ArrayLike = DEFAULT_LEVELS,
        *,
        methods: Sequence[str] = DEFAULT_METHODS,
        degrees: Sequence[int] = DEFAULT_DEGREES,
        sample_sizes: Sequence[int] = DEFAULT_SAMPLE_SIZES,
        replications: int = DEFAULT_REPLICATIONS,
        seed: int = 0,
    ) -> None:
        if not scenarios:
            raise InvalidInputError("scenarios", "Send at least one.")
        self.scenarios, self.levels = dict(scenarios), level_array(levels)
        self.replications = check_count(replications, "replications", fewest=1)
        self.seed = check_count(seed, "seed", fewest=0)
        names = dict.fromkeys(known_name(name, METHODS, f"methods[{index}]") for index, name in enumerate(methods))
        degrees, sizes = check_sizes(degrees, "degrees", fewest=0), check_sizes(sample_sizes, "sample_sizes", fewest=2)
        Draws(degree=max(degrees))
        self._unseeded = [name for name in names if name not in SEEDED]
        self.seeded_cases = [
            Case(scenario, method, degree, n)
            for scenario, method in product(scenarios, [name for name in names if name in SEEDED])
            for degree, n in product(degrees if method == "snp_mle" else [None], sizes)
        ]
        self._references: dict[str, ExactReference] = {}

    def split(self) -> list[Chunk]:
        first = len(self.scenarios)
        seeded = split_evenly(self.replications, [self._seconds(case) for case in self.seeded_cases])
        return [
            *(Chunk(part, 0, 1) for part in range(first)),
            *(each._replace(part=first + each.part) for each in seeded),
        ]

    def run(self, chunk: Chunk) -> Outcome:
        if chunk.part >= len(self.scenarios):
            case = self.seeded_cases[chunk.part - len(self.scenarios)]
            return {"scores": [[list(case), self._score(case, index)] for index in range(chunk.start, chunk.stop)]}
        scenario = list(self.scenarios)[chunk.part]
        reference, cases = self._reference(scenario), [Case(scenario, method) for method in self._unseeded]
        exact = pack(ExactRisk(scenario, reference.risk, reference.warnings))
        return {"exact": exact, "scores": [[list(case), self._score(case, 0)] for case in cases]}

    def combine(self, outcomes: Iterable[Outcome]) -> ApproximationResult:
        exact: dict[str, ExactRisk] = {}

        def scores() -> Iterator[list[Any]]:
            for outcome in outcomes:
                if "exact" in outcome:
                    found = unpack(outcome["exact"], ExactRisk)
                    exact[found.scenario] = found
                yield from outcome["scores"]

        rows, failed = [], []
        for case, group in groupby(scores(), key=lambda score: Case(*score[0])):
            results = [result for _, result in group]
            if reasons := [result for result in results if isinstance(result, str)]:
                failed.append(FailedCase(*case, len(reasons), reasons[0]))
            if figures := [result for result in results if not isinstance(result, str)]:
                rows.append(_accuracy(case, np.array(figures), exact[case.scenario]))
        rows.sort(key=lambda row: list(exact).index(row.scenario))
        warnings = tuple(_notices(exact.values(), failed))
        return ApproximationResult(tuple(exact.values()), tuple(rows), tuple(failed), self.seed, warnings)

    def _seconds(self, case: Case) -> float:
        model, n = self.scenarios[case.scenario], case.n or 0
        fitting = 0.01 + 1e-6 * (case.degree or 0) ** 2 * n / 4
        return fitting + min(draw_seconds(model.severity, model.counts.mean * n), 4.0)

    def _reference(self, scenario: str) -> ExactReference:
        if scenario not in self._references:
            self._references[scenario] = ExactReference(self.scenarios[scenario], self.levels)
        return self._references[scenario]

    def _score(self, case: Case, replication: int) -> list[float] | str:
        """The two distances and then each level's VaR and TVaR; or why the method cannot be applied."""
        # Every degree is fitted to the same samples, which makes the differences between degrees precise.
        seed = int(random_stream(self.seed, case.n or 0, replication).integers(2**63))
        try:
            score = self._reference(case.scenario).score(case.method, years=case.n, degree=case.degree or 0, seed=seed)
        except InvalidInputError as error:
            return error.message
        return [score.ks, score.cvm, *(value for row in score.risk for value in (row.var, row.tvar))]


@quiet()
def _accuracy(case: Case, figures: NDArray[np.float64], exact: ExactRisk) -> MethodAccuracy:
    def mean_and_error(values: NDArray[np.float64]) -> tuple[float, float]:
        mean, error = scaled_mean_and_error(values)
        return mean, error if case.n else 0.0

    def errors(values: NDArray[np.float64], true: float) -> tuple[float, float, float, float]:
        relative = np.where((values == true) & np.isfinite(values), 0.0, values / true - 1)
        return scaled_mean_and_error(values)[0], *mean_and_error(relative), float(np.sqrt(np.mean(relative**2)))

    ks, cvm, *columns = figures.T
    risk = tuple(
        RiskError(row.level, *errors(var, row.var), *errors(tvar, row.tvar))
        for row, var, tvar in zip(exact.risk, columns[::2], columns[1::2], strict=True)
    )
    return MethodAccuracy(*case, len(figures), *mean_and_error(ks), *mean_and_error(cvm), risk)


def _notices(exact: Iterable[ExactRisk], failed: Sequence[FailedCase]) -> Iterator[Notice]:
    for each in exact:
        yield from (replace(notice, message=f"{each.scenario}: {notice.message}") for notice in each.warnings)
        if any(row.var == 0 for row in each.risk):
            found = f"{each.scenario}: Where the exact VaR is 0, an error has no relative size, and is null."
            yield Notice("not_applicable", f"{found} Use a higher level.")
    if failed:
        found = "Some methods could not be applied, and `rows` describes only the replications in which they could."
        yield Notice("not_applicable", f"{found} `failed` gives each reason.")
