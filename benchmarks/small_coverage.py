"""How often 95% intervals hold the truth in small, censored and bounded samples: of parameters, VaR and TVaR."""

import argparse
from typing import NamedTuple

import numpy as np

import quantail
from benchmarks.harness import print_table
from quantail.diagnostics.summary import summarise
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations
from quantail.options import INTERVAL_METHODS

LEVEL, FIRST_SEED = 0.99, 50_000


class Design(NamedTuple):
    model: str
    params: dict[str, float]
    n: int
    censored: float = 0.0
    truncated: float = 0.0

    def __str__(self):
        params = ", ".join(f"{name} {value}" for name, value in self.params.items())
        shares = {"censored": self.censored, "truncated away": self.truncated}
        return f"`{self.model}`, {params}" + "".join(f"; {share:.0%} {how}" for how, share in shares.items() if share)


DESIGNS = [
    Design("gpd", {"xi": -0.35, "scale": 1000}, 60),
    Design("gpd", {"xi": -0.6, "scale": 1000}, 80),
    Design("gpd", {"xi": 0.15, "scale": 1000}, 250),
    Design("gev", {"xi": 0.1, "scale": 1, "location": 9}, 50),
    Design("gev", {"xi": -0.2, "scale": 1, "location": 9}, 35),
    Design("gamma", {"shape": 2, "scale": 500}, 15),
    Design("pareto", {"alpha": 4, "theta": 100}, 25),
    Design("lognormal", {"mu": 7, "sigma": 1.4}, 25),
    Design("lognormal", {"mu": 7, "sigma": 1.4}, 120),
    Design("loglogistic", {"shape": 2.5, "scale": 1000}, 180, truncated=0.4),
    Design("weibull", {"shape": 0.8, "scale": 1000}, 200, censored=0.9),
    Design("lomax", {"alpha": 2.5, "scale": 1000}, 250),
    Design("burr", {"alpha": 1.5, "shape": 2.5, "scale": 1000}, 100),
    Design("lognormal_pareto", {"alpha": 4, "theta": 5, "sigma": 0.5}, 100),
    Design("gamma_pareto", {"alpha": 2, "theta": 1800, "shape": 4.5}, 1000),
]


def outcome(design, method, seed):
    """Whether each interval holds (NaN if there is none), whether it is a profile, and whether a warning doubts it."""
    law = quantail.distribution(design.model, **design.params)
    truncation = float(law.var(design.truncated)) if design.truncated else None
    law = law.truncated(truncation) if truncation else law
    losses, limit = law.sample(design.n, seed), law.var(1 - design.censored) if design.censored else np.inf
    observations = Observations.of(np.minimum(losses, limit), censored=losses > limit, truncation=truncation)
    fit = summarise(estimate(observations, design.model), [LEVEL], interval_method=method)
    (row,) = fit.risk
    intervals = [*(fit.uncertainty[name].interval for name in design.params), row.var_interval, row.tvar_interval]
    truths = [*design.params.values(), *law.var_and_tvar(LEVEL)]
    held = [ends[0] <= truth <= ends[1] if ends else np.nan for ends, truth in zip(intervals, truths, strict=True)]
    warned = any("too short" in each.message or "too narrow" in each.message for each in fit.warnings)
    return [*held, row.interval_method == "profile", warned]


def row(design, method, replications):
    outcomes = np.array([outcome(design, method, FIRST_SEED + index) for index in range(replications)], float)
    given = outcomes[~np.isnan(outcomes[:, -4])]
    *params, var, tvar, profiled, warned = (f"{share:.1%}" for share in np.nanmean(given, axis=0))
    return [design, design.n, ", ".join(params), var, tvar, profiled, warned, f"{1 - len(given) / replications:.1%}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", choices=INTERVAL_METHODS, default="delta")
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("models", nargs="*")
    options = parser.parse_args()
    designs = [design for design in DESIGNS if design.model in options.models or not options.models]
    header = ["law", "n", "parameters", "VaR", "TVaR", "by profile", "warned", "no interval"]
    print_table(header, (row(design, options.method, options.replications) for design in designs))


if __name__ == "__main__":
    main()
