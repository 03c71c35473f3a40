"""Draws motor_policies.csv and motor_claims.csv: a made-up motor portfolio, whose true rating factors are known."""

from pathlib import Path

import numpy as np

import quantail

POLICIES, LIMIT = 3000, 25_000
REGIONS = {"city": (1.4, 0.9), "coast": (1.0, 1.0), "hills": (0.7, 1.3)}  # the factors on frequency and on severity

generator = np.random.default_rng(1)
year, age = generator.integers(2019, 2026, POLICIES), generator.integers(18, 76, POLICIES)
region = generator.choice(list(REGIONS), POLICIES, p=[0.3, 0.5, 0.2])
exposure, deductible = generator.choice([0.5, 1, 1], POLICIES), generator.choice([100, 300], POLICIES)
on_frequency, on_severity = np.array([REGIONS[name] for name in region]).T

owner = np.arange(POLICIES).repeat(generator.poisson(0.3 * exposure * on_frequency * 0.985 ** (age - 45)))
base = quantail.distribution("burr", alpha=1.3, shape=1.8, scale=2500)
loss = base.sample(owner.size, generator) * on_severity[owner] * 1.05 ** (year[owner] - 2025)
# A loss below its deductible is never reported.
owner, loss = owner[reported := loss > deductible[owner] + 1], np.minimum(loss[reported], LIMIT).round().astype(int)


def write(name: str, **columns: np.ndarray) -> None:
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    Path(__file__).with_name(name).write_text("\n".join([",".join(columns), *rows, ""]))


claims = np.bincount(owner, minlength=POLICIES)
write("motor_policies.csv", region=region, age=age, exposure=exposure, claims=claims)
limit = np.full(owner.size, LIMIT)
write("motor_claims.csv", year=year[owner], region=region[owner], deductible=deductible[owner], limit=limit, loss=loss)
