"""How near the recommended estimate and `auto` come to the true tail, and what their warnings single out.

Each real population stands for all the losses that could occur, so its own figures are the truth. They are read from
the folder in QUANTAIL_REFERENCE_DATA. The error of a figure is log(estimate / truth).
"""

import argparse
import csv
import os
from collections import Counter
from functools import cache, partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from scipy import stats

import quantail
from benchmarks.harness import print_table

LEVELS, SIZES = np.array([0.99, 0.995, 0.999]), (200, 1000)
# The priors and weights were chosen on the design sources, and on none of the others.
REAL = {
    "design": [f"populations/{name}.csv:loss" for name in ("bemtpl97", "fremtpl2", "soa", "datacar")],
    "held_out": [f"populations/{name}.csv:loss" for name in ("pg17", "norauto", "wisconsin", "danish")],
}
REAL["design"] += ["beaonre.csv:ClaimCost", "lossalae.csv:ALAE"]
REAL["held_out"] += ["autobi.csv:loss"]
LAWS = {
    "design": [
        {"model": "lomax", "params": {"alpha": 2.5, "scale": 1}},
        {"model": "lomax", "params": {"alpha": 1.2, "scale": 1}},
        {"model": "lognormal", "params": {"mu": 0, "sigma": 1.6}},
        {"model": "weibull", "params": {"shape": 0.5, "scale": 1}},
        {"model": "pareto", "params": {"alpha": 1.8, "theta": 1}},
        {"model": "gamma", "params": {"shape": 4, "scale": 1}},
    ],
    "held_out": [
        {"model": "lomax", "params": {"alpha": 1.5, "scale": 1}},
        {"model": "burr", "params": {"alpha": 0.8, "shape": 2.5, "scale": 1}},
        {"model": "lognormal", "params": {"mu": 0, "sigma": 2}},
        {"model": "weibull", "params": {"shape": 0.6, "scale": 1}},
        {"model": "gamma", "params": {"shape": 2, "scale": 1}},
        {"model": "frechet", "params": {"shape": 1.2, "scale": 1}},
    ],
}


@cache
def population(source):
    file, column = source.split(":")
    with Path(os.environ["QUANTAIL_REFERENCE_DATA"], file).open() as rows:
        return empirical([float(row[column]) for row in csv.DictReader(rows)])


def empirical(losses):
    return quantail.distribution({"model": "empirical", "losses": list(losses)})


def gpd_over_90th_percentile(losses):
    """By scipy, as a peer."""
    threshold = np.quantile(losses, 0.9, method="inverted_cdf")
    excesses = losses[losses > threshold] - threshold
    xi, _, scale = stats.genpareto.fit(excesses / excesses.mean(), 0.3, floc=0, scale=0.7)
    tail = {"model": "gpd", "params": {"xi": xi, "scale": scale * excesses.mean(), "location": threshold}}
    rate, body = excesses.size / losses.size, empirical(losses).to_dict()
    return quantail.distribution(
        {"model": "spliced", "components": [body, tail], "breaks": [threshold], "weights": [1 - rate, rate]}
    )


def figures(law, truth):
    """The VaRs, the TVaR at 0.99, and the cost of the layer between the true quantiles at 0.95 and 0.999."""
    attachment, top = truth.var([0.95, 0.999])
    return np.array([*law.var(LEVELS), law.tvar(0.99), law.layer_moment(attachment, top - attachment)])


def trial(model, seed, case):
    source, place = case
    truth = population(source) if isinstance(source, str) else quantail.distribution(source)
    losses = truth.sample(place[1], np.random.default_rng([seed, *place]))
    fit, true = quantail.fit(losses, model, levels=LEVELS[:2]), figures(truth, truth)
    laws = fit.distribution, gpd_over_90th_percentile(losses), empirical(losses)
    intervals = [*(row.var_interval for row in fit.risk), fit.risk[0].tvar_interval]
    held = [bool(ends and ends[0] <= value <= ends[1]) for ends, value in zip(intervals, true[[0, 1, 3]], strict=True)]
    with np.errstate(divide="ignore"):
        errors = np.log([figures(law, truth) / true for law in laws])
    return errors, held, {notice.code for notice in fit.warnings}


def rms(errors):
    return float(np.sqrt(np.mean(errors[np.isfinite(errors)] ** 2)))


def summary(trials):
    errors, held = np.array([each[0] for each in trials]), np.array([each[1] for each in trials])

    def beside_peers(columns):
        ours, gpd, sample = (rms(errors[:, peer, columns]) for peer in range(3))
        return f"{ours:.3f} ({ours / gpd:.2f}, {ours / sample:.2f})"

    return {
        "Error of VaR at 0.99 and 0.995": beside_peers([0, 1]),
        "Error of VaR at 0.999": beside_peers([2]),
        "Error of TVaR at 0.99": beside_peers([3]),
        "Error of the layer's cost": beside_peers([4]),
        "VaR intervals that hold": f"{held[:, :2].mean():.1%}",
        "TVaR intervals that hold": f"{held[:, 2].mean():.1%}",
        "VaRs over 10 times off": f"{np.mean(np.abs(errors[:, 0, :2]) > np.log(10)):.2%}",
        "Null TVaRs": f"{np.mean(errors[:, 0, 3] == np.inf):.1%}",
    }


def warning_rows(trials):
    """How often each warning comes with a good answer, and with one whose VaR is over 1.5 times off."""
    is_off = [bool(np.abs(errors[0, :2]).max() > np.log(1.5)) for errors, _, _ in trials]
    fired = Counter((code, off) for (_, _, codes), off in zip(trials, is_off, strict=True) for code in codes)
    yield ["answers", is_off.count(False), is_off.count(True)]
    for code in sorted({code for code, _ in fired}):
        yield [f"`{code}`", *(f"{fired[code, off] / max(is_off.count(off), 1):.0%}" for off in (False, True))]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=["recommended", "auto"], default="recommended")
    parser.add_argument("--sources", choices=list(LAWS), default="held_out")
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--seed", type=int, default=2)
    arguments = parser.parse_args()
    kinds = {"Real": REAL[arguments.sources]} if os.environ.get("QUANTAIL_REFERENCE_DATA") else {}
    results = {}
    with Pool() as pool:
        for kind, sources in (kinds | {"Laws": LAWS[arguments.sources]}).items():
            places = [(index, n, at) for index in range(len(sources)) for n in SIZES for at in range(arguments.repeats)]
            cases = [(sources[place[0]], place) for place in places]
            results[kind] = pool.map(partial(trial, arguments.model, arguments.seed), cases)

    print("Root mean square errors. In brackets: over that of a GPD above the 90th percentile, and of the sample.\n")
    columns = {kind: summary(trials) for kind, trials in results.items()}
    print_table(["", *columns], ([name, *(each[name] for each in columns.values())] for name in columns["Laws"]))
    print()
    print_table(["Warning", "Good", "Over 1.5 times off"], warning_rows([t for each in results.values() for t in each]))


if __name__ == "__main__":
    main()
