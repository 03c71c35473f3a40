"""How often a regression's 95% intervals hold the truth, on simulated rows: its coefficients' and a profile's.

The covariates are a year, a region of three levels and a sum insured. The profile lies a year beyond the data. A sample
with no interval, for which a warning says why, is counted apart. The arguments are the samples and the first seed.
"""

import sys
from collections.abc import Iterator

import numpy as np

import quantail
from benchmarks.harness import print_table
from quantail.distributions.family import Family
from quantail.regression.links import Link, moved

TRUTH = {"year": 0.04, "region=north": 0.4, "region=west": -0.3, "insured": 5e-8}
BASE = {"year": 2010, "region": "south", "insured": 5e6}
RISK, RISK_ETA = {"year": 2018, "region": "north", "insured": 2e6}, 8 * 0.04 + 0.4 - 3e6 * 5e-8
LEVEL = 0.99
# The law of the base profile, the rows, and whether there are deductibles and a limit.
CASES = [
    (quantail.distribution("lognormal", mu=7, sigma=1.2), 100, False),
    (quantail.distribution("lognormal", mu=7, sigma=1.2), 500, True),
    (quantail.distribution("gamma", shape=1.5, scale=800), 200, False),
    (quantail.distribution("weibull", shape=0.8, scale=1000), 500, True),
    (quantail.distribution("burr", alpha=1.5, shape=1.8, scale=1000), 500, False),
    (quantail.distribution("gpd", xi=0.3, scale=1000), 500, False),
    (quantail.distribution("gev", xi=0.1, scale=1, location=10), 100, False),
    (quantail.distribution("lognormal_pareto", alpha=2, theta=1500, sigma=0.5), 1000, False),
    (quantail.distribution("poisson", mean=0.15), 2000, False),
    (quantail.distribution("negative_binomial", mean=0.3, size=1), 2000, False),
]


def fitted(law: Family, n: int, limited: bool, seed: int):
    generator = np.random.default_rng(seed)
    year, insured = generator.integers(2003, 2018, n), generator.uniform(1e6, 9e6, n)
    region = generator.choice(["north", "south", "west"], n)
    eta = np.column_stack([year - 2010, region == "north", region == "west", insured - 5e6]) @ list(TRUTH.values())
    covariates = {"year": year, "region": region, "insured": insured}
    options = {"base": BASE, "at": [RISK], "levels": [LEVEL], "diagnostics": False}
    if law.counts:
        counts = law.unchecked(moved(type(law), law.params, eta)).sample(n, generator)
        return quantail.fit_frequency_regression(counts, law.name, covariates, **options)
    losses = Link.of(type(law), law.params).forward(law.sample(n, generator), eta)
    if limited:
        seen = losses > (deductibles := generator.choice([100.0, 500.0], n))
        covariates, losses = {name: values[seen] for name, values in covariates.items()}, losses[seen]
        options |= {"truncation": deductibles[seen], "censored": losses > 6000}
        losses = np.minimum(losses, 6000)
    return quantail.fit_regression(losses, law.name, covariates, **options)


def rows(samples: int, first_seed: int) -> Iterator[list[object]]:
    for law, n, limited in CASES:
        risk = type(law)(**moved(type(law), law.params, RISK_ETA))
        truths, held = [*TRUTH.values(), risk.mean, *risk.var_and_tvar(LEVEL)], []
        for seed in range(first_seed, first_seed + samples):
            result = fitted(law, n, limited, seed)
            (profile,) = result.profiles
            ends = [result.coefficients[label].interval for label in TRUTH]
            ends += [profile.mean_interval, profile.risk[0].var_interval, profile.risk[0].tvar_interval]
            held.append(
                [each[0] <= truth <= each[1] if each else np.nan for each, truth in zip(ends, truths, strict=True)]
            )
        held = np.array(held, float)
        shares = [np.nanmean(held[:, :4]), *np.nanmean(held[:, 4:], axis=0), np.isnan(held).any(axis=1).mean()]
        yield [f"`{law.name}`{', deductibles and a limit' * limited}", f"{n:,}", *(f"{each:.1%}" for each in shares)]


def main() -> None:
    samples, first_seed = map(int, [*sys.argv[1:], *("50", "0")[len(sys.argv) - 1 :]])
    print_table(
        ["law", "rows", "coefficients", "mean", "VaR 99%", "TVaR 99%", "no interval"], rows(samples, first_seed)
    )


if __name__ == "__main__":
    main()
