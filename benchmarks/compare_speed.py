"""The time to answer "which model?", against a loop over scipy.stats, and to test a fit on a million losses."""

import warnings

import numpy as np
from scipy import stats

from benchmarks.harness import best_seconds, print_table, running_server
from benchmarks.samples import fire_losses
from quantail.diagnostics.gof import gof
from quantail.distributions.registry import distribution
from quantail.selection.comparison import compare

# The models that scipy has too. It holds the location of those that start at zero.
FROM_ZERO = {
    "exponential": stats.expon,
    "gamma": stats.gamma,
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "inverse_gaussian": stats.invgauss,
    "pareto": stats.pareto,
    "lomax": stats.lomax,
    "burr": stats.burr12,
    "loglogistic": stats.fisk,
    "gpd": stats.genpareto,
    "frechet": stats.invweibull,
}
LOCATED = {
    "normal": stats.norm,
    "logistic": stats.logistic,
    "cauchy": stats.cauchy,
    "student_t": stats.t,
    "skew_normal": stats.skewnorm,
    "gev": stats.genextreme,
    "gumbel": stats.gumbel_r,
}


def scipy_ranking(losses):
    fits = [law(*law.fit(losses, floc=0)) for law in FROM_ZERO.values()]
    fits += [law(*law.fit(losses)) for law in LOCATED.values()]
    return sorted((-each.logpdf(losses).sum(), each.ppf(0.995), stats.kstest(losses, each.cdf).pvalue) for each in fits)


def main():
    warnings.simplefilter("ignore", RuntimeWarning)
    (name, losses), shared = fire_losses(), [*FROM_ZERO, *LOCATED]
    million, peer = distribution("lognormal", mu=7, sigma=1).sample(10**6), stats.lognorm(1, scale=np.exp(7))
    pairs = {
        f"{len(shared)} models on the {name} losses, one core": (
            lambda: compare(losses, shared),
            lambda: scipy_ranking(losses),
        ),
        "Tests of a lognormal on 1,000,000 losses (scipy: two of the six)": (
            lambda: gof(million, distribution("lognormal", mu=7, sigma=1)),
            lambda: (stats.kstest(million, peer.cdf), stats.cramervonmises(million, peer.cdf)),
        ),
    }
    timings = {task: [best_seconds(work, 3) for work in pair] for task, pair in pairs.items()}
    rows = [[task, f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}"] for task, (ours, theirs) in timings.items()]
    with running_server(pool_size=2) as server:
        server.wait_until_quiet()
        body = {"losses": losses.tolist()}
        count = len(server.client.post("/compare", json=body).json()["fits"])
        seconds = best_seconds(lambda: server.client.post("/compare", json=body).raise_for_status())
    rows.append([f"POST /compare, all {count} models on the {name} losses, two workers", f"{seconds:.2f}", "-", "-"])
    print_table(["Task", "Quantail, s", "scipy.stats, s", "Ratio"], rows)


if __name__ == "__main__":
    main()
