"""Runs the benchmarks that are named, or else those that set Quantail beside its peers."""

import subprocess
import sys

BESIDE_PEERS = ["small_fits", "many_fits", "fitting_speed", "interval_speed", "compare_speed"]
BESIDE_PEERS += ["composite_speed", "aggregate_speed", "treaty_speed", "dependence_speed", "throughput", "memory"]
BESIDE_PEERS += ["regression_speed"]

failed = []
for name in sys.argv[1:] or BESIDE_PEERS:
    print(f"## {name}\n", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
        failed.append(name)
if failed:
    sys.exit(f"Failed: {', '.join(failed)}")
