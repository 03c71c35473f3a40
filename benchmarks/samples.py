"""The losses that the benchmarks of fitting share."""

import csv
import os
from pathlib import Path

import numpy as np

import quantail


def fire_losses() -> tuple[str, np.ndarray]:
    """The Danish fire losses from the folder in QUANTAIL_REFERENCE_DATA, or else as many simulated ones like them."""
    if not (folder := os.environ.get("QUANTAIL_REFERENCE_DATA")):
        return "simulated", quantail.distribution("weibull_gpd", alpha=1.65, theta=0.97, lambda_=0.56, shape=15).sample(
            2492
        )
    with Path(folder, "danish.csv").open() as file:
        return "Danish", np.array([float(row["Loss"]) for row in csv.DictReader(file)])
