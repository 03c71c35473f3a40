"""Draws the bundled simulated fire losses, and writes them as a CSV file and as a /fit request."""

import json
from pathlib import Path

import numpy as np

from quantail.distributions.registry import distribution

SEED = 2
SEVERITY = {"model": "lognormal_gpd", "params": {"alpha": 1.8, "theta": 24000, "lambda": 9000, "sigma": 0.45}}
YEARS = range(2015, 2025)
LOSSES_A_YEAR = 200


def simulate() -> tuple[list[int], list[int]]:
    """The year and the whole amount of each loss."""
    generator = np.random.default_rng(SEED)
    years = np.repeat(YEARS, generator.poisson(LOSSES_A_YEAR, len(YEARS)))
    losses = distribution(SEVERITY).sample(years.size, generator)
    return years.tolist(), np.rint(losses).astype(int).tolist()


if __name__ == "__main__":
    years, losses = simulate()
    here = Path(__file__).parent
    rows = "".join(f"{year},{loss}\n" for year, loss in zip(years, losses, strict=True))
    (here.parent / "service/quantail/examples/simulated_fire.csv").write_text("year,loss\n" + rows)
    (here / "fit_request.json").write_text(json.dumps({"model": "recommended", "losses": losses}) + "\n")
