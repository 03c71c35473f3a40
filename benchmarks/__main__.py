"""Runs the benchmarks that are named, or else those that set Quantail beside its peers."""

import subprocess
import sys

BESIDE_PEERS = ["small_fits", "many_fits", "fitting_speed", "aggregate_speed", "throughput", "compare_speed", "memory"]

failed = []
for name in sys.argv[1:] or BESIDE_PEERS:
    print(f"## {name}\n", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
        failed.append(name)
if failed:
    sys.exit(f"Failed: {', '.join(failed)}")
