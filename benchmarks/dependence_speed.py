"""The 99.5% VaR of dependent lines to 0.3%: alone on compound lines, and beside gemact's simulation at equal error.

gemact would need tens of millions of years. So it is timed on fewer, and its time is scaled to the years at which three
of its standard errors equal the error that Quantail reports.
It gives no error, TVaR or allocation, and Quantail's time includes those.
"""

import logging
import math
import resource
import statistics
import time
from collections.abc import Callable
from importlib import metadata, util
from typing import TypeVar

import numpy as np

from benchmarks.harness import RACE_HEADER, print_table, race_cells
from quantail import Copula, Line, distribution, portfolio

Answer = TypeVar("Answer")

LEVEL, TOLERANCE, PEER_YEARS, SEEDS = 0.995, 0.003, 100_000, range(200, 205)
CORRELATION, DF, THETA = 0.3, 4, 1.5
COPULAS = {
    "student_t": Copula("student_t", {"correlation": CORRELATION, "df": DF}),
    "gaussian": Copula("gaussian", {"correlation": CORRELATION}),
    "clayton": Copula("clayton", {"theta": THETA}),
}
# The copula, the number of lognormal lines, and the range of their sigmas.
RACES = [("student_t", 10, (0.5, 1.5)), ("gaussian", 10, (0.1, 0.3)), ("clayton", 2, (0.5, 1.5))]


def timed(work: Callable[[], Answer]) -> tuple[Answer, float]:
    started = time.process_time()
    return work(), time.process_time() - started


def compound_lines(count: int, seed: int) -> list[Line]:
    """From 1 to 200 claims a year, with sigmas from 0.8 to 2."""
    drawn = np.random.default_rng(seed).uniform([0, 7, 0.8], [2.3, 9, 2], (count, 3))
    return [
        Line(f"line {index}", distribution("poisson", mean=10**power), distribution("lognormal", mu=mu, sigma=sigma))
        for index, (power, mu, sigma) in enumerate(drawn)
    ]


def dependent(lines: list[Line], model: str, seed: int) -> tuple[float, float]:
    """The VaR, and its relative error."""
    risk = portfolio(lines, [LEVEL], copula=COPULAS[model], seed=seed).dependent.risk[0]
    if max(risk.var_error / risk.var, risk.tvar_error / risk.tvar) > TOLERANCE:
        raise SystemExit(f"Quantail misses the tolerance: {risk}")
    return risk.var, risk.var_error / risk.var


def alone(count: int, seeds: range) -> list[object]:
    runs = [timed(lambda seed=seed: dependent(compound_lines(count, seed), "student_t", seed)) for seed in seeds]
    seconds, error = [each for _, each in runs], max(error for (_, error), _ in runs)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return [count, f"{statistics.median(seconds):.2g} s", f"{max(seconds):.2g} s", f"{error:.2%}", f"{peak:.0f} MB"]


def by_gemact(sigmas: list[float], model: str, seed: int) -> list[float]:
    """Its VaR, between two quantiles that give the slope there."""
    import gemact
    from twiggy import emitters

    emitters.clear()  # gemact logs every call
    matrix = np.where(np.eye(len(sigmas)), 1, CORRELATION)
    name, parameters = {
        "student_t": ("tstudent", {"corr": matrix, "df": DF}),
        "gaussian": ("gaussian", {"corr": matrix}),
        "clayton": ("clayton", {"par": THETA, "dim": len(sigmas)}),
    }[model]
    margins = gemact.Margins(["lognormal"] * len(sigmas), [{"shape": sigma, "scale": 1.0} for sigma in sigmas])
    total = gemact.LossAggregation(gemact.Copula(name, parameters), margins, n_sim=PEER_YEARS, random_state=seed)
    return [float(total.ppf(level)) for level in (LEVEL - 0.001, LEVEL, LEVEL + 0.001)]


def race(model: str, count: int, sigma_range: tuple[float, float], seed: int) -> tuple[float, float]:
    sigmas = np.random.default_rng(seed).uniform(*sigma_range, count).tolist()
    lines = [Line(str(sigma), distribution=distribution("lognormal", mu=0, sigma=sigma)) for sigma in sigmas]
    (var, error), ours = timed(lambda: dependent(lines, model, seed))
    (low, found, high), theirs = timed(lambda: by_gemact(sigmas, model, seed))
    se = (high - low) / 0.002 * math.sqrt(LEVEL * (1 - LEVEL) / PEER_YEARS)
    if abs(found - var) > 5 * se:
        raise SystemExit(f"The two disagree: {var} and {found}")
    return ours, theirs * (3 * se / (error * var)) ** 2


def main() -> None:
    logging.disable(logging.WARNING)
    dependent(compound_lines(2, 0), "student_t", 0)  # For the imports.
    header = ("compound lines, t copula", "median", "slowest", "largest error", "peak of the process")
    print_table(header, [alone(10, SEEDS), alone(100, SEEDS[:1])])
    if not util.find_spec("gemact"):
        print("gemact is not installed. Install the `bench` extra.\n")
        return
    by_gemact([1.0, 1.0], "gaussian", 0)
    print(f"The peer is gemact {metadata.version('gemact')}.\n")
    print_table(
        ("copula", "lognormal lines", "sigmas", *RACE_HEADER),
        (
            [model, count, "{} to {}".format(*sigmas), *race_cells(race(model, count, sigmas, seed) for seed in SEEDS)]
            for model, count, sigmas in RACES
        ),
    )


if __name__ == "__main__":
    main()
