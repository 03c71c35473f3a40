"""The losses that the benchmarks of fitting share."""

import csv
import os
from pathlib import Path

import numpy as np
from scipy import stats

import quantail

SCIPY = {
    "gamma": stats.gamma,
    "weibull": stats.weibull_min,
    "lomax": stats.lomax,
    "gpd": stats.genpareto,
    "burr": stats.burr12,
}
# Three laws for each model. scipy is at its fastest on amounts near 1, so one of them has those.
LAWS = {
    "gamma": [{"shape": 2, "scale": 1}, {"shape": 0.6, "scale": 5000}, {"shape": 9, "scale": 80}],
    "weibull": [{"shape": 1.5, "scale": 1}, {"shape": 0.6, "scale": 5000}, {"shape": 3, "scale": 80}],
    "lomax": [{"alpha": 3, "scale": 2}, {"alpha": 1.2, "scale": 5000}, {"alpha": 8, "scale": 600}],
    "gpd": [{"xi": 0.3, "scale": 1}, {"xi": 0.8, "scale": 5000}, {"xi": -0.1, "scale": 80}],
    "burr": [
        {"alpha": 2, "shape": 2, "scale": 1},
        {"alpha": 0.7, "shape": 3, "scale": 5000},
        {"alpha": 4, "shape": 1.1, "scale": 80},
    ],
}


def samples_of(model: str, n: int, each: int) -> list[np.ndarray]:
    """So many samples of each of the model's laws, at full precision."""
    generator = np.random.default_rng([2027, n])
    return [quantail.distribution(model, **params).sample(n, generator) for params in LAWS[model] for _ in range(each)]


def check_likelihood(model: str, losses: np.ndarray, ours: float) -> None:
    peer = SCIPY[model]
    if (shortfall := peer.logpdf(losses, *peer.fit(losses, floc=0)).sum() - ours) > 1e-3:
        raise SystemExit(f"Our {model} is {shortfall:g} below scipy's in log-likelihood.")


def fire_losses() -> tuple[str, np.ndarray]:
    """The Danish fire losses from the folder in QUANTAIL_REFERENCE_DATA, or else as many simulated ones like them."""
    if not (folder := os.environ.get("QUANTAIL_REFERENCE_DATA")):
        return "simulated", quantail.distribution("weibull_gpd", alpha=1.65, theta=0.97, lambda_=0.56, shape=15).sample(
            2492
        )
    with Path(folder, "danish.csv").open() as file:
        return "Danish", np.array([float(row["Loss"]) for row in csv.DictReader(file)])
