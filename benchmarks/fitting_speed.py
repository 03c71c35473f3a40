"""Fits over HTTP, beside scipy, Nelder-Mead and R's sn in the same run. Our answers must be at least as good."""

import shutil
import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np
from scipy import optimize

import quantail
from benchmarks.harness import RACE_HEADER, Server, in_turns, print_table, race_cells, running_server
from benchmarks.load import Connection, encode
from benchmarks.samples import SCIPY, check_likelihood, fire_losses, samples_of
from tests.fitting.oracle import SPLICES, splice_logpdf

SKEW_T_IN_R = """
y <- scan(file("stdin"), quiet = TRUE)
seconds <- median(replicate(3, system.time(fit <<- sn::st.mple(y = y))[["elapsed"]]))
cat(seconds, sprintf("%.6f", fit$logL))
"""


def caller(server: Server, losses: np.ndarray, **fields: object) -> tuple[Callable[[], object], float]:
    """A call of /fit from a bare socket, and the log-likelihood that it gets."""
    body = {"losses": losses.tolist(), **fields}
    loglik = server.client.post("/fit", json=body).raise_for_status().json()["loglik"]
    return partial(Connection(server).call, encode("/fit", body)), loglik


def classical_rows(server: Server) -> Iterator[list[str]]:
    for model in ("weibull", "burr", "gpd"):
        pairs = []
        for losses in samples_of(model, 100_000, 1):
            ours, loglik = caller(server, losses, model=model, diagnostics=False)
            check_likelihood(model, losses, loglik)
            pairs.append(in_turns(ours, partial(SCIPY[model].fit, losses, floc=0), turns=3))
        yield [f"`{model}`, 100,000 losses", "scipy's `fit`", *race_cells(pairs)]


def nelder_mead(model: str, losses: np.ndarray) -> float:
    """One run from the start that a careful user would pick: the threshold at the median, and Hill's tail index."""
    median = np.median(losses)
    alpha = 1 / np.log(losses[losses > median] / median).mean()
    guesses = {"alpha": alpha, "theta": median, "lambda": median / 2, "sigma": np.log(losses).std(), "shape": 2.0}
    names = SPLICES[model]

    def cost(logs: np.ndarray) -> float:
        return np.nan_to_num(
            -splice_logpdf(model, dict(zip(names, np.exp(logs), strict=True)), losses).sum(), nan=1e300
        )

    with np.errstate(all="ignore"):
        return -optimize.minimize(cost, np.log([guesses[name] for name in names]), method="Nelder-Mead").fun


def splice_rows(server: Server, losses: np.ndarray) -> Iterator[list[str]]:
    pairs = []
    for model in SPLICES:
        ours, loglik = caller(server, losses, model=model, diagnostics=False)
        if loglik < nelder_mead(model, losses) - 1e-4:
            raise SystemExit(f"Our {model} is less likely than Nelder-Mead's.")
        pairs.append(in_turns(ours, partial(nelder_mead, model, losses), turns=9))
        yield [f"`{model}`", "one Nelder-Mead run", *race_cells(pairs[-1:])]
    yield ["the ten splices in all", "one Nelder-Mead run each", *race_cells([np.sum(pairs, axis=0)])]


def in_r(script: str, text: str = "") -> list[float] | None:
    """The numbers that an R script prints, or None if it fails."""
    done = subprocess.run(["Rscript", "-e", script], input=text, capture_output=True, text=True, check=False)
    return None if done.returncode else [float(word) for word in done.stdout.split()]


def skew_t_rows(server: Server) -> Iterator[list[str]]:
    if not shutil.which("Rscript") or in_r("library(sn)") is None:
        yield ["`skew_t`, 2,500 losses", "skipped: install R and its package sn", "", "", "", ""]
        return
    pairs = []
    for seed, (slant, df) in enumerate([(7, 3), (2, 5), (15, 2), (-3, 8), (4, 1.5)], start=2027):
        losses = quantail.distribution("skew_t", location=500, scale=1000, slant=slant, df=df).sample(2500, seed)
        ours, loglik = caller(server, losses, model="skew_t", diagnostics=False)
        theirs, their_loglik = in_r(SKEW_T_IN_R, "\n".join(map(repr, losses.tolist())))
        if loglik < their_loglik - 1e-3:
            raise SystemExit("Our skew_t is less likely than that of sn.")
        pairs.append((*in_turns(ours), theirs))
    yield ["`skew_t`, 2,500 losses", "R's `sn::st.mple`", *race_cells(pairs)]


def scaling_rows(server: Server) -> Iterator[list[str]]:
    (losses, *_) = samples_of("burr", 1_000_000, 1)
    for model in ("lognormal", "burr", "lognormal_gpd"):
        small, large = in_turns(*(caller(server, each, model=model)[0] for each in (losses[:100_000], losses)), turns=3)
        yield [f"`{model}`", f"{1e3 * small:.0f} ms", f"{1e3 * large:.0f} ms", f"{large / small:.1f}x"]


def main() -> None:
    source, losses = fire_losses()
    with running_server(job_workers=0) as server:
        server.wait_until_quiet()
        print(f"The splices are fitted to the {source} losses.\n")
        rows = chain(classical_rows(server), skew_t_rows(server), splice_rows(server, losses))
        print_table(["fit", "peer", *RACE_HEADER], rows)
        print_table(["`/fit` with diagnostics", "100,000 losses", "1,000,000 losses", "ratio"], scaling_rows(server))


if __name__ == "__main__":
    main()
