"""The options of a fit."""

from typing import Literal, get_args

Method = Literal["mle", "moments", "l_moments"]
METHODS: tuple[str, ...] = get_args(Method)
IntervalMethod = Literal["delta", "profile"]
INTERVAL_METHODS: tuple[str, ...] = get_args(IntervalMethod)
