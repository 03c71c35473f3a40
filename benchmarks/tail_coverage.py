"""How often the 95% intervals of a tail fit hold the true VaR, and those of block maxima the true return level."""

import argparse

import numpy as np

from benchmarks.harness import print_table
from quantail.distributions.registry import distribution
from quantail.extremes.maxima import tail_maxima
from quantail.extremes.peaks import tail_fit
from quantail.options import INTERVAL_METHODS

LOMAX = distribution("lomax", alpha=2.5, scale=1000)
LOGNORMAL = distribution("lognormal", mu=7, sigma=1.5)
BOUNDED = distribution("gpd", xi=-0.35, scale=1000)
GEV = distribution("gev", xi=0.3, scale=1000, location=5000)
LEVELS = np.array([0.91, 0.99, 0.999])


def peaks(law, threshold_level, n=2000):
    def intervals(generator, method):
        threshold = threshold_level and float(law.var(threshold_level))
        risk = tail_fit(law.sample(n, generator), threshold=threshold, levels=LEVELS, interval_method=method).risk
        return [row.var_interval for row in risk]

    return law, intervals


def maxima(generator, method):
    result = tail_maxima(
        GEV.sample(50, generator), return_periods=1 / (1 - LEVELS), levels=[0.5], interval_method=method
    )
    return [row.interval for row in result.return_levels]


CASES = {
    "2,000 Lomax losses, over the true 90% quantile": peaks(LOMAX, 0.9),
    "2,000 Lomax losses, automatic threshold": peaks(LOMAX, None),
    "2,000 lognormal losses, automatic threshold": peaks(LOGNORMAL, None),
    "600 GPD losses with xi = -0.35, over the true 90% quantile": peaks(BOUNDED, 0.9, 600),
    "50 GEV maxima": (GEV, maxima),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--method", choices=INTERVAL_METHODS, default="delta")
    arguments = parser.parse_args()
    trials, method = arguments.trials, arguments.method

    def row(case):
        (law, intervals), generator = CASES[case], np.random.default_rng(2)
        ends = np.array([[each or (np.nan, np.nan) for each in intervals(generator, method)] for _ in range(trials)])
        given = ends[~np.isnan(ends).any(axis=(1, 2))]
        held = (given[..., 0] <= law.var(LEVELS)) & (law.var(LEVELS) <= given[..., 1])
        return [case, *(f"{share:.1%}" for share in held.mean(axis=0)), f"{1 - len(given) / trials:.1%}"]

    print(f"Coverage of the {method} method in {trials} trials, among the fits that give intervals.\n")
    print_table(["Sample", *(f"Level {level}" for level in LEVELS), "No interval"], map(row, CASES))


if __name__ == "__main__":
    main()
