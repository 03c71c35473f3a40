"""Work that is hundreds of small fits: segments, a bootstrap, and the example studies.

python -m benchmarks.many_fits [REPLICATIONS]

The studies run on one core, in turns with the first release. Each turn has a seed of its own, and so many replications
of each sample size in place of their 1,000.
"""

import json
import os
import subprocess
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

import quantail
from benchmarks.harness import (
    RACE_HEADER,
    Server,
    best_seconds,
    first_release,
    in_turns,
    print_table,
    race_cells,
    running_server,
)
from benchmarks.load import Connection, encode
from benchmarks.samples import LAWS, samples_of

STUDIES = sorted((Path(__file__).parents[1] / "examples/studies").glob("*.json"))
STUDY_SEEDS = range(2027, 2030)
# It prints the seconds of the study alone, and suits every release.
STUDY_SCRIPT = """
import json, sys, time
import quantail
from quantail.studies.estimator import EstimatorStudy

body = json.load(sys.stdin)
del body["kind"]
study = EstimatorStudy(quantail.distribution(body.pop("distribution")), **body)
started = time.perf_counter()
study.result()
print(time.perf_counter() - started)
"""


def segment_rows(server: Server) -> Iterator[list[str]]:
    timings = []
    for seed, params in enumerate(LAWS["burr"], start=2027):
        losses = quantail.distribution("burr", **params).sample(100_000, seed)
        body = {"model": "burr", "losses": losses.tolist(), "segments": np.arange(500).repeat(200).tolist()}
        calls = [encode("/fit/segments", body | {"diagnostics": wanted}) for wanted in (False, True)]
        ours = in_turns(*(partial(Connection(server).call, each) for each in calls), turns=3)
        loop = best_seconds(lambda rows=losses: [stats.burr12.fit(row, floc=0) for row in rows.reshape(500, -1)], 1)
        timings.append((*ours, loop))
    for which, work in enumerate(["500 segments of 200, `burr`, over HTTP", "the same with diagnostics"]):
        yield [work, "a loop over scipy's `fit`", *race_cells((each[which], each[2]) for each in timings)]


def bootstrap_row() -> list[str]:
    pairs = []
    for losses in samples_of("weibull", 1000, 1):
        peer = partial(stats.goodness_of_fit, stats.weibull_min, losses, known_params={"loc": 0}, n_mc_samples=499)
        ours = partial(quantail.fit, losses, "weibull", bootstrap=499)
        pairs.append((*in_turns(ours, turns=3), best_seconds(peer, 1)))
    return ["499 refits of a `weibull` to 1,000 losses", "scipy's `goodness_of_fit`", *race_cells(pairs)]


def study_rows(replications: int) -> Iterator[list[str]]:
    def seconds(body: dict, environment: dict) -> float:
        command = [sys.executable, "-c", STUDY_SCRIPT]
        return float(subprocess.check_output(command, input=json.dumps(body), env=environment, text=True))

    bodies = {path.stem: json.loads(path.read_text()) | {"replications": replications} for path in STUDIES}
    with first_release() as released:
        times = np.array(
            [
                [[seconds(body | {"seed": seed}, each) for each in (os.environ, released)] for body in bodies.values()]
                for seed in STUDY_SEEDS
            ]
        )
    for name, pairs in zip(bodies, times.swapaxes(0, 1), strict=True):
        yield [f"the example study of `{name}`", "the first release", *race_cells(pairs)]
    yield ["the four example studies in all", "the first release", *race_cells(times.sum(axis=1))]


def main(replications: str = "200") -> None:
    warnings.simplefilter("ignore", RuntimeWarning)
    with running_server(job_workers=0) as server:
        server.wait_until_quiet()
        rows = [*segment_rows(server)]
    print_table(["work", "peer", *RACE_HEADER], [*rows, bootstrap_row(), *study_rows(int(replications))])


if __name__ == "__main__":
    main(*sys.argv[1:])
