"""How long the generated tests of the API run: briefly and repeatably, unless QUANTAIL_FUZZ_EXAMPLES is set."""

import os
import random

LONG_RUN = int(os.environ.get("QUANTAIL_FUZZ_EXAMPLES", "0"))


def check_random_cases(generate, check, count, seed):
    """Check each case that `generate(rng)` gives, and report all that fail.

    Hypothesis takes numbers from the source under test, so any edit there would change the cases that it draws.
    """
    rng = random.Random(None if LONG_RUN else seed)
    failures = []
    for _ in range(LONG_RUN or count):
        case = generate(rng)
        try:
            check(case)
        except AssertionError as failure:
            failure.add_note(f"The case: {case}")
            failures.append(failure)
    if failures:
        raise ExceptionGroup(f"{len(failures)} cases failed", failures)
