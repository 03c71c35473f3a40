"""The 99.9% quantile of Poisson(100) x lognormal(0, 2), beside gemact, aggregate and R's actuar.

Each peer gets the step 0.25 and 2^16 nodes. Quantail gets no grid. A peer that is not installed is left out.
"""

import logging
import math
import shutil
import subprocess
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib import metadata, util

import numpy as np
from scipy import special

from benchmarks.harness import in_turns, print_table, running_server
from benchmarks.load import Connection, encode
from quantail.aggregate.annual_loss import aggregate_loss
from quantail.distributions.registry import distribution

LEVEL, STEP, LOG2_NODES = 0.999, 0.25, 16
FREQUENCY = {"model": "poisson", "params": {"mean": 100}}
SEVERITY = {"model": "lognormal", "params": {"mu": 0, "sigma": 2}}

ACTUAR = f"""
suppressMessages(library(actuar))
run <- function() {{
  masses <- discretize(plnorm(x, 0, 2), from = 0, to = {STEP * 2**LOG2_NODES}, step = {STEP},
                       method = "unbiased", lev = levlnorm(x, 0, 2))
  law <- aggregateDist("recursive", model.freq = "poisson", model.sev = masses, lambda = 100,
                       x.scale = {STEP}, tol = {0.99 * (1 - LEVEL)}, maxit = 1e6)
  quantile(law, {LEVEL})
}}
seconds <- median(replicate(3, system.time(value <<- run())[["elapsed"]]))
cat(as.character(packageVersion("actuar")), sprintf("%.10g", value), seconds)
"""


def reference() -> float:
    """By a plain FFT on 2^22 nodes, which shares no code with Quantail. Halving its step moves it by under 1e-8."""
    nodes, step = 2**22, 2.0**-8
    x = step * np.arange(1, nodes + 1)
    limited_mean = math.exp(2) * special.ndtr(np.log(x) / 2 - 2) + x * special.ndtr(-np.log(x) / 2)
    masses = -np.diff(np.diff(limited_mean, prepend=0) / step, prepend=1)
    damping = np.exp(-20 * np.arange(nodes) / nodes)
    cdf = np.cumsum(np.fft.irfft(np.exp(100 * (np.fft.rfft(masses * damping) - 1))) / damping)
    return float(np.interp(LEVEL, cdf[: nodes // 2], x[: nodes // 2] - step / 2))


def by_quantail() -> float:
    return aggregate_loss(distribution(FREQUENCY), distribution(SEVERITY), [LEVEL]).risk[0].var


def by_gemact() -> float:
    from gemact import Frequency, LossModel, Severity
    from twiggy import emitters

    emitters.clear()  # gemact logs every call
    model = LossModel(
        frequency=Frequency(dist="poisson", par={"mu": 100}),
        severity=Severity(dist="lognormal", par={"shape": 2.0, "scale": 1.0}),
        aggr_loss_dist_method="fft",
        sev_discr_step=STEP,
        n_sev_discr_nodes=2**LOG2_NODES,
        n_aggr_dist_nodes=2**LOG2_NODES,
        tilt=True,
        tilt_value=20 / 2**LOG2_NODES,
    )
    return float(model.ppf(LEVEL))


def by_aggregate() -> float:
    from aggregate import Aggregate

    model = Aggregate("year", exp_en=100, sev_name="lognorm", sev_a=2, sev_scale=1, freq_name="poisson")
    model.update(log2=LOG2_NODES, bs=STEP, normalize=False)
    return float(model.q(LEVEL))


def timed(work: Callable[[], float]) -> tuple[float, float]:
    return work(), *in_turns(work, turns=40)


def peers() -> Iterator[tuple[str, float, float]]:
    for package, work in (("gemact", by_gemact), ("aggregate", by_aggregate)):
        if util.find_spec(package):
            yield f"{package} {metadata.version(package)}", *timed(work)
        else:
            print(f"{package} is not installed. Install the `bench` extra.\n")
    found = shutil.which("Rscript") and subprocess.run(["Rscript", "-e", ACTUAR], capture_output=True, text=True)
    if found and found.returncode == 0:
        version, value, seconds = found.stdout.split()
        yield f"actuar {version}, recursion", float(value), float(seconds)
    else:
        print("R with actuar is not installed.\n")


def main() -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    exact, others = reference(), list(peers())
    ours = [("Quantail, in process", *timed(by_quantail))]
    with running_server(job_workers=0) as server:
        server.wait_until_quiet()
        body = {"frequency": FREQUENCY, "severity": SEVERITY, "levels": [LEVEL]}
        var = server.client.post("/aggregate", json=body).json()["risk"][0]["var"]
        call = partial(Connection(server).call, encode("/aggregate", body))
        ours.append(("Quantail, over HTTP", var, *in_turns(call, turns=40)))
    if any(abs(value / exact - 1) > 1e-5 for _, value, _ in ours):
        raise SystemExit(f"Quantail misses the quantile, {exact}, by more than 1e-5: {ours}")
    fastest = min((seconds for _, _, seconds in others), default=math.nan)
    print_table(
        ["tool", "99.9% quantile", "relative error", "ms", "speed over the fastest peer"],
        (
            (name, f"{value:.3f}", f"{abs(value / exact - 1):.0e}", f"{seconds * 1e3:.1f}", f"{fastest / seconds:.2g}x")
            for name, value, seconds in ours + others
        ),
    )


if __name__ == "__main__":
    main()
