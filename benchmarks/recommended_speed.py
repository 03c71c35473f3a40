"""The time of the recommended estimate over HTTP, beside scipy's GPD fit over one threshold in process."""

import json
import statistics
import time

from scipy import stats

import quantail
from benchmarks.harness import print_table, running_server
from benchmarks.tail_accuracy import LAWS

SIZES, SAMPLES = (200, 2500, 100_000), 5


def seconds(work, *arguments, **keywords):
    start = time.perf_counter()
    work(*arguments, **keywords)
    return time.perf_counter() - start


def row(client, n):
    ours, peer = [], []
    for law in map(quantail.distribution, LAWS["held_out"]):
        for seed in range(SAMPLES):
            losses = law.sample(n, seed)
            body = json.dumps({"model": "recommended", "losses": losses.tolist()})
            ours.append(seconds(lambda body: client.post("/var", content=body).raise_for_status(), body))
            losses.sort()
            peer.append(seconds(stats.genpareto.fit, losses[-n // 10 :] - losses[-n // 10 - 1], floc=0))
    ours, peer = statistics.median(ours), statistics.median(peer)
    return [f"{n:,}", f"{1000 * ours:.0f} ms", f"{1000 * peer:.0f} ms", f"{peer / ours:.1f}x"]


if __name__ == "__main__":
    with running_server() as server:
        print_table(["losses", "Quantail", "peer", "faster by"], (row(server.client, n) for n in SIZES))
