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
from benchmarks.harness import RACE_HEADER, first_release, print_table, race_cells
from quantail.diagnostics.summary import summarise
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations

ROOT = Path(__file__).parent.parent
LAWS = {
    "lognormal": {"mu": 7, "sigma": 1.2},
    "gamma": {"shape": 2, "scale": 500},
    "weibull": {"shape": 0.8, "scale": 1000},
    "lomax": {"alpha": 3, "scale": 1000},
}

# It prints the seconds of each sample, and suits every release.
MAXIMA_SCRIPT = """
import time, quantail
for seed in range(2026, 2032):
    maxima = quantail.distribution("gev", xi=-0.05, scale=0.2, location=3.9).sample(65, seed)
    started = time.process_time()
    quantail.tail_maxima(maxima, interval_method="profile")
    print(time.process_time() - started)
"""


def seconds(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def maxima_beside_first_release():
    def times(environment):
        printed = subprocess.check_output([sys.executable, "-c", MAXIMA_SCRIPT], env=environment)
        return list(map(float, printed.split()))[1:]  # The first loads what is imported late.

    with first_release() as released:
        return race_cells(zip(times(os.environ), times(released), strict=True))


def comparison(seed):
    return seconds(partial(quantail.compare, quantail.distribution("lomax", **LAWS["lomax"]).sample(200, seed)))


def default_intervals(model, seed):
    found = estimate(Observations.of(quantail.distribution(model, **LAWS[model]).sample(200, seed)), model)
    without = min(seconds(partial(summarise, found, diagnostics=False)) for _ in range(5))
    return min(seconds(partial(summarise, found)) for _ in range(5)) - without


CASES = {
    "`compare` of 200 losses": (comparison, 3),
    **{f"what default intervals add to a {model}, n = 200": (partial(default_intervals, model), 9) for model in LAWS},
}


def timings():
    comparison(0)  # loads what is imported late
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
        row = ["`tail_maxima` of 65 maxima, with profile intervals", *maxima_beside_first_release()]
        print_table(["beside the first release", *RACE_HEADER], [row])


if __name__ == "__main__":
    main()
