"""Checks that the pricing functions share."""

import numpy as np
from numpy.typing import ArrayLike

from quantail.errors import InvalidInputError


def refuse_undefined(values: ArrayLike, field: str) -> None:
    """Refuse the law in `field` if floating point cannot give these figures of it, which exist for every law."""
    if np.isnan(values).any():
        found = "Its probabilities are beyond floating point at these amounts."
        raise InvalidInputError(field, f"{found} Use less extreme parameters, or change the currency unit.")
