"""Every head with every tail, and some pairs beside Nelder-Mead. Our fits must be at least as likely."""

import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.harness import RACE_HEADER, best_seconds, in_turns, print_table, race_cells
from benchmarks.samples import fire_losses
from quantail.distributions.built.composite import COMPOSITE_FAMILIES
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations
from tests.fitting.composite_oracle import best_composite

CORES = 2
RACED = (("weibull", "frechet"), ("lognormal", "lomax"), ("weibull", "burr"))


def ranked(observations: Observations, head: str) -> tuple[float, list[tuple[float, str]]]:
    """The processor's seconds for one head with every tail, and each pair's BIC."""
    started, names = time.process_time(), [f"composite({head}, {tail})" for tail in COMPOSITE_FAMILIES]
    scores = [(estimate(observations, name).bic, name) for name in names]
    return time.process_time() - started, scores


def ranking_row(observations: Observations) -> list[str]:
    with ProcessPoolExecutor(CORES) as pool:
        list(pool.map(partial(estimate, observations), ["gamma"] * CORES))  # The workers start here.
        started = time.perf_counter()
        seconds, scores = zip(*pool.map(partial(ranked, observations), COMPOSITE_FAMILIES), strict=True)
        elapsed = time.perf_counter() - started
    bic, name = min(each for row in scores for each in row)
    return [str(sum(map(len, scores))), f"{elapsed:.1f} s", f"{sum(seconds):.1f} s", f"`{name}`", f"{bic:.1f}"]


def race_rows(losses: np.ndarray) -> Iterator[list[str]]:
    for head, tail in RACED:
        ours = partial(estimate, Observations.of(losses), f"composite({head}, {tail})")
        theirs = partial(best_composite, head, tail, losses, starts=1)
        if (lead := ours().loglik - theirs()) < -1e-3:
            raise SystemExit(f"Our composite({head}, {tail}) is less likely than Nelder-Mead's.")
        yield [f"{head} with {tail}", *race_cells([(*in_turns(ours), best_seconds(theirs, 1))]), f"{lead:.2f}"]


def main() -> None:
    source, losses = fire_losses()
    print(f"On the {source} losses.\n")
    header = ["pairs", f"on {CORES} cores", "processor time", "the best", "its BIC"]
    print_table(header, [ranking_row(Observations.of(losses))])
    print("The peer is one Nelder-Mead run on scipy's densities, from the best of 20 random points.\n")
    print_table(["composite", *RACE_HEADER, "our lead in log-likelihood"], race_rows(losses))


if __name__ == "__main__":
    main()
