"""The warnings that travel with a result."""

from dataclasses import dataclass
from typing import Literal

NoticeCode = Literal[
    "infinite_moment",
    "boundary",
    "rival_optimum",
    "rival_model",
    "ties",
    "extrapolation",
    "small_sample",
    "poor_fit",
    "approximation",
    "not_converged",
    "not_applicable",
    "out_of_range",
    "skipped_rows",
    "not_positive",
    "assumption",
    "body_misfit",
    "wide_interval",
    "possible_truncation",
]


@dataclass(frozen=True)
class Notice:
    """A reason to doubt a result, or why part of it is missing. The message says what to do next."""

    code: NoticeCode
    message: str
