"""Whether the errors of a dependent total are honest, against quadrature on two lines, and those of a copula's fit."""

import numpy as np
from scipy import stats

from benchmarks.harness import print_table
from quantail import Copula, Line, distribution, fit_copula
from quantail.dependence.copulas.registry import joining
from quantail.dependence.portfolio import DEFAULT_TOLERANCE, PortfolioModel
from quantail.numerics.special import quiet
from tests.dependence.truths import GammaYear, TwoLines

LEVEL, SEEDS, SAMPLES, ROWS = 0.995, range(300, 305), 100, 300
COPULAS = [
    Copula("gaussian", {"correlation": -0.4}),
    Copula("student_t", {"correlation": 0.3, "df": 4}),
    Copula("clayton", {"theta": 2}),
    Copula("gumbel", {"theta": 1.5}),
    Copula("frank", {"theta": 4}),
    Copula("survival_clayton", {"theta": 1}),
]
# The share of zeros in the first column.
FITS = [(COPULAS[0], 0.3), (COPULAS[2], 0.6), (COPULAS[3], 0.0)]
PAIRS = {
    "Lomax(2.5) and Poisson-gamma": (
        Line("a", distribution=distribution("lomax", alpha=2.5, scale=300)),
        Line("b", distribution("poisson", mean=20), distribution("gamma", shape=0.5, scale=80)),
        [stats.lomax(2.5, scale=300), GammaYear(20, 0.5, 80)],
    ),
    "Lomax(1.5), which has no variance, and lognormal": (
        Line("a", distribution=distribution("lomax", alpha=1.5, scale=1)),
        Line("b", distribution=distribution("lognormal", mu=1, sigma=1)),
        [stats.lomax(1.5), stats.lognorm(1, scale=np.e)],
    ),
}


@quiet()
def totals(first: Line, second: Line, laws: list[object]) -> list[str]:
    misses, errors, sizes = [], [], []
    for copula in COPULAS:
        var, parts = TwoLines(laws, copula.model, copula.params, nodes=12001).risk(LEVEL)
        for seed in SEEDS:
            model = PortfolioModel([first, second], [LEVEL], copula, False, DEFAULT_TOLERANCE, seed)
            found, _ = model.simulation(0).run(DEFAULT_TOLERANCE, 2**24)
            sizes.append([var, sum(parts), *parts])
            misses.append(np.abs(np.concatenate([found.var, found.tvar, found.parts[:, 0]]) - sizes[-1]))
            errors.append(np.concatenate([found.var_error, found.tvar_error, found.part_errors[:, 0]]))
    shares, within = np.divide(misses, sizes), np.less_equal(misses, errors)
    columns = ([0], [1], [2, 3])
    return [
        f"{np.median(shares[:, own]):.3%}, {shares[:, own].max():.3%}, {within[:, own].sum()} of {within[:, own].size}"
        for own in columns
    ]


def fits(copula: Copula, zeros: float) -> list[str]:
    generator, family = np.random.default_rng(COPULAS.index(copula)), joining(copula, 2)
    truth, estimates, covered, rejected = next(iter(copula.params.values())), [], 0, 0
    for seed in range(SAMPLES):
        with quiet():
            first, second = stats.norm.cdf(family.scores(generator.standard_normal((family.common + 2, ROWS))))
        fit = fit_copula({"a": np.maximum(first - zeros, 0), "b": second}, copula.model, bootstrap=19, seed=seed)
        low, high = fit.parameters[0].interval
        estimates.append(fit.parameters[0].estimate)
        covered, rejected = covered + (low <= truth <= high), rejected + (fit.test.p_value <= 0.05)
    return [f"{truth:g}", f"{np.mean(estimates):.3f}", f"{covered} of {SAMPLES}", f"{rejected} of {SAMPLES}"]


if __name__ == "__main__":
    print("Each cell has the median error, the largest, and how many lie within the error that was reported.\n")
    print_table(("lines", "VaR", "TVaR", "allocation"), ([name, *totals(*pair)] for name, pair in PAIRS.items()))
    print_table(
        ("copula", "zeros", "true", "mean estimate", "95% interval covers", "rejected at 5%"),
        ([copula.model, f"{zeros:.0%}", *fits(copula, zeros)] for copula, zeros in FITS),
    )
