"""Fits over HTTP, beside scipy, Nelder-Mead and R's sn in the same run. Our answers must be at least as good."""

import shutil
import subprocess
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import optimize, stats

import quantail
from benchmarks.harness import Server, best_seconds, print_table, running_server
from benchmarks.load import Connection, encode
from benchmarks.samples import fire_losses
from tests.fitting.oracle import SPLICES, splice_logpdf

CLASSICAL = {
    "weibull": (stats.weibull_min, {"shape": 0.8, "scale": 1000}),
    "burr": (stats.burr12, {"alpha": 1.2, "shape": 2, "scale": 1000}),
    "gpd": (stats.genpareto, {"xi": 0.4, "scale": 1000}),
}
SKEW_T_IN_R = """
y <- scan(file("stdin"), quiet = TRUE)
seconds <- min(replicate(3, system.time(fit <<- sn::st.mple(y = y))[["elapsed"]]))
cat(seconds, sprintf("%.6f", fit$logL))
"""


def race(
    server: Server, losses: np.ndarray, peer: Callable[[], float], turns: int, **fields: object
) -> tuple[float, float, dict]:
    """Our best time and the peer's, taken in turns so that both meet the same disturbances, and our fit."""
    body = {"losses": losses.tolist(), **fields}
    request, connection = encode("/fit", body), Connection(server)
    timings = [(best_seconds(partial(connection.call, request), 3), peer()) for _ in range(turns)]
    return *map(min, zip(*timings, strict=True)), server.client.post("/fit", json=body).raise_for_status().json()


def row(work: str, peer: str, ours: float, theirs: float, advantage: float) -> list[str]:
    if advantage < -1e-4:
        raise SystemExit(f"{work}: our log-likelihood is {-advantage:g} below that of {peer}.")
    times = [f"{1e3 * ours:.1f} ms", f"{1e3 * theirs:.0f} ms", f"{theirs / ours:.1f}x"]
    return [work, peer, *times, f"{max(advantage, 0):+.2f}"]


def classical_rows(server: Server) -> Iterator[list[str]]:
    for model, (peer, params) in CLASSICAL.items():
        losses = quantail.distribution(model, **params).sample(100_000, seed=1).round(2) + 0.01
        timed_peer = partial(best_seconds, partial(peer.fit, losses, floc=0), 1)
        ours, theirs, fit = race(server, losses, timed_peer, 4, model=model, diagnostics=False)
        advantage = fit["loglik"] - peer.logpdf(losses, *peer.fit(losses, floc=0)).sum()
        yield row(f"{model}, 100,000 losses", f"scipy `{peer.name}.fit`", ours, theirs, advantage)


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
    totals = np.zeros(3)
    for model in SPLICES:
        timed_peer = partial(best_seconds, partial(nelder_mead, model, losses), 3)
        ours, theirs, fit = race(server, losses, timed_peer, 10, model=model, diagnostics=False)
        figures = ours, theirs, fit["loglik"] - nelder_mead(model, losses)
        totals += figures
        yield row(model, "one Nelder-Mead run", *figures)
    yield row("**the ten splices**", "one Nelder-Mead run each", *totals)


def in_r(script: str, text: str = "") -> list[float] | None:
    """The numbers that an R script prints, or None if it fails."""
    done = subprocess.run(["Rscript", "-e", script], input=text, capture_output=True, text=True, check=False)
    return None if done.returncode else [float(word) for word in done.stdout.split()]


def skew_t_rows(server: Server) -> Iterator[list[str]]:
    losses = quantail.distribution("skew_t", location=500, scale=1000, slant=7, df=3).sample(2500, seed=1)
    if not shutil.which("Rscript") or in_r("library(sn)") is None:
        yield ["skew_t, 2,500 losses", "skipped: install R and its package sn", "", "", "", ""]
        return
    peer = partial(in_r, SKEW_T_IN_R, "\n".join(map(repr, losses.tolist())))
    ours, theirs, fit = race(server, losses, lambda: peer()[0], 5, model="skew_t", diagnostics=False)
    yield row("skew_t, 2,500 losses", "R `sn::st.mple`", ours, theirs, fit["loglik"] - peer()[1])


def scaling_rows(server: Server) -> Iterator[list[str]]:
    for model in ("lognormal", "burr", "lognormal_gpd"):
        losses = quantail.distribution("burr", **CLASSICAL["burr"][1]).sample(1_000_000, seed=2)
        tenth = partial(Connection(server).call, encode("/fit", {"losses": losses[:100_000].tolist(), "model": model}))
        large, small, _ = race(server, losses, partial(best_seconds, tenth, 3), 2, model=model)
        yield [model, f"{1e3 * small:.0f} ms", f"{1e3 * large:.0f} ms", f"{large / small:.1f}x"]


def main() -> None:
    source, losses = fire_losses()
    with running_server() as server:
        server.wait_until_quiet()
        print(f"The splices are fitted to the {source} losses.\n")
        header = ["fit", "peer", "ours", "peer's", "faster by", "our log-likelihood"]
        print_table(header, [*classical_rows(server), *skew_t_rows(server), *splice_rows(server, losses)])
        print_table(["/fit with diagnostics", "100,000 losses", "1,000,000 losses", "ratio"], scaling_rows(server))


if __name__ == "__main__":
    main()
