"""The automatic threshold against fixed percentiles, by the error of the 99.5% VaR on simulated heavy tails."""

import argparse
import math

import numpy as np

from benchmarks.harness import print_table
from quantail.distributions.registry import distribution
from quantail.extremes.peaks import tail_fit

LEVEL = 0.995
SIZES = (500, 2_000, 10_000)
RULES = {"automatic": None, "90th percentile": 0.9, "95th percentile": 0.95}


def _law(model, **params):
    return {"model": model, "params": params}


def _spliced(head, tail, threshold, head_weight):
    weights = [head_weight, 1 - head_weight]
    return {"model": "spliced", "components": [head, tail], "breaks": [threshold], "weights": weights}


LAWS = {
    "Lomax, alpha 2": _law("lomax", alpha=2, scale=1),
    "Burr, alpha 0.8, shape 2.5": _law("burr", alpha=0.8, shape=2.5, scale=1),
    "Burr, alpha 3, shape 0.7": _law("burr", alpha=3, shape=0.7, scale=1),
    "Loglogistic, shape 3": _law("loglogistic", shape=3, scale=1),
    "Fréchet, shape 2": _law("frechet", shape=2, scale=1),
    "Student t, 3 df": _law("student_t", location=0, scale=1, df=3),
    "Lognormal, sigma 1.5": _law("lognormal", mu=0, sigma=1.5),
    "Weibull, shape 0.5": _law("weibull", shape=0.5, scale=1),
    "Smooth lognormal-GPD": _law("lognormal_gpd", alpha=1.56, theta=1.14, sigma=0.18, **{"lambda": 0.36}),
    "Gamma, then a GPD from 90%": _spliced(
        _law("gamma", shape=2, scale=1), _law("gpd", xi=0.5, scale=3, location=4), 4, 0.9
    ),
    "Lognormal, then a Pareto from 96%": _spliced(
        _law("lognormal", mu=0, sigma=0.6), _law("pareto", alpha=1.8, theta=3), 3, 0.96
    ),
    "Gamma mixed with 10% Lomax": {
        "model": "mixture",
        "components": [_law("gamma", shape=2, scale=1), _law("lomax", alpha=2.5, scale=20)],
        "weights": [0.9, 0.1],
    },
}


def log_errors(law, n, replications, generator):
    """log(estimate / truth), with a row for each sample and a column for each rule."""

    def var(losses, level):
        return tail_fit(losses, threshold_level=level, levels=[LEVEL], diagnostics=False).risk[0].var

    samples = (law.sample(n, generator) for _ in range(replications))
    return np.log([[var(losses, level) for level in RULES.values()] for losses in samples] / law.var(LEVEL))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=200)
    replications, generator = parser.parse_args().replications, np.random.default_rng(2026)
    errors = np.array(
        [[log_errors(distribution(law), n, replications, generator) for n in SIZES] for law in LAWS.values()]
    )
    squares = errors**2
    rows = [
        *zip(LAWS, squares.mean(axis=(1, 2)), strict=True),
        *zip((f"All laws, n = {n:,}" for n in SIZES), squares.mean(axis=(0, 2)), strict=True),
        ("All", squares.mean(axis=(0, 1, 2))),
    ]
    print(f"Root mean square of log(estimated / true VaR at {LEVEL}), {replications} samples of each law and size.\n")
    print_table(["", *RULES], ([name, *(f"{math.sqrt(each):.3f}" for each in row)] for name, row in rows))
    for column, name in list(enumerate(RULES))[1:]:
        gains, total = squares[..., column] - squares[..., 0], squares[..., column].mean()
        error = gains.std() / math.sqrt(gains.size)
        print(f"Mean square error against the {name}: {-gains.mean() / total:+.1%} (± {error / total:.1%}).")


if __name__ == "__main__":
    main()
