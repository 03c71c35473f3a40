"""What happens when a model is fitted to many samples: how the fits ended, with every failure counted."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, TypeVar

import numpy as np
from numpy.typing import NDArray

from quantail.diagnostics.resampling import check_simulable
from quantail.distributions.built.erlang_pareto import ErlangPareto
from quantail.distributions.built.names import model_named
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import Estimate, Estimator, estimate
from quantail.fitting.observations import Observations
from quantail.fitting.suitability import suited_likelihood
from quantail.fitting.uncertainty import Intervals
from quantail.studies.base import Outcome

Refit = TypeVar("Refit")

_MOST_REASONS = 5
_QUICK_TO_FIT = 2000


@dataclass(frozen=True)
class Reason:
    reason: str
    count: int


@dataclass(frozen=True)
class FitCounts:
    """A failed fit gave no estimate. Boundary and unconverged fits did, and are in every figure."""

    replications: int
    failed: Annotated[int, "The fits that gave no estimate."]
    boundary: Annotated[int, "The fits at the edge of the family."]
    not_converged: int
    failed_share: float
    boundary_share: float
    failures: tuple[Reason, ...]
    boundaries: Annotated[tuple[Reason, ...], "The models that the boundary fits tend to."]


class PendingFit:
    """A fit that is checked now and made when first needed, so that a study of a huge sample is accepted quickly."""

    def __init__(self, observations: Observations, model: str, fixed: Mapping[str, float] | None, method: str) -> None:
        self.observations, self.family = observations, model_named(model)
        self._fixed, self._method = fixed or {}, method
        if method != "mle" or self.family.counts or len(observations.likelihood) <= _QUICK_TO_FIT:
            _ = self.estimate
        else:
            suited_likelihood(observations, self.family, Estimator(model, fixed).held)

    @cached_property
    def estimate(self) -> Estimate:
        return estimate(self.observations, self.family.name, fixed=self._fixed, method=self._method)


def check_resampling(observations: Observations) -> None:
    """Refuse data whose like cannot be simulated, under the name of their own field."""
    try:
        check_simulable(observations)
    except InvalidInputError as error:
        field = "weights" if observations.groups is None else "groups"
        raise type(error)(field, f"A bootstrap {error.message[0].lower()}{error.message[1:]}") from None


def free_params(found: Estimate) -> dict[str, float]:
    """Those that were estimated, and that every refit has too. The number of Erlangs differs from fit to fit."""
    family, held = found.family, found.family._held(found.fixed)
    names = ErlangPareto.parameters if isinstance(family, ErlangPareto) else family.parameters
    return {name: family.params[name] for name in names if name not in held}


def record_refits(refits: Iterable[Refit | InvalidInputError], measure: Callable[[Refit], list[float]]) -> Outcome:
    """The figures of each fit that succeeded, and why each of the others did not."""
    outcome: Outcome = {"figures": [], "boundaries": [], "not_converged": 0, "failures": []}
    for refit in refits:
        try:
            if isinstance(refit, InvalidInputError):
                raise refit
            figures, found = measure(refit), _estimate_in(refit)
        except InvalidInputError as error:
            # The counts in a message differ from sample to sample, and would make one reason look like many.
            outcome["failures"].append(
                re.sub(r"(?<![\w.])\d+(?![\w.])", "N", error.message.partition(". ")[0].rstrip("."))
            )
        except (ArithmeticError, np.linalg.LinAlgError):
            outcome["failures"].append("The fit left the range of floating point")
        else:
            outcome["figures"].append(figures)
            outcome["boundaries"].append(found.boundary if found else "")
            outcome["not_converged"] += bool(found and not (found.converged or found.boundary))
    return outcome


def _estimate_in(refit: object) -> Estimate | None:
    return refit.estimate if isinstance(refit, Intervals) else refit if isinstance(refit, Estimate) else None


class Refits:
    """Gathers the outcomes of `record_refits`."""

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
        self.counts = FitCounts(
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
