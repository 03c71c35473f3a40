"""How long the generated tests of the API run: briefly and repeatably, unless QUANTAIL_FUZZ_EXAMPLES is set."""

import os

from hypothesis import HealthCheck, Phase, settings

LONG_RUN = int(os.environ.get("QUANTAIL_FUZZ_EXAMPLES", "0"))


def effort(examples):
    return settings(
        max_examples=LONG_RUN or examples,
        derandomize=not LONG_RUN,
        database=None,
        deadline=None,
        phases=[Phase.explicit, Phase.generate],  # Shrinking costs minutes of requests.
        suppress_health_check=list(HealthCheck),
    )
