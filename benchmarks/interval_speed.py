"""The processor time of intervals, alone or beside another checkout: medians over seeded samples."""

import argparse
import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from statistics import median

import quantail
from benchmarks.harness import print_table
from quantail.diagnostics.summary import summarise
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations

ROOT = Path(__file__).parent.parent
GEV = quantail.distribution("gev", xi=-0.05, scale=0.2, location=3.9)
LAWS = {
    "lognormal": {"mu": 7, "sigma": 1.2},
    "gamma": {"shape": 2, "scale": 500},
    "weibull": {"shape": 0.8, "scale": 1000},
    "lomax": {"alpha": 3, "scale": 1000},
}


def seconds(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def maxima(seed):
    return seconds(partial(quantail.tail_maxima, GEV.sample(65, seed), interval_method="profile"))


def comparison(seed):
    return seconds(partial(quantail.compare, quantail.distribution("lomax", **LAWS["lomax"]).sample(200, seed)))


def default_intervals(model, seed):
    found = estimate(Observations.of(quantail.distribution(model, **LAWS[model]).sample(200, seed)), model)
    without = min(seconds(partial(summarise, found, diagnostics=False)) for _ in range(5))
    return min(seconds(partial(summarise, found)) for _ in range(5)) - without


CASES = {
    "`tail_maxima` of 65 maxima, with profile intervals": (maxima, 9),
    "`compare` of 200 losses": (comparison, 3),
    **{f"what default intervals add to a {model}, n = 200": (partial(default_intervals, model), 9) for model in LAWS},
}


def timings():
    quantail.tail_maxima(GEV.sample(65, 0), interval_method="profile")  # loads what is imported late
    return [median(map(case, range(100, 100 + samples))) for case, samples in CASES.values()]


def timings_of(checkout):
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve() / "service")}
    command = [sys.executable, "-m", "benchmarks.interval_speed", "--json"]
    return json.loads(subprocess.run(command, env=environment, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, help="The root of another checkout.")
    parser.add_argument("--json", action="store_true", help="Print only the seconds.")
    options = parser.parse_args()
    own = timings()
    if options.json:
        print(json.dumps(own))
    elif options.beside:
        rows = zip(CASES, own, timings_of(options.beside), strict=True)
        cells = (
            [case, f"{ours * 1e3:.2f}", f"{other * 1e3:.2f}", f"{other / ours:.1f}x"] for case, ours, other in rows
        )
        print_table(["work", "ms", "the other, ms", "speed"], cells)
    else:
        print_table(["work", "ms"], ([case, f"{ours * 1e3:.2f}"] for case, ours in zip(CASES, own, strict=True)))


if __name__ == "__main__":
    main()
