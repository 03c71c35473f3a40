"""What happens when a model is fitted to many samples: how the fits ended, with every failure counted."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quantail.errors import InvalidInputError
from quantail.fitting.estimate import Estimate
from quantail.studies.base import Outcome

_MOST_REASONS = 5


@dataclass(frozen=True)
class Reason:
    reason: str
    count: int


@dataclass(frozen=True)
class Endings:
    """A failed fit gave no estimate. Boundary and unconverged fits did, and are in every figure."""

    replications: int
    failed: int
    boundary: int
    not_converged: int
    failed_share: float
    boundary_share: float
    failures: tuple[Reason, ...]
    boundaries: tuple[Reason, ...]


def refit_each(
    replications: Iterable[int], refit: Callable[[int], Estimate], measure: Callable[[Estimate], list[float]]
) -> Outcome:
    """The figures of each fit that succeeded, and why each of the others did not."""
    outcome: Outcome = {"figures": [], "boundaries": [], "not_converged": 0, "failures": []}
    for replication in replications:
        try:
            found = refit(replication)
            figures = measure(found)
        except InvalidInputError as error:
            # The counts in a message differ from sample to sample, and would make one reason look like many.
            outcome["failures"].append(re.sub(r"(?<![\w.])\d+(?![\w.])", "N", error.message.partition(". ")[0]))
        except (ArithmeticError, np.linalg.LinAlgError):
            outcome["failures"].append("The fit left the range of floating point")
        else:
            outcome["figures"].append(figures)
            outcome["boundaries"].append(found.boundary)
            outcome["not_converged"] += not (found.converged or found.boundary)
    return outcome


class Refits:
    """Gathers the outcomes of `refit_each`."""

    def __init__(self, outcomes: Iterable[Outcome], width: int) -> None:
        blocks: list[NDArray[np.float64]] = []
        limits: list[str] = []
        failures: Counter[str] = Counter()
        not_converged = 0
        for outcome in outcomes:
            blocks.append(np.array(outcome["figures"], dtype=float).reshape(-1, width))
            limits += outcome["boundaries"]
            failures.update(outcome["failures"])
            not_converged += outcome["not_converged"]
        # A row for each fit that succeeded.
        self.figures = np.concatenate(blocks)
        self.interior = np.array([not limit for limit in limits], dtype=bool)
        boundaries = Counter(filter(None, limits))
        replications = len(limits) + failures.total()
        self.endings = Endings(
            replications=replications,
            failed=failures.total(),
            boundary=boundaries.total(),
            not_converged=not_converged,
            failed_share=failures.total() / replications,
            boundary_share=boundaries.total() / replications,
            failures=_commonest(failures),
            boundaries=_commonest(boundaries),
        )


def _commonest(reasons: Counter[str]) -> tuple[Reason, ...]:
    named = [Reason(reason, count) for reason, count in reasons.most_common(_MOST_REASONS)]
    others = reasons.total() - sum(each.count for each in named)
    return (*named, Reason("others", others)) if others else tuple(named)
