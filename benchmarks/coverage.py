"""How often a 95% interval for the 99% VaR holds the truth, on seeded samples of 1,000 losses."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import quantail
from benchmarks.harness import print_table
from quantail.diagnostics.summary import summarise
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations
from quantail.options import INTERVAL_METHODS

LEVEL, SAMPLE_SIZE = 0.99, 1000
TRUTHS = {
    "lognormal": {"mu": 7, "sigma": 1.2},
    "lomax": {"alpha": 2.5, "scale": 1000},
    "skew_t": {"location": 500, "scale": 1000, "slant": 4, "df": 3},
    "lognormal_pareto": {"alpha": 1.3, "theta": 1.2, "sigma": 0.2},
    "weibull_pareto": {"alpha": 1.3, "theta": 1, "shape": 14},
    "gamma_pareto": {"alpha": 2, "theta": 1800, "shape": 4.5},
    "exponential_pareto": {"alpha": 1.3, "theta": 17},
    "lognormal_gpd": {"alpha": 3, "theta": 2, "lambda": 1, "sigma": 0.5},
    "weibull_gpd": {"alpha": 3, "theta": 4, "lambda": 0.5, "shape": 2},
    "gamma_gpd": {"alpha": 8, "theta": 1, "lambda": 2, "shape": 3},
    "exponential_gpd": {"alpha": 1.85, "theta": 9, "lambda": 10},
    "cooray_ananda": {"alpha": 1.4, "theta": 1.4},
    "lognormal_gpd_c2": {"theta": 3, "lambda": 8, "sigma": 1.1},
}


def outcome(model: str, method: str, seed: int) -> str:
    truth = quantail.distribution(model, **TRUTHS[model])
    found = estimate(Observations.of(truth.sample(SAMPLE_SIZE, seed)), model)
    interval = summarise(found, [LEVEL], interval_method=method).risk[0].var_interval
    if interval is None:
        return "none"
    var = truth.var(LEVEL)
    return "too high" if var < interval[0] else "too low" if var > interval[1] else "holds"


def row(pool: ProcessPoolExecutor, model: str, method: str, replications: int) -> list[str]:
    outcomes = np.array(list(pool.map(partial(outcome, model, method), range(replications), chunksize=25)))
    given = outcomes[outcomes != "none"]
    shares = [f"{np.mean(given == name):.1%}" for name in ("holds", "too low", "too high")]
    params = ", ".join(f"{name} {value}" for name, value in TRUTHS[model].items())
    return [f"`{model}`", params, *shares, f"{np.mean(outcomes == 'none'):.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", choices=INTERVAL_METHODS, default="delta")
    parser.add_argument("--replications", type=int, default=2000)
    parser.add_argument("models", nargs="*", default=list(TRUTHS))
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        rows = (row(pool, model, options.method, options.replications) for model in options.models)
        print_table(["model", "true parameters", "holds", "too low", "too high", "no interval"], rows)


if __name__ == "__main__":
    main()
