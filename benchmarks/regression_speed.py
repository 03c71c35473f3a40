"""Regressions in process, beside the fastest peers that are installed, in CPU time.

Every fit gives coefficients and their standard errors; scikit-learn gives no errors. The tests of the terms, which
fit the model again for each covariate and which no peer makes, are timed apart. With the argument `large`, it times a
Burr on 1,000,000 rows instead.
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import quantail
from benchmarks.harness import print_table

TURNS = 7
# Each design has 16 coefficients: so many numbers, and factors with so many levels.
DESIGNS = {"16 numbers": (16, ()), "2 numbers and 4 factors": (2, (6, 6, 4, 2))}
SURVREG = """
suppressMessages(library(survival))
data <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
run <- function() survreg(Surv(loss, exact) ~ ., data, dist = "weibull")
fit <- run()
cat(fit$loglik[2], median(replicate(7, system.time(for (i in 1:3) run(), gcFirst = FALSE)[["user.self"]] / 3)))
"""


def covariates(n: int, numbers: int, levels: tuple[int, ...], seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """A frame, and a linear predictor."""
    generator = np.random.default_rng(seed)
    frame = pd.DataFrame({f"x{at}": generator.normal(size=n) for at in range(numbers)})
    eta = frame.to_numpy() @ generator.normal(0, 0.1, numbers)
    for at, count in enumerate(levels):
        codes = generator.integers(0, count, n)
        frame[f"f{at}"] = pd.Categorical.from_codes(codes, [f"level{each}" for each in range(count)])
        eta += generator.normal(0, 0.2, count)[codes]
    return frame, eta


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def in_turns(works: dict[str, Callable[[], object]], turns: int = TURNS) -> dict[str, float]:
    timings = [[cpu_seconds(work) for work in works.values()] for _ in range(turns + 1)]
    return dict(zip(works, map(statistics.median, zip(*timings[1:], strict=True)), strict=True))


def race_rows(work: str, seconds: dict[str, float]) -> Iterator[list[str]]:
    ours, tested = seconds.pop("ours"), seconds.pop("with tests")
    for peer, theirs in seconds.items():
        times = (f"{1e3 * each:.3g} ms" for each in (ours, theirs))
        yield [work, peer, *times, f"{theirs / ours:.2g}x", f"{1e3 * tested:.3g} ms"]


def poisson(design: str) -> Iterator[list[str]]:
    frame, eta = covariates(68_000, *DESIGNS[design], seed=1)
    generator = np.random.default_rng(2)
    exposures = generator.uniform(0.1, 1, eta.size)
    counts = generator.poisson(0.15 * exposures * np.exp(eta))
    ours = partial(quantail.fit_frequency_regression, counts, "poisson", frame, exposures=exposures)
    works = {"ours": partial(ours, diagnostics=False), "with tests": ours}
    matrix, peers = pd.get_dummies(frame, drop_first=True).to_numpy(float), {}
    if find_spec("glum"):
        from glum import GeneralizedLinearRegressor

        model = GeneralizedLinearRegressor(family="poisson", alpha=0, drop_first=True)
        peers["glum"] = partial(model.fit, frame, counts, offset=np.log(exposures))
    if find_spec("sklearn"):
        from sklearn.linear_model import PoissonRegressor

        for solver in ("newton-cholesky", "lbfgs"):
            model = PoissonRegressor(alpha=0, solver=solver)
            peers[f"scikit-learn, {solver}"] = partial(model.fit, matrix, counts / exposures, sample_weight=exposures)
    for peer in peers.values():
        assert abs(peer().coef_[0] - ours(diagnostics=False).coefficients["x0"].estimate) < 2e-3
    yield from race_rows(f"Poisson, 68,000 rows, {design}", in_turns(works | peers))


def weibull(design: str) -> Iterator[list[str]]:
    frame, eta = covariates(5000, *DESIGNS[design], seed=3)
    losses = 1000 * np.exp(eta) * np.random.default_rng(4).weibull(0.8, eta.size)
    table = frame.assign(loss=np.minimum(losses, 2500), exact=(losses < 2500).astype(int))
    ours = partial(quantail.fit_regression, table["loss"].to_numpy(), "weibull", frame, censored=losses >= 2500)
    seconds = in_turns({"ours": partial(ours, diagnostics=False), "with tests": ours})
    if shutil.which("Rscript"):
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(path := Path(folder, "losses.csv"), index=False)
            loglik, seconds["R's survreg"] = map(
                float, subprocess.check_output(["Rscript", "-e", SURVREG, path]).split()
            )
        assert abs(loglik - ours(diagnostics=False).loglik) < 0.02
    if find_spec("lifelines"):
        from lifelines import WeibullAFTFitter

        dummies = pd.get_dummies(table, drop_first=True, dtype=float)
        seconds |= in_turns({"lifelines": partial(WeibullAFTFitter().fit, dummies, "loss", "exact")}, 1)
    yield from race_rows(f"censored Weibull, 5,000 rows, {design}", seconds)


def burr() -> Iterator[list[str]]:
    seconds = []
    for n in (100_000, 1_000_000):
        frame, eta = covariates(n, 30, (), seed=5)
        losses = np.exp(eta) * quantail.distribution("burr", alpha=1.5, shape=1.8, scale=1000).sample(n, seed=6)
        ours = partial(quantail.fit_regression, losses, "burr", frame)
        plain = statistics.median(cpu_seconds(partial(ours, diagnostics=False)) for _ in range(3 if n < 1e6 else 1))
        seconds.append((plain, cpu_seconds(ours)))
    for what, (small, large) in zip(("the fit", "with its tests"), zip(*seconds, strict=True), strict=True):
        yield [what, f"{small:.2g} s", f"{large:.2g} s", f"{large / small:.3g}x"]


def main() -> None:
    warnings.simplefilter("ignore")
    if sys.argv[1:] == ["large"]:
        print_table(["Burr, 30 numbers", "100,000 rows", "1,000,000 rows", "ratio"], burr())
        return
    rows = (row for race in (poisson, weibull) for design in DESIGNS for row in race(design))
    print_table(["fit", "peer", "Quantail", "the peer", "faster by", "Quantail with its tests"], rows)


if __name__ == "__main__":
    main()
