"""Requests past each limit, sent to a service whose processes may each take 1 GiB. Needs Linux's `prlimit`."""

import json
import re
import time
from collections.abc import Iterator

from benchmarks.harness import SERVE, Server, print_table, running_server
from quantail.limits import LIMITS

CAPPED = ("prlimit", f"--data={2**30}", *SERVE)
LAW = {"model": "exponential", "params": {"scale": 1}}


def filled(start: str, item: str, end: str) -> bytes:
    """The largest body that the limit on bytes lets through."""
    return (start + item * ((LIMITS.body_bytes - 100) // len(item)) + end).encode()


def mixture(components: list[object]) -> dict[str, object]:
    return {"model": "mixture", "components": components, "weights": [1 / len(components)] * len(components)}


def cases() -> Iterator[tuple[str, str, object]]:
    yield "body, with its length declared", "/fit", b" " * (LIMITS.body_bytes + 1)
    yield "body, chunked", "/fit", iter([b" " * 2**20] * (LIMITS.body_bytes // 2**20 + 1))
    yield "a full body of `1,`", "/fit", filled('{"model": "gamma", "losses": [', "1,", "1]}")
    yield "a full body of `1,`, unclosed", "/fit", filled('{"model": "gamma", "losses": [', "1,", "")
    yield "a full body of `[`", "/fit", filled('{"losses": ', "[", "")
    yield "a full body of `{},`", "/fit", filled('{"groups": [', "{},", "{}]}")
    yield "a full body of strings", "/fit", filled('{"model": "gamma", "losses": [', '"abcde",', "1]}")
    yield "losses", "/fit", {"model": "gamma", "losses": [1.2345678901234567] * (LIMITS.losses + 1)}
    yield "levels", "/var", {"distribution": LAW, "levels": [0.5] * (LIMITS.levels + 1)}
    nested = LAW
    for _ in range(LIMITS.nesting + 1):
        nested = mixture([nested, LAW])
    yield "nesting", "/var", {"distribution": nested}
    yield "components", "/var", {"distribution": mixture([LAW] * (LIMITS.components + 1))}
    yield "points", "/evaluate", {"distribution": LAW, "x": [1] * (LIMITS.points + 1)}
    yield "orders", "/moments", {"distribution": LAW, "orders": [1] * (LIMITS.orders + 1)}
    yield "sample size", "/sample", {"distribution": LAW, "n": 10**12}
    yield "bootstrap", "/fit", {"model": "gamma", "losses": [1, 2, 3, 5, 8], "bootstrap": 10**12}
    study = {"kind": "estimator_study", "distribution": LAW, "sample_sizes": [100]}
    yield "replications", "/jobs", study | {"replications": 10**12}


def rows(server: Server) -> Iterator[tuple[object, ...]]:
    for name, route, body in cases():
        content = json.dumps(body).encode() if isinstance(body, dict) else body
        started = time.perf_counter()
        answer = server.client.post(route, content=content)
        milliseconds = (time.perf_counter() - started) * 1e3
        limit = re.search(r"QUANTAIL_\w+", answer.text)
        yield name, answer.status_code, f"{milliseconds:.0f} ms", len(answer.content), limit[0] if limit else "none"


def main() -> None:
    with running_server(command=CAPPED) as server:
        print_table(["past the limit", "status", "time", "bytes", "limit named"], rows(server))


if __name__ == "__main__":
    main()
