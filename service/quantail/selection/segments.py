"""Fit one model to each segment of a portfolio, in one call."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quantail.checks import check_options
from quantail.diagnostics.assessment import assess_each
from quantail.diagnostics.bootstrap import Map
from quantail.diagnostics.summary import Fit
from quantail.errors import InvalidInputError, attempt
from quantail.fitting.estimate import Estimator
from quantail.fitting.interval_choice import without_profile
from quantail.fitting.observations import Observations, check_groups
from quantail.limits import LIMITS
from quantail.notices import Notice
from quantail.numerics.special import Indices
from quantail.options import FitOptions, takes
from quantail.presentation import Result
from quantail.selection.fit import AUTO, fit_observations
from quantail.selection.keywords import OBSERVED
from quantail.selection.model_parts import full_name, take_name
from quantail.selection.ranking import Failure
from quantail.selection.recommended import RECOMMENDED, refuse_family_options

# The segments that one process takes at a time. It does not follow the number of workers, so neither do the results.
_SHARE, _SHARE_OF_AUTO = 64, 2


@dataclass(frozen=True)
class SegmentFits(Result):
    fits: Annotated[dict[Hashable, Fit], "By label, in order of first appearance. Their tests have no plot points."]
    failed: Annotated[dict[Hashable, Failure], "By label, the segments that could not be fitted."]
    warnings: tuple[Notice, ...]


@takes(FitOptions, Observations.of, full_name)
def fit_segments(
    losses: ArrayLike | None, segments: Iterable[Hashable], model: str, *, map: Map = map, **keywords: Any
) -> SegmentFits:
    """What `fit` gives for each segment alone, many times faster. `segments` has a label for each loss, or each group.

    A segment that cannot be fitted is listed in `failed`, and costs the others nothing. As in `compare`, an interval
    comes from the profile likelihood only if that is asked for.
    """
    observed = {name: value for name in OBSERVED if (value := keywords.pop(name, None)) is not None}
    model = take_name(model, keywords, (AUTO, RECOMMENDED))
    options = check_options(FitOptions(**keywords))
    if model == RECOMMENDED:
        refuse_family_options(options)
    else:
        options = without_profile(options)
    rows = _rows_by_label(segments)
    LIMITS.check("segments", len(rows), "segments")
    columns = _columns(losses, observed, sum(each.size for each in rows.values()))
    parts = [observed | {name: column[each] for name, column in columns.items()} for each in rows.values()]
    size = _SHARE_OF_AUTO if model == AUTO or options.bootstrap else _SHARE
    shares = [parts[at : at + size] for at in range(0, len(parts), size)]
    outcomes = dict(zip(rows, chain.from_iterable(map(partial(_fit_each, model, options), shares)), strict=True))
    fits = {label: each for label, each in outcomes.items() if isinstance(each, Fit)}
    failed = {
        label: Failure(model, _reason(each, rows[label]))
        for label, each in outcomes.items()
        if isinstance(each, InvalidInputError)
    }
    return SegmentFits(fits, failed, tuple(_notices(fits, failed)))


def _rows_by_label(segments: Iterable[Hashable]) -> dict[Hashable, Indices]:
    if isinstance(segments, str) or not isinstance(segments, Iterable):
        raise InvalidInputError("segments", "Must be a list, with a label for each loss.")
    labels = segments.tolist() if hasattr(segments, "tolist") else list(segments)
    try:
        codes = {label: code for code, label in enumerate(dict.fromkeys(labels))}
    except TypeError:
        raise InvalidInputError("segments", "Must be a flat list of texts or whole numbers.") from None
    for label in codes:
        # pandas's own missing values are known by their types' names, so that pandas need not be imported.
        if label is None or type(label).__name__ in ("NAType", "NaTType") or label != label:
            at = next(at for at, each in enumerate(labels) if each is label)
            raise InvalidInputError(f"segments[{at}]", "Is missing. Give every loss a label.")
    numbers = np.fromiter(map(codes.__getitem__, labels), np.intp, len(labels))
    return dict(zip(codes, np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum()), strict=False))


def _columns(losses: ArrayLike | None, observed: Mapping[str, Any], size: int) -> dict[str, NDArray[Any]]:
    """Whatever has a value for each label. The values are checked later, so that a bad one fails only its segment."""
    if (losses is None) == ("groups" not in observed):
        raise InvalidInputError("losses", "Send either losses or groups, with a label for each in `segments`.")
    main, rows = ("groups", check_groups(observed["groups"])) if losses is None else ("losses", np.asanyarray(losses))
    columns = {name: np.asanyarray(each) for name, each in observed.items() if name != main and np.ndim(each)}
    for name, count in (("segments", size), *((name, len(each)) for name, each in columns.items())):
        if not rows.ndim or count != len(rows):
            raise InvalidInputError(name, f"Send one for each of the {len(np.atleast_1d(rows))} {main}, not {count}.")
    return columns | {main: rows}


def _fit_each(model: str, options: FitOptions, parts: list[dict[str, Any]]) -> list[Fit | InvalidInputError]:
    samples = [attempt(partial(Observations.of, **part)) for part in parts]
    if model in (AUTO, RECOMMENDED):
        finish = partial(fit_observations, model=model, options=options, plots=False)
        return [each if isinstance(each, InvalidInputError) else attempt(partial(finish, each)) for each in samples]
    found = Estimator(model, options.fixed, options.method).fit_batches(samples)
    return [each for batch in found for each in assess_each(batch, options)]


def _reason(error: InvalidInputError, rows: Indices) -> str:
    """With a loss named by its place among all the losses, not among those of its segment."""
    field = re.sub(r"\[(\d+)\]", lambda place: f"[{rows[int(place[1])]}]", error.field)
    return str(InvalidInputError(field, error.message))


def _notices(fits: Mapping[Hashable, Fit], failed: Mapping[Hashable, Failure]) -> Iterator[Notice]:
    """One for each kind of warning, so that a program need not read every fit to learn that one is in doubt."""
    total = len(fits) + len(failed)
    if failed:
        found = f"{len(failed):,} of the {total:,} segments could not be fitted."
        yield Notice("not_applicable", f"{found} `failed` gives each reason, and its mend.")
    codes = Counter(code for fit in fits.values() for code in dict.fromkeys(each.code for each in fit.warnings))
    for code, count in codes.items():
        yield Notice(code, f"{count:,} of the {total:,} segments have this warning. Read it in their own `warnings`.")
