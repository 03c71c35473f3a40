"""How often the 95% interval of a layer's cost holds the truth, and how often a backtest rejects a true VaR at 5%."""

import argparse
from collections import Counter

import numpy as np

import quantail
from benchmarks.harness import print_table
from benchmarks.tail_accuracy import REAL, population
from quantail import Terms
from quantail.pricing.uncertainty import EstimatedSeverity

SEED = 2026
# Each layer runs between these quantiles of the truth.
LAYERS = {"0 to 90%": (0, 0.9), "90 to 99%": (0.9, 0.99), "99 to 99.9%": (0.99, 0.999)}
FAMILIES = {
    "lognormal": {"mu": 7, "sigma": 1.2},
    "lomax": {"alpha": 2.5, "scale": 1000},
    "lognormal_pareto": {"alpha": 1.5, "theta": 1.2, "sigma": 0.4},
}
SERIES = [(250, 0.99), (1000, 0.99), (40, 0.9), (1000, 0.95)]
COUNT = quantail.distribution("poisson", mean=20)


def layer_between(truth, low, high):
    start = float(truth.quantile(low)) if low else 0.0
    return Terms(start, float(truth.quantile(high)) - start)


def coverage(truths, model, n, replications):
    """A cell for each layer, and one for the middle layer's year with an annual deductible and one reinstatement."""
    generator, outcomes = np.random.default_rng([SEED, n]), [Counter() for _ in range(len(LAYERS) + 1)]
    for truth in truths:
        layers = [layer_between(truth, *ends) for ends in LAYERS.values()]
        annual = Terms(layers[1].limit, 2 * layers[1].limit)
        costs = [quantail.price_layer(truth, layer).mean for layer in layers]
        costs.append(quantail.aggregate_loss(COUNT, truth, per_claim=layers[1], annual=annual).moments.mean)
        for replication in range(replications):
            severity = EstimatedSeverity(truth.sample(n, generator), model=model)
            found = [severity.cost_interval(layer).ends for layer in layers]
            if replication % 4 == 0:  # It costs more than the other three together.
                found.append(severity.annual_cost_interval(COUNT, layers[1], annual).ends)
            for tally, cost, ends in zip(outcomes, costs, found, strict=False):
                tally[
                    "none" if ends is None else "low" if cost > ends[1] else "high" if cost < ends[0] else "holds"
                ] += 1
    return list(map(cell, outcomes))


def cell(tally):
    given = tally.total() - tally["none"]
    missing = f", {tally['none'] / tally.total():.0%} none" * bool(tally["none"])
    return f"{tally['holds'] / given:.1%} ({tally['low'] / given:.1%} too low{missing})"


def sizes(n, level, replications):
    """The share of true forecasts rejected: by the three exact p-values, by the textbook's, and by the TVaR test."""
    law, generator, rows = quantail.distribution("lomax", alpha=3, scale=1), np.random.default_rng([SEED, n]), []
    for _ in range(replications):
        result = quantail.backtest(law.sample(n, generator), level, distribution=law)
        tests = result.kupiec, result.independence, result.conditional_coverage
        rows.append([*(t.p_value for t in tests), *(t.chi_square_p_value for t in tests), result.tvar.p_value])
    shares = np.mean(np.array(rows) <= 0.05, axis=0)
    return [f"{n:,}", level, *(f"{shares[at]:.1%} ({shares[at + 3]:.1%})" for at in range(3)), f"{shares[-1]:.1%}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "part", nargs="?", choices=["recommended", "auto", "families", "backtests"], default="backtests"
    )
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--sizes", type=int, nargs="+", default=[200, 1000], help="Numbers of losses in a sample.")
    options = parser.parse_args()
    if options.part == "backtests":
        header = ["periods", "level", "Kupiec", "independence", "conditional coverage", "TVaR"]
        print_table(header, [list(map(str, sizes(*each, options.replications))) for each in SERIES])
        return
    if options.part == "families":
        cases = {model: [quantail.distribution(model, **params)] for model, params in FAMILIES.items()}
    else:
        cases = {options.part: [population(each) for each in (*REAL["design"], *REAL["held_out"])]}
    rows = (
        [f"`{model}`", f"{n:,}", *coverage(truths, model, n, options.replications)]
        for model, truths in cases.items()
        for n in options.sizes
    )
    print_table(["model", "losses", *LAYERS, "a year, with annual terms"], rows)


if __name__ == "__main__":
    main()
