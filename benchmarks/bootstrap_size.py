"""How often the tests reject a true model at the 5% level, with a bootstrap and with the textbook p-values.

With 19 replications a test rejects when the real statistic is the largest of 20, so its level is exactly 5% if the
bootstrap is right. That makes many trials affordable.
"""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.harness import print_table
from quantail.distributions.registry import distribution
from quantail.selection.fit import fit

REPLICATIONS = 19
TESTS = ("ks", "ad", "cvm", "chi_square", "g")
LOGNORMAL = distribution("lognormal", mu=7, sigma=1.2)


def complete(law, n, generator):
    return {"losses": law.sample(n, generator)}


def truncated(law, n, generator):
    return {"losses": law.truncated(500.0).sample(n, generator), "truncation": 500}


def own_terms(law, n, generator):
    """Each policy has its own deductible and limit."""
    losses, floors = law.sample(4 * n, generator), generator.choice([0, 250, 1000], 4 * n)
    seen = np.flatnonzero(losses > floors)[:n]
    limits = generator.choice([2_500, 10_000, 50_000], n)
    return {"losses": np.minimum(losses[seen], limits), "censored": losses[seen] >= limits, "truncation": floors[seen]}


def rounded(law, n, generator):
    return {"losses": np.maximum(np.round(law.sample(n, generator) / 100), 1) * 100}


def grouped(law, n, generator):
    edges = np.array([0, 250, 500, 1000, 2000, 4000, 8000, np.inf])
    counts = np.histogram(law.sample(n, generator), edges)[0]
    return {"losses": None, "groups": np.column_stack([edges[:-1], edges[1:], counts])}


CASES = {
    "lognormal, 30 losses": (LOGNORMAL, complete, 30),
    "lognormal": (LOGNORMAL, complete, 200),
    "lomax": (distribution("lomax", alpha=2, scale=1000), complete, 200),
    "lognormal_pareto": (distribution("lognormal_pareto", alpha=1.5, theta=1000, sigma=0.4), complete, 200),
    "lognormal, one deductible": (LOGNORMAL, truncated, 200),
    "lognormal, own deductibles and limits": (LOGNORMAL, own_terms, 200),
    "lognormal, rounded to 100": (LOGNORMAL, rounded, 1000),
    "lognormal, in 7 groups": (LOGNORMAL, grouped, 200),
}


def trial(case, index):
    """The bootstrap's p-values, and then the textbook's for Anderson-Darling and G."""
    law, observe, n = CASES[case]
    observed = observe(law, n, np.random.default_rng([list(CASES).index(case), index]))
    tests = fit(**observed, model=law.name, levels=[0.9], bootstrap=REPLICATIONS, seed=index).gof.tests
    return [*(tests[name].p_value for name in TESTS), tests["ad"].naive_p_value, tests["g"].naive_p_value]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()

    def row(case):
        p_values = np.array(list(pool.map(partial(trial, case), range(arguments.trials), chunksize=20)), dtype=float)
        return [case, *("-" if np.isnan(each).all() else f"{np.mean(each <= 0.05):.1%}" for each in p_values.T)]

    error = math.sqrt(0.05 * 0.95 / arguments.trials)
    print(f"Rejections in {arguments.trials} trials, with a standard error of {error:.1%} at 5%.\n")
    with ProcessPoolExecutor(arguments.processes) as pool:
        print_table(["True model", *TESTS, "naive ad", "naive g"], map(row, CASES))


if __name__ == "__main__":
    main()
